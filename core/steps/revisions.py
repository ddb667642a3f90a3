"""The revisions of the code behind each result, so that two versions never share a column.

Raise a revision when its results change by more than their tolerance. The first release's
numbers are revision 1, which is also what a result that names no revision has.
"""

from enum import Flag, auto
from typing import NamedTuple

from tagwave.core.methods import METHODS, Method
from tagwave.core.steps.job import Job


class Affects(Flag):
    CHANNELS = auto()
    MAX_MIN_SINR = auto()
    BOUND = auto()
    DESIGNS = auto()
    """Everything that is stored for a scheme."""


class ModelRevision(NamedTuple):
    number: int
    affects: Affects


# The names are stored in results, so they never change.
CHANNEL_DRAWS = "channel draws"
MODELS = {
    CHANNEL_DRAWS: ModelRevision(1, ~Affects(0)),
    "feasibility": ModelRevision(1, ~Affects.CHANNELS),
    # With the harvester's series, the SINR and the error rate.
    "evaluator": ModelRevision(1, Affects.DESIGNS),
    "certificate": ModelRevision(1, Affects.BOUND),
    "rectifier": ModelRevision(1, Affects.DESIGNS),
}


def revisions(job: Job) -> dict[str, int]:
    """The revision of each model that a job uses, and of each of its schemes' methods."""
    optional = {"certificate": job.certify, "rectifier": job.scenario.has_rectifier}
    models = {name: model.number for name, model in MODELS.items() if optional.get(name, True)}
    return models | {scheme_key(s.name): _installed(s.method).revision for s in job.schemes}


def scheme_key(name: str) -> str:
    return f"scheme {name}"


def _installed(method: Method) -> Method:
    """A method travels to a worker by name, and the worker runs its own version of it."""
    return next((own for own in METHODS.values() if own.function == method.function), method)
