"""Hydra config groups: channels, schemes, experiments and ways to run in parallel."""
