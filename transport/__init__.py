"""Moving messages. Knows no games."""
