"""Physics and optimisation: arrays in, frozen dataclasses out."""
