"""The two interference models against the number of tags."""

from tagwave.pipeline.analysis.quantities import shown_in
from tagwave.pipeline.analysis.study import Study
from tagwave.pipeline.output.figures.common import Drawn, finished, table_with
from tagwave.pipeline.output.labels import quantity_label
from tagwave.pipeline.output.plots.curves import draw_curves
from tagwave.pipeline.output.style import new_figure


def interference(study: Study) -> Drawn:
    table = table_with(study, "n_tags", "interference")
    table = table.assign(
        feasible=100 * table["feasible_share"], ber=100 * table["ber_worst_median"]
    )
    figure, (energy, feasible, errors) = new_figure(
        3, height=1.4, sharex=True, height_ratios=[3, 2, 2]
    )
    quantity, others = shown_in(table)[0], ["interference"]
    draw_curves(energy, table, "n_tags", quantity.mean_column, quantity.interval_column, others)
    draw_curves(feasible, table, "n_tags", "feasible", None, others)
    draw_curves(errors, table, "n_tags", "ber", None, others)
    energy.set(ylabel=quantity_label(quantity), ylim=0, xlabel="")
    feasible.set(ylabel="Feasible draws (%)", ylim=(0, 105), xlabel="")
    errors.set(ylabel="Worst tag's BER,\nmedian (%)", ylim=0)
    return finished(figure, table), None
