"""The paper's values, to draw beside ours. Nothing is computed from them."""

from pathlib import Path

import pandas as pd

from tagwave.pipeline.analysis.study import Study
from tagwave.pipeline.settings.schema import DEFAULTS, POINT_KEYS

# The direct schemes solve the same problems as these of the paper's.
COUNTERPARTS = {
    "nonlinear": "algorithm2",
    "linear": "algorithm2_linear",
    "backscatter_csi": "algorithm2_backscatter_csi",
}
# Settings that leave the paper's scenario as it is.
HARMLESS = (*POINT_KEYS, "seed", "first_realization", "channel.backward", "sdp", "solver")


def read_published(name: str) -> pd.DataFrame:
    return pd.read_csv(Path(__file__).with_name("published") / f"{name}.csv", comment="#")


def is_the_papers(study: Study, channel: str = "hiperlan2_b") -> bool:
    """Whether the published values describe this study's scenario."""
    return all(
        value == DEFAULTS.get(key) if key != "channel" else value.split("@")[0] == channel
        for entry in study.entries
        for key, value in entry.header.settings.items()
        if key not in HARMLESS
    )


def with_published(study: Study, name: str) -> pd.DataFrame:
    """The summary with the published columns, which are NaN where the paper has no value."""
    published = read_published(name).rename(columns={"scheme": "counterpart"})
    published = published.astype({"snr_db": float, "sinr_target_db": float})
    table = study.table.assign(counterpart=study.table["scheme"].replace(COUNTERPARTS))
    matching = published if is_the_papers(study) else published[:0]
    table = table.merge(matching, "left", [*POINT_KEYS, "counterpart"])
    table["difference_percent"] = 100 * (table["zdc_mean_ua"] / table["published_ua"] - 1)
    return table.drop(columns="counterpart")
