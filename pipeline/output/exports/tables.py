"""A table as CSV, LaTeX or MATLAB. Text from users, such as a file's name, stays text."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from tagwave.core.support.errors import InputError
from tagwave.pipeline.analysis.quantities import shown_in
from tagwave.pipeline.support.atomic import replacing
from tagwave.pipeline.support.spelling import spelled
from tagwave.pipeline.support.tables import write_csv

_LATEX = {char: f"\\{char}" for char in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",  # After a row's end it would open an optional argument.
    "\n": " ",
}
_LATEX_HEADINGS = {
    "n_tags": "$K$",
    "n_tones": "$N$",
    "snr_db": "SNR (dB)",
    "sinr_target_db": "Target (dB)",
    "n_antennas": "$M$",
    "n_reader_antennas": "$R$",
    "scheme": "Scheme",
}
_LATEX_QUANTITIES = {
    "zdc": r"$Z_\mathrm{DC}$",
    "zdc_min": r"Weakest $z_\mathrm{DC}$",
    "dc_power": "DC power",
    "dc_power_min": "Weakest DC power",
}
_LATEX_UNITS = {"µA": r"$\mu$A", "µW": r"$\mu$W"}


def _write_latex(table: pd.DataFrame, path: Path) -> None:
    """The columns that a paper would print, as a plain tabular that needs no package."""

    def escaped(value: object) -> str:
        return spelled(value).translate(str.maketrans(_LATEX))

    labels = list(table.columns[: table.columns.get_loc("scheme") + 1])
    headings = [_LATEX_HEADINGS.get(key, escaped(key)) for key in labels]
    means = {
        f"{_LATEX_QUANTITIES[q.name]} ({_LATEX_UNITS[q.unit]})": (q.mean_column, q.interval_column)
        for q in shown_in(table)
    }
    if "baseline" in table:
        baselines = ", ".join(map(escaped, dict.fromkeys(table["baseline"].dropna())))
        means[f"Ratio to {baselines}"] = ("ratio", "ratio_ci95")
    rows = [[*headings, *means, "Draws", "Averaged", r"Feasible (\%)", "Failed"]]
    for row in table.to_dict("records"):
        intervals = [_with_interval(row[mean], row[half]) for mean, half in means.values()]
        counts = [
            row["draws"],
            row["compared"],
            f"{100 * row['feasible_share']:.1f}",
            row["failed"],
        ]
        rows.append([*(escaped(row[key]) for key in labels), *intervals, *map(str, counts)])
    head, *body = (" & ".join(row) + r" \\" for row in rows)
    begin = rf"\begin{{tabular}}{{{'l' * len(labels)}{'r' * (len(means) + 4)}}}"
    lines = [begin, r"\hline", head, r"\hline", *body, r"\hline", r"\end{tabular}", ""]
    path.write_text("\n".join(lines), "utf-8")


def _with_interval(mean: float, half_width: float) -> str:
    decimals = max(2, 2 - int(np.floor(np.log10(mean)))) if 0 < mean < np.inf else 2
    interval = "" if np.isnan(half_width) else rf" \pm {half_width:.{decimals}f}"
    return "--" if np.isnan(mean) else f"${mean:.{decimals}f}{interval}$"


def _write_matlab(table: pd.DataFrame, path: Path) -> None:
    """A struct `summary` of column vectors, ready for `struct2table`."""
    from scipy.io import savemat

    numeric = table.select_dtypes(["number", "bool"])
    columns = {
        re.sub(r"\W", "_", key): table[key].to_numpy(float)
        if key in numeric
        else table[key].fillna("").to_numpy(object)
        for key in table
    }
    with path.open("wb") as file:
        savemat(file, {"summary": columns}, oned_as="column", long_field_names=True)


_WRITERS = {".csv": write_csv, ".tex": _write_latex, ".mat": _write_matlab}


def require_format(path: Path) -> None:
    if path.suffix.lower() not in _WRITERS:
        raise InputError(f"Cannot tell the format of {path}. End it in {', '.join(_WRITERS)}.")


def export_table(table: pd.DataFrame, path: Path) -> Path:
    with replacing(path) as temporary:
        _WRITERS[path.suffix.lower()](table, temporary)
    return path
