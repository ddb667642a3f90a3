"""Tell the user what failed, why, and how to see it again."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from tagwave.pipeline.settings.points import CERTIFICATE
from tagwave.pipeline.support.atomic import replacing
from tagwave.pipeline.support.tables import write_csv

if TYPE_CHECKING:
    from tagwave.pipeline.execution.campaign import Outcome

FILE = "failures.csv"
MOST_SHOWN = 3


def list_failures(outcomes: Sequence["Outcome"]) -> list[dict[str, object]]:
    """A row for each failed point, with no scheme, and for each scheme and reason among draws."""
    rows: list[dict[str, object]] = []
    for outcome in outcomes:
        point, config = outcome.point, outcome.point.config
        owners = [scheme.name for scheme in point.schemes] + [CERTIFICATE] * config.certify
        grouped: dict[tuple[str | None, str], list[int]] = {}
        if outcome.error:
            grouped[None, outcome.error] = []
        for owner, draw, reason in outcome.header.failures if outcome.header else []:
            if owner in owners and draw < config.first_realization + outcome.goal:
                grouped.setdefault((owner, reason), []).append(draw)
        rows += [
            {
                "point": point.name,
                "scheme": scheme,
                "draws": len(draws) or outcome.goal,
                "reason": reason,
                "replay": point.replay(scheme, draws[0] if draws else None),
                "realizations": " ".join(map(str, draws)),
            }
            for (scheme, reason), draws in grouped.items()
        ]
    return rows


def describe_failures(rows: Sequence[dict[str, object]], folder: Path) -> str:
    """Write all of them to the folder, and describe the first few."""
    with replacing(folder / FILE) as temporary:
        write_csv(pd.DataFrame(rows), temporary)
    lines = []
    for row in rows[:MOST_SHOWN]:
        what = f"{row['draws']} draw(s) of {row['scheme']} at " if row["scheme"] else "The point "
        lines += [f"{what}{row['point']} failed: {row['reason']}", f"  Replay: {row['replay']}"]
    return "\n".join([*lines, f"Every failure is listed in {folder / FILE}."])
