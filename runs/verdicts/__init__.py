"""When a run is over, why, and how that is said."""
