"""How the direct method's cost grows, and what its parts and the certificate cost."""

import numpy as np
from common import direct_path, draws, heading, median_seconds, row, timed

from tagwave.core.bound.certificate import zdc_bound
from tagwave.core.direct.feasibility import max_min
from tagwave.core.model.channels import draw_channels
from tagwave.core.model.error_rate import bit_error_rate
from tagwave.core.model.sinr import combine

SIZES = [(6, n) for n in (8, 16, 64, 256, 640)] + [(k, 64) for k in (1, 2, 8, 16, 32)] + [(8, 8)]


def scaling() -> None:
    columns = ("ms a draw", "Of which feasibility", "Drawing adds", "The error rate adds")
    heading("Growth with K and N", "(K, N)", *columns)
    for size in [*SIZES, (64, 1024)]:
        count = max(3, 80_000 // (size[0] * size[1]) // (1 + size[0] // 8))
        problem = draws(*size, count)
        waveform = direct_path(problem)
        whole = median_seconds(direct_path, problem)
        parts = (
            median_seconds(max_min, problem),
            median_seconds(draw_channels, *size, count),
            median_seconds(bit_error_rate, problem, waveform, combine(problem, waveform)[0]),
        )
        row(size, f"{whole / count * 1e3:.3f}", *(f"{100 * part / whole:.1f} %" for part in parts))


def certificate() -> None:
    columns = ("Draws", "Proved within 0.01 %", "Least gap", "Worst gap", "Median s", "Longest s")
    heading("The bound on the global optimum", "(K, N)", *columns)
    for size, count in {(2, 8): 200, (4, 8): 200, (6, 8): 200, (4, 16): 20, (4, 32): 1}.items():
        problem = draws(*size, count)
        seconds, bounds = np.transpose([timed(zdc_bound, problem[i]) for i in range(count)])
        gaps = 1 - problem.objective(direct_path(problem)) / bounds
        extremes, times = (gaps.min(), gaps.max()), (np.median(seconds), seconds.max())
        cells = [*(f"{gap:.1e}" for gap in extremes), *(f"{time:.3f}" for time in times)]
        row(size, count, (gaps <= 1e-4).sum(), *cells)
