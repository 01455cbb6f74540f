"""Graphs, weights, the scheduler and faults. No I/O."""
