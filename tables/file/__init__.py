"""Stage 1: a file becomes a rectangle of text cells."""
