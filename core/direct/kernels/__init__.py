"""The compiled inner loops of the direct method and of the exact feasibility test."""
