"""Plots of a dataset from `load`. Each draws on the given axes or on new ones, and returns them."""
