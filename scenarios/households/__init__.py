"""Writing a scenario from meter data."""
