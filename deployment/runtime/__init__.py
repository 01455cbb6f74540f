"""While a deployment runs: the node, the monitor and what they tell each other."""
