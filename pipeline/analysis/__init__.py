"""Summaries and comparisons of stored results. Nothing here writes a file."""
