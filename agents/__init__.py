"""Algorithm 1 and its rivals, step rules, mixing rules and the agent coroutine."""
