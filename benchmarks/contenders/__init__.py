"""Each way of solving the game. A peer is imported only by the races that need it."""
