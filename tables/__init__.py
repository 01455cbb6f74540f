"""Meter and price tables. Knows no games; the folders are the stages of reading one."""
