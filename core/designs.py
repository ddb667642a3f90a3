"""The Python interface for one channel: design a waveform, and bound what any waveform can do."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from tagwave.core.methods import METHODS, Method, Start, paper_start, rank_one
from tagwave.core.model.evaluator import evaluate
from tagwave.core.model.harvesters.series import Rectenna
from tagwave.core.model.link import Link
from tagwave.core.model.problem import HARVESTERS, KNOWLEDGE, Problem, Scenario
from tagwave.core.model.records import Options, Solution, Status
from tagwave.core.model.sinr import decibels
from tagwave.core.paper.conic import choose_solver
from tagwave.core.support.arrays import ComplexArray, FloatArray
from tagwave.core.support.checks import MAX_TAGS, MAX_TONES, require_choice, require_count
from tagwave.core.support.errors import InputError, SolverError


@dataclass(frozen=True)
class Design:
    """One channel's design. The arrays are NaN if the status is `infeasible` or `failed`."""

    waveform: ComplexArray
    """(N,): the tone weights w in √W, with ‖w‖² ≤ 2P."""
    combiners: ComplexArray
    """(K, N): the reader's unit combiners g_j."""
    zdc: FloatArray
    """(K,): µA, unweighted, by the nonlinear model on the true forward channel."""
    sinr_db: FloatArray
    ber: FloatArray
    """(K,): the bit error rate when the tags send independent bits."""
    status: Status
    iterations: int = 0
    max_min_sinr_db: float = np.nan
    """The highest common target that this channel can meet."""
    history: tuple[float, ...] = ()
    """For the paper's algorithms, their objective in µA at the start and after each iteration."""
    reason: str = ""
    """Why it failed, if it did."""


def design(
    forward: ArrayLike,
    backward: ArrayLike,
    *,
    snr_db: float,
    sinr_target_db: float,
    weights: Sequence[float] | None = None,
    sinr_offsets_db: Sequence[float] | None = None,
    max_tone_share: float = 1.0,
    interference: str = "coherent",
    link: Link = Link(),
    rectenna: Rectenna = Rectenna(),
    method: str = "direct",
    harvester: str = "nonlinear",
    knowledge: str = "forward",
    sdp: str = Options.sdp,
    solver: str = Options.solver,
    tolerance: float = Options.tolerance,
    matched_exponent: float = Options.matched_exponent,
) -> Design:
    """Solve problem (13) for complex (K, N) channels of unit mean power.

    `method`, `harvester` and `knowledge` are the fields of a scheme. The other arguments mean
    what the configuration keys of the same name do. Bad input raises `InputError`.

    >>> result = design([[1.0]], [[1.0]], snr_db=20, sinr_target_db=3)
    >>> print(result.status, result.zdc.round(4), result.sinr_db.round(2))
    converged [1.8436] [23.01]
    """
    from tagwave.core.direct.feasibility import max_min
    from tagwave.core.model.error_rate import bit_error_rate

    scenario = Scenario(
        snr_db,
        sinr_target_db,
        weights,
        sinr_offsets_db,
        max_tone_share,
        interference,
        link,
        rectenna,
    )
    channels = _checked_channels(forward, backward, scenario)
    require_choice("method", method, METHODS)
    require_choice("harvester", harvester, HARVESTERS)
    require_choice("knowledge", knowledge, KNOWLEDGE)
    options, chosen = Options(sdp, solver, tolerance, matched_exponent), METHODS[method]
    if solver == "mosek":
        choose_solver(solver)
    truth, model = scenario.problem(*channels), scenario.problem(*channels, harvester, knowledge)
    chosen.check(method, truth.n_tags, truth.n_tones)

    blank, per_tag = np.full_like(truth.signal, np.nan), np.full((3, truth.n_tags), np.nan)
    result = Design(blank[0].copy(), blank, per_tag[0], per_tag[1], per_tag[2], Status.FAILED)
    bound_by_targets = chosen.start is not Start.NONE
    try:
        exact = max_min(truth[None])
        result = replace(result, max_min_sinr_db=sinr_target_db + float(decibels(exact.margin[0])))
        if bound_by_targets and exact.margin[0] < 1:
            return replace(result, status=Status.INFEASIBLE)
        solution = _optimise(chosen, model, exact.waveform[0], options)
        value = solution.value
        waveform = value if value.ndim == 1 else rank_one(model, value).waveform
        score = evaluate(truth, waveform)
        score.require_accepted(bound_by_targets)
    except (SolverError, np.linalg.LinAlgError) as error:
        return replace(result, reason=str(error))
    return replace(
        result,
        waveform=waveform * scenario.amplitude,
        combiners=score.combiners,
        zdc=score.zdc,
        sinr_db=decibels(score.sinr),
        ber=bit_error_rate(truth, waveform, score.combiners),
        status=Status(np.asarray(solution.status).item()),
        iterations=np.asarray(solution.iterations).item(),
        history=solution.history,
    )


def certify(
    forward: ArrayLike,
    backward: ArrayLike,
    *,
    snr_db: float,
    sinr_target_db: float,
    weights: Sequence[float] | None = None,
    sinr_offsets_db: Sequence[float] | None = None,
    max_tone_share: float = 1.0,
    interference: str = "coherent",
    link: Link = Link(),
    rectenna: Rectenna = Rectenna(),
) -> float:
    """An upper bound in µA on Σ c_j·z_j over all feasible waveforms, or NaN if there are none.

    The arguments are those of `design`. Raises `SolverError` if no bound is found.
    """
    from tagwave.core.bound.certificate import zdc_bound
    from tagwave.core.bound.sizes import require_certifiable
    from tagwave.core.direct.feasibility import max_min

    scenario = Scenario(
        snr_db,
        sinr_target_db,
        weights,
        sinr_offsets_db,
        max_tone_share,
        interference,
        link,
        rectenna,
    )
    problem = scenario.problem(*_checked_channels(forward, backward, scenario))
    require_certifiable(problem.n_tags, problem.n_tones, interference)
    return np.nan if max_min(problem[None]).margin[0] < 1 else zdc_bound(problem)


def _optimise(method: Method, problem: Problem, exact: ComplexArray, options: Options) -> Solution:
    start = paper_start(problem, exact, options)[0] if method.start is Start.ALGORITHM1 else exact
    if not method.batched:
        return method(problem, start, options)
    batch = method(problem[None], start[None], options)
    return replace(batch, value=batch.value[0])


def _checked_channels(
    forward: ArrayLike, backward: ArrayLike, scenario: Scenario
) -> tuple[ComplexArray, ComplexArray]:
    if backward is None:
        raise InputError("backward is None. For a reciprocal link, give the forward channel twice.")
    try:
        ahead, back = (np.array(h, complex, ndmin=2, order="C") for h in (forward, backward))
    except (TypeError, ValueError) as error:
        raise InputError("The channels are not arrays of numbers. Give (K, N) arrays.") from error
    if ahead.ndim != 2 or ahead.shape != back.shape:
        raise InputError(
            f"forward has shape {ahead.shape} and backward {back.shape}. "
            "Give one draw: two arrays of the same (tag, tone) shape."
        )
    require_count("the number of tags", len(ahead), MAX_TAGS)
    require_count("the number of tones", ahead.shape[1], MAX_TONES)
    if not (np.isfinite(ahead).all() and np.isfinite(back).all()):
        raise InputError("The channels hold NaN or infinity. Replace those entries.")
    scenario.check(len(ahead))
    return ahead, back
