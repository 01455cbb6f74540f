"""Files become validated objects."""
