"""Meter and price tables."""
