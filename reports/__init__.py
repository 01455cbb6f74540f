"""A result as a summary, figures, tables and a page."""
