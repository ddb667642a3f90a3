"""The figure of a study that names none: whatever its results can show."""

from tagwave.core.support.errors import InputError
from tagwave.pipeline.analysis.study import Study
from tagwave.pipeline.output.plots import draw_energy, plot_distribution, plot_draw, plot_outage
from tagwave.pipeline.output.style import Drawn, common_caption, new_figure


def overview(study: Study) -> Drawn:
    table = study.table
    if study.swept:
        figure, (ax,) = new_figure(1, width=7, height=4.6)
        x = max(study.swept, key=lambda key: table[key].nunique())
        draw_energy(ax, table, x, [key for key in study.swept if key != x])
    else:
        dataset = study.dataset()
        try:
            if dataset.sizes["realization"] > 1:
                raise InputError("One draw does not stand for many.")
            figure, axes = new_figure(3, width=3.9)
            plot_draw(dataset, axes=axes)
        except InputError:
            figure, axes = new_figure(2)
            plot_distribution(dataset, ax=axes[0])
            plot_outage(dataset, ax=axes[1])
    figure.suptitle(common_caption(table))
    return figure, None
