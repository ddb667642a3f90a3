"""Algorithm 2: alternate between the combiners (23) and the waveform's SDP (24)."""

from tagwave.core.arrays import ComplexArray
from tagwave.core.paper.relaxation import best_combiners
from tagwave.core.paper.sca import ascend
from tagwave.core.paper.starting_point import start_for_sdp
from tagwave.core.problem import Problem
from tagwave.core.records import Options, Solution


def algorithm2(problem: Problem, start: ComplexArray, options: Options) -> Solution:
    """Lines 1 to 7, from a feasible scaled waveform (N,). The answer is the matrix X (N, N).

    Line 8 is `rank_one.extract`.
    """
    start = start_for_sdp(problem, start)
    return ascend(problem, start, options, lambda factor: best_combiners(problem, factor))
