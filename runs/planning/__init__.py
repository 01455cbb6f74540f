"""The choices made before round 0."""
