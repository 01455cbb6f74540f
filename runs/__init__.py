"""One run in one process: engines, stopping, history and checkpoints."""
