"""Costs f(x, S): built in, as formulas and as Python functions."""
