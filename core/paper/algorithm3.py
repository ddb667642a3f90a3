"""Algorithm 3: repeat SDP (24) with the combiners fixed at those of the start."""

from tagwave.core.arrays import ComplexArray
from tagwave.core.paper.sca import ascend
from tagwave.core.paper.starting_point import start_for_sdp
from tagwave.core.problem import Problem
from tagwave.core.records import Options, Solution
from tagwave.core.sinr import combine


def algorithm3(problem: Problem, start: ComplexArray, options: Options) -> Solution:
    """Lines 1 to 7, from a feasible scaled waveform (N,). The answer is the matrix X (N, N).

    Line 8 is `rank_one.extract`.
    """
    start = start_for_sdp(problem, start)
    combiners, _ = combine(problem, start)
    return ascend(problem, start, options, lambda _: combiners)
