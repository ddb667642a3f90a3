"""Algorithm 3: repeat SDP (24) with the combiners fixed at those of the start."""

from tagwave.core.model.problem import Problem
from tagwave.core.model.records import Options, Solution
from tagwave.core.model.sinr import combine
from tagwave.core.paper.sca import ascend
from tagwave.core.paper.starting_point import start_for_sdp
from tagwave.core.support.arrays import ComplexArray


def algorithm3(problem: Problem, start: ComplexArray, options: Options) -> Solution:
    """Lines 1 to 7, from a feasible scaled waveform (N,). The answer is the matrix X (N, N).

    Line 8 is `rank_one.extract`.
    """
    start = start_for_sdp(problem, start)
    combiners, _ = combine(problem, start)
    return ascend(problem, start, options, lambda _: combiners)
