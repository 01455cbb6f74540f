"""Before a deployment runs: placing agents, and writing bundles."""
