"""How an agent finds its own step size, from its own cost, set and links."""
