"""What only a holder of the whole game can compute."""
