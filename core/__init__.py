"""Physics and optimisation: arrays in, frozen dataclasses out.

The names in `__all__` are the public interface. Importing them loads neither numba nor cvxpy.
"""

from tagwave.core.channels import Profile, draw_channels
from tagwave.core.errors import InputError, SolverError
from tagwave.core.link import Link
from tagwave.core.problem import Problem
from tagwave.core.records import Status
from tagwave.core.rectenna import Rectenna
from tagwave.core.single_draw import Design, certify, design

__all__ = [
    "Design",
    "InputError",
    "Link",
    "Problem",
    "Profile",
    "Rectenna",
    "SolverError",
    "Status",
    "certify",
    "design",
    "draw_channels",
]
