"""The figure of a study that names none: whatever its results can show."""

from contextlib import suppress

from tagwave.core.support.errors import InputError
from tagwave.pipeline.analysis.quantities import shown_in
from tagwave.pipeline.analysis.study import Study
from tagwave.pipeline.output.figures.common import Drawn, finished
from tagwave.pipeline.output.plots.curves import draw_means
from tagwave.pipeline.output.plots.distributions import draw_distribution, draw_outage
from tagwave.pipeline.output.style import new_figure


def overview(study: Study) -> Drawn:
    table = study.table
    if study.swept:
        figure, (ax,) = new_figure(height=2.2)
        x = max(study.swept, key=lambda key: table[key].nunique())
        draw_means(ax, table, x, shown_in(table), [key for key in study.swept if key != x])
        return finished(figure, table), None
    if study.entries[0].draws == 1:
        from tagwave.pipeline.analysis.selection import pick_draw
        from tagwave.pipeline.output.plots.draw import draw_design

        with suppress(InputError):
            draw = pick_draw(study.dataset(), {})
            figure, axes = new_figure(3, height=1.4)
            draw_design(axes, draw)
            return finished(figure, table), None
    figure, axes = new_figure(2, height=1.9)
    draw_distribution(axes[0], study.samples(), [])
    draw_outage(axes[1], study.samples(), [])
    return finished(figure, table), None
