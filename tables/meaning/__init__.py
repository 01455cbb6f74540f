"""Stage 4: what each series measures, and in which unit."""
