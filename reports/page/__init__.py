"""One run as HTML."""
