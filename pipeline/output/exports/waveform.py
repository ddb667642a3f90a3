"""One design as files for a signal generator."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.io import savemat

from tagwave.core.model.baseband import envelope, papr_db
from tagwave.core.support.checks import require_count
from tagwave.core.support.errors import InputError
from tagwave.pipeline.analysis.selection import pick_draw
from tagwave.pipeline.output.exports.tables import export_table
from tagwave.pipeline.output.plots import plot_draw
from tagwave.pipeline.output.style import new_figure, save
from tagwave.pipeline.store.loading import load
from tagwave.pipeline.support.atomic import replacing, require_writable

MAX_OVERSAMPLE = 1024


def export_waveform(
    folder: Path, choice: Mapping[str, str], stem: Path | None, oversample: int
) -> str:
    """Write the tone weights, the IQ samples and a figure. Returns what to tell the user."""
    require_count("--oversample", oversample, MAX_OVERSAMPLE)
    dataset = load(folder)
    draw = pick_draw(dataset, choice)
    if not draw.waveform.any():
        raise InputError("This waveform is zero at every tone. Choose another scheme or draw.")
    stem = stem or (folder.parent if folder.is_file() else folder) / "waveform"
    stem = stem / "waveform" if stem.is_dir() else stem
    require_writable(stem.parent, "--to")

    samples, rate_hz = envelope(draw.waveform, oversample), oversample * draw.bandwidth_hz
    peak, ratio_db = np.abs(samples).max(), papr_db(draw.waveform)
    iq = samples / peak
    tones = {
        "frequency_hz": draw.frequencies_hz,
        "weight_re": draw.waveform.real,
        "weight_im": draw.waveform.imag,
        "amplitude": np.abs(draw.waveform),
        "phase_deg": np.angle(draw.waveform, deg=True),
    }
    times_s = np.arange(len(iq)) / rate_hz
    written = [
        export_table(pd.DataFrame(tones), Path(f"{stem}_tones.csv")),
        export_table(
            pd.DataFrame({"time_s": times_s, "i": iq.real, "q": iq.imag}), Path(f"{stem}_iq.csv")
        ),
        Path(f"{stem}_iq.cf32"),
        Path(f"{stem}.mat"),
    ]
    with replacing(written[2]) as temporary:
        temporary.write_bytes(iq.astype("<c8").tobytes())
    everything = {
        "iq": iq,
        "peak_sqrt_w": peak,
        "sample_rate_hz": rate_hz,
        "carrier_hz": draw.carrier_hz,
        "papr_db": ratio_db,
        "weights": draw.waveform,
        "frequency_hz": draw.frequencies_hz,
        "scheme": draw.scheme,
        "realization": draw.realization,
    }
    with replacing(written[3]) as temporary, temporary.open("wb") as file:
        savemat(file, everything, oned_as="column")
    figure, axes = new_figure(3, width=3.9)
    plot_draw(dataset, axes=axes, **choice)
    written += save(figure, stem)
    lines = [
        f"Scheme {draw.scheme}, realization {draw.realization}: PAPR {ratio_db:.2f} dB.",
        f"Loop the {len(iq)} IQ samples (peak 1) at {rate_hz / 1e6:.10g} MS/s on a carrier of "
        f"{draw.carrier_hz / 1e9:.10g} GHz.",
    ]
    return "\n".join([*lines, *(f"Wrote {path}" for path in written)])
