"""The public functions: design waveforms for given channels, and bound what any waveform can do."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from tagwave.core.arguments import GivenChannels, chosen_scheme, split_settings, with_settings
from tagwave.core.model.records import Options, Status
from tagwave.core.model.scenario import Scenario
from tagwave.core.schemes import check_certificate
from tagwave.core.steps.job import Job
from tagwave.core.support.arrays import ComplexArray, FloatArray
from tagwave.core.support.errors import SolverError
from tagwave.core.support.messages import log

if TYPE_CHECKING:
    from tagwave.core.steps.sequence import Results

# The channel values that go through the steps together: few enough to stay in the cache.
BATCH_VALUES = 2**15


@dataclass(frozen=True)
class Design:
    """What `design` returns. Given a batch of draws, every field has a leading axis of draws.

    Attributes:
        waveform: (N,), the tone weights w in √W, with ‖w‖² ≤ 2P.
        combiners: (K, N), the reader's unit combiners g_j.
        zdc: (K,), z_DC in µA, unweighted, by the nonlinear model on the true forward channel.
        sinr_db: (K,), each tag's SINR.
        ber: (K,), each tag's bit error rate when the tags send independent bits.
        status: A `Status`. Without a design, the arrays above are NaN.
        iterations: How many the method took.
        max_min_sinr_db: The highest common target that the channel can meet.
        history: The paper's algorithms' objective in µA, at the start and after each iteration.
        reason: Why it failed, if it did.

    >>> design(np.ones((5, 2, 8)), np.ones((5, 2, 8)), snr_db=20, sinr_target_db=-3).zdc.shape
    (5, 2)
    """

    waveform: ComplexArray
    combiners: ComplexArray
    zdc: FloatArray
    sinr_db: FloatArray
    ber: FloatArray
    status: Any
    iterations: Any = 0
    max_min_sinr_db: Any = np.nan
    history: Any = ()
    reason: Any = ""


@with_settings(Scenario, Options)
def design(
    forward: ArrayLike,
    backward: ArrayLike,
    *,
    method: str | Callable[..., ArrayLike] = "direct",
    harvester: str = "nonlinear",
    knowledge: str = "forward",
    targets: str = "met",
    **settings: Any,
) -> Design:
    """Find the waveform that harvests the most while every tag meets its target: problem (13).

    Args:
        forward: Complex gains of unit mean power from the transmitter to the tags, as
            (tag, tone), or (realization, tag, tone) for a batch of draws.
        backward: Those from the tags to the reader.
        method: A method's name, a scheme's such as "linear" or "tdma_1", or a function of
            (problem, start) that returns a scaled waveform.
        harvester: The model to design for: "nonlinear" or "linear".
        knowledge: The channel that the designer knows: "forward" or "backscatter".
        targets: "ignored" if a function of yours is a baseline that need not meet them.
        {settings}

    Raises:
        InputError: If the channels or a setting cannot be used.

    >>> result = design([[1.0]], [[1.0]], snr_db=20, sinr_target_db=3)
    >>> print(result.status, result.zdc.round(4), result.sinr_db.round(2))
    converged [1.8436] [23.01]
    """
    scenario, options = split_settings("design", settings, Scenario, Options)
    channels = GivenChannels(forward, backward, scenario)
    choices = {"harvester": harvester, "knowledge": knowledge, "targets": targets}
    scheme = chosen_scheme(method, choices, channels.size.n_tags)
    scheme.check(scenario, channels.size)
    if options.solver == "mosek":
        from tagwave.core.paper.conic import choose_solver

        choose_solver("mosek")
    parts = [_fields(results) for results in _run(Job(scenario, options, [scheme]), channels)]
    if channels.is_batch:
        return Design(**{name: np.concatenate([p[name] for p in parts]) for name in parts[0]})
    one = {name: x[0] if x.ndim > 1 else x.item(0) for name, x in parts[0].items()}
    one["status"] = Status(one["status"])
    return Design(**one)


@with_settings(Scenario)
def certify(forward: ArrayLike, backward: ArrayLike, **settings: Any) -> Any:
    """An upper bound in µA on the objective over all feasible waveforms, or NaN if there are none.

    Args:
        forward: The channels to the tags, as for `design`. A batch gives an array of bounds.
        backward: The channels to the reader.
        {settings}

    Raises:
        SolverError: If no bound is found. In a batch, that draw is NaN and is warned of.

    >>> round(certify([[1.0]], [[1.0]], snr_db=20, sinr_target_db=3), 4)
    1.8436
    """
    (scenario,) = split_settings("certify", settings, Scenario)
    channels = GivenChannels(forward, backward, scenario)
    check_certificate(scenario, channels.size)
    parts = list(_run(Job(scenario, Options(), [], certify=True), channels))
    bounds = np.concatenate([part.shared["zdc_bound"] for part in parts])
    if reasons := [reason for part in parts for reason in part.bound_reasons.values()]:
        if not channels.is_batch:
            raise SolverError(reasons[0])
        log.warning(f"{len(reasons)} draw(s) have no bound, and are NaN: {reasons[0]}.")
    return bounds if channels.is_batch else float(bounds[0])


def _run(job: Job, channels: GivenChannels) -> Iterator["Results"]:
    from tagwave.core.steps.sequence import run_steps

    count = max(1, BATCH_VALUES // channels.forward[0].size)
    for first in range(0, len(channels.forward), count):
        rows = slice(first, first + count)
        yield run_steps(job, channels.forward[rows], channels.backward[rows])


def _fields(results: "Results") -> dict[str, NDArray[Any]]:
    """The fields of `Design`, along the draws."""
    (batch,) = results.batches
    values: dict[str, NDArray[Any]] = batch.values | results.shared
    for name, sparse, blank in (("history", batch.histories, ()), ("reason", batch.reasons, "")):
        values[name] = np.empty(len(batch.start), object)
        values[name].fill(blank)
        for row, value in sparse.items():
            values[name][row] = value
    return {field.name: values[field.name] for field in fields(Design) if field.name in values}
