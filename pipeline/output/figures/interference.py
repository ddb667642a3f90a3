"""The two interference models against the number of tags."""

from matplotlib.ticker import MaxNLocator

from tagwave.pipeline.analysis.study import Study
from tagwave.pipeline.output.style import (
    AXIS_LABELS,
    MARKERS,
    MEAN_ENERGY,
    Drawn,
    colours,
    common_caption,
    literal,
    new_figure,
    require_only,
    shared_legend,
)


def interference(study: Study) -> Drawn:
    require_only(study.swept, "n_tags", "interference")
    models = [study.entries[i].header.settings["interference"] for i, _ in study.table.index]
    table = study.table.assign(interference=models).sort_values("n_tags")
    figure, (energy, feasible, errors) = new_figure(3, width=3.9, height=3.9)
    curves = dict(list(table.groupby(["interference", "scheme"])))
    for i, (curve, colour) in enumerate(colours(curves).items()):
        rows, label = curves[curve], literal(", ".join(curve))
        style = {"color": colour, "marker": MARKERS[i % len(MARKERS)], "markersize": 4}
        energy.errorbar(
            rows["n_tags"],
            rows["zdc_mean_ua"],
            rows["zdc_ci95_ua"],
            label=label,
            capsize=2,
            **style,
        )
        feasible.plot(rows["n_tags"], 100 * rows["feasible_share"], **style)
        errors.plot(rows["n_tags"], 100 * rows["ber_worst_median"], **style)
    energy.set(ylabel=f"{MEAN_ENERGY}, feasible draws", ylim=0)
    feasible.set(ylabel="Feasible draws (%)", ylim=(0, 104))
    errors.set(ylabel="Worst tag's bit error rate, median (%)", ylim=0)
    for ax in (energy, feasible, errors):
        ax.set_xlabel(AXIS_LABELS["n_tags"])
        ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    figure.suptitle(common_caption(table))
    shared_legend(figure)
    return figure, None
