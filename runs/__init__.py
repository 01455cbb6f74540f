"""A scenario becomes a result: engines, stopping, checkpoints, comparisons, sweeps."""
