"""The direct method and the feasibility test, with their compiled kernels."""
