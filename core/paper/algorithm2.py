"""Algorithm 2: alternate between the combiners (23) and the waveform's SDP (24)."""

from tagwave.core.model.problem import Problem
from tagwave.core.model.records import Options, Solution
from tagwave.core.paper.relaxation import best_combiners
from tagwave.core.paper.sca import ascend
from tagwave.core.paper.starting_point import start_for_sdp
from tagwave.core.support.arrays import ComplexArray


def algorithm2(problem: Problem, start: ComplexArray, options: Options) -> Solution:
    """Lines 1 to 7, from a feasible scaled waveform (N,). The answer is the matrix X (N, N).

    Line 8 is `rank_one.extract`.
    """
    start = start_for_sdp(problem, start)
    return ascend(problem, start, options, lambda factor: best_combiners(problem, factor))
