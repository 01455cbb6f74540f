"""Nash equilibria of multi-cluster aggregative games."""
