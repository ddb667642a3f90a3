"""What figures call things, and the colour and marker that each scheme has in all of them."""

import re
import zlib
from collections.abc import Mapping
from typing import Any, NamedTuple

import pandas as pd

from tagwave.pipeline.analysis.quantities import Quantity
from tagwave.pipeline.settings.schema import KEYS
from tagwave.pipeline.support.spelling import spelled

# Okabe and Ito's colours, but for their yellow, which vanishes on paper.
COLOURS = ("#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7", "#56B4E9", "#000000", "#999999")
MARKERS = "osv^PX<>"
HATCHES = ("", "//////", "......", "xxxxxx", "\\\\\\\\\\\\", "||||||", "------", "oooo")
LINE_STYLES = ("-", "--", ":", "-.", (0, (5, 1, 1, 1, 1, 1)))
SCORE = "small-signal score"

# Each key's name on an axis, and in a caption.
_KEYS = {
    "n_tags": ("Tags, K", "K = {}"),
    "n_tones": ("Tones, N", "N = {}"),
    "n_antennas": ("Transmit antennas, M", "M = {}"),
    "n_reader_antennas": ("Reader antennas, R", "R = {}"),
    "snr_db": ("SNR (dB)", "SNR {} dB"),
    "sinr_target_db": ("SINR target (dB)", "target {} dB"),
    "sinr_margin_db": ("SINR margin (dB)", "margin {} dB"),
    "max_peak_db": ("Limit on the envelope's peak (dB)", "peak {} dB"),
    "channel.estimate_error_db": ("Estimation error (dB)", "error {} dB"),
    "link.distance_m": ("Distance (m)", "{} m"),
    "link.path_loss_db": ("Path loss (dB)", "loss {} dB"),
    "objective": ("Objective", "objective {}"),
    "interference": ("Interference", "{}"),
    "rectifier.match": ("Match", "match {}"),
    "scheme": ("Scheme", "{}"),
}


class Look(NamedTuple):
    label: str
    colour: str
    marker: str
    hatch: str


_SCHEMES = {
    "nonlinear": ("Nonlinear", 0, 0),
    "linear": ("Linear", 1, 1),
    "backscatter_csi": ("Backscatter CSI", 2, 2),
    "rectifier": ("For the rectifier", 3, 3),
    "estimated": ("Estimated CSI", 4, 4),
    "tdma": ("TDMA", 5, 5),
    "algorithm2": ("Algorithm 2", 5, 7),
    "algorithm3": ("Algorithm 3", 4, 6),
    "algorithm2_linear": ("Algorithm 2, linear", 1, 4),
    "algorithm2_backscatter_csi": ("Algorithm 2, backscatter CSI", 2, 5),
    "reversed_gp": ("Reversed GP", 3, 2),
    "single_tone": ("Single tone", 6, 1),
    "uniform": ("Uniform", 7, 5),
    "matched": ("Matched", 6, 6),
}


def look_of(scheme: str) -> Look:
    """A scheme that is not shipped gets its look from its name, so it too always has the same."""
    code = zlib.crc32(scheme.encode())
    label = re.sub(r"^tdma_(\d+)$", r"TDMA, slot \1", scheme)
    label, colour, marker = _SCHEMES.get(scheme, (literal(label), code % 8, code // 8 % 8))
    return Look(label, COLOURS[colour], MARKERS[marker], HATCHES[marker])


def nth_look(index: int, label: str = "") -> Look:
    """For series that are not schemes."""
    return Look(label, COLOURS[index % 8], MARKERS[(index + index // 8) % 8], HATCHES[index % 8])


def literal(text: str) -> str:
    """A user's text, safe from matplotlib's maths mode and from its hiding of '_' labels."""
    return (" " if text.startswith("_") else "") + text.replace("$", r"\$")


def key_label(key: str) -> str:
    unit = KEYS[key].rules.unit if key in KEYS else ""
    return _KEYS[key][0] if key in _KEYS else literal(key) + (f" ({unit})" if unit else "")


def quantity_label(quantity: Quantity, prefix: str = "") -> str:
    """z_DC is in µA, but is no current that a meter would show, and its axis says so."""
    notes = [SCORE] * (quantity.name == "zdc") + [quantity.unit] * bool(quantity.unit)
    return prefix + quantity.label + (f" ({', '.join(notes)})" if notes else "")


def caption(labels: Mapping[str, Any]) -> str:
    """Such as 'K = 4, SNR 20 dB'."""
    plain = {key: getattr(value, "item", lambda v=value: v)() for key, value in labels.items()}
    short = {key: float(f"{x:.4g}") if isinstance(x, float) else x for key, x in plain.items()}
    forms = {key: _KEYS[key][1] if key in _KEYS else f"{key} = {{}}" for key in short}
    return literal(", ".join(forms[key].format(spelled(x)) for key, x in short.items()))


def common_caption(table: pd.DataFrame) -> str:
    """The coordinates that all rows share, and the draws that the means are over."""
    keys = [
        key for key in list(_KEYS)[:6] if key in table and table[key].nunique(dropna=False) == 1
    ]
    parts = [caption({key: table[key].iloc[0] for key in keys})]
    least, most, drawn = table["compared"].min(), table["compared"].max(), table["draws"].max()
    if least == drawn > 1:
        parts.append(f"{drawn:,} draws")
    elif drawn > 1:
        parts.append(f"{f'{least:,} to ' * bool(least < most)}{most:,} of {drawn:,} draws")
    return ", ".join(filter(None, parts))
