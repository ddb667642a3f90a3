"""Channels in tables of text, from the characters up to the grid of values."""
