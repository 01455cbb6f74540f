"""Stage 5: one day is chosen, and brought to its periods."""
