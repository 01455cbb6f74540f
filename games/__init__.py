"""Costs, sets, geometries and the central solver. No I/O."""
