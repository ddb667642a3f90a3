"""One function for each figure that an experiment can name."""
