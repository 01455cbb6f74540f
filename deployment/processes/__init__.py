"""Nodes as child processes on loopback."""
