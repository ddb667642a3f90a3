"""How many of the direct method's designs the bound proves, and what it costs."""

from dataclasses import replace

import numpy as np
from common import direct_path, draws, heading, row, timed

from tagwave.core.bound.certificate import zdc_bound
from tagwave.core.model.objective import Objective

FIG_8 = [(n_tags, n_tones, "sum") for n_tones in (8, 16, 32, 64) for n_tags in (1, 4, 6)]
POINTS = [*FIG_8, (2, 8, "min"), (4, 8, "min")]


def certificate() -> None:
    columns = ("Draws", "Proved within 0.01 %", "Least gap", "Worst gap", "Median s", "Longest s")
    heading("The bound on the global optimum", "(K, N)", "Objective", *columns)
    for n_tags, n_tones, objective in POINTS:
        count = 200 if n_tones == 8 else 20
        problem = draws(n_tags, n_tones, count)
        problem = replace(problem, goal=Objective(problem.weights, objective))
        designs = direct_path(problem)
        runs = [timed(zdc_bound, problem[i], designs[i]) for i in range(count)]
        seconds, bounds = np.transpose(runs)
        gaps = 1 - problem.objective(designs) / bounds
        extremes, times = (gaps.min(), gaps.max()), (np.median(seconds), seconds.max())
        cells = [*(f"{gap:.1e}" for gap in extremes), *(f"{time:.2f}" for time in times)]
        row((n_tags, n_tones), objective, count, (gaps <= 1e-4).sum(), *cells)
