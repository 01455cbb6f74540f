"""A table of devices, in the words of their labels, becomes the devices of a game."""
