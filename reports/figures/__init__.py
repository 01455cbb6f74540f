"""Figures of one run, and what all figures share."""
