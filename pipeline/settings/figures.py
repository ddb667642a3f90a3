"""The figures that an experiment can name, and where in `output/figures/` each is drawn."""

FIGURES = {
    "auto": "overview:overview",
    "fig4": "channels:fig4",
    "fig5": "regions:fig5",
    "fig6": "channels:fig6",
    "fig8": "bars:fig8",
    "fig9": "tdma:fig9",
    "interference": "interference:interference",
    "optimality": "optimality:optimality",
    "region": "regions:region",
    "table": "bars:table",
}
