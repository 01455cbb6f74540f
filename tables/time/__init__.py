"""Stage 3: when each reading was taken."""
