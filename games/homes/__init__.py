"""Homes: a flexible load, solar panels and devices behind one meter."""
