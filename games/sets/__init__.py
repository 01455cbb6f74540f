"""Constraint sets, and the exact steps on them."""
