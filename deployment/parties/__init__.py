"""Parties that keep their own data and keys, and need no monitor."""
