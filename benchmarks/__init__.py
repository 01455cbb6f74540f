"""Races against other packages and against plain code. `make bench` runs them."""
