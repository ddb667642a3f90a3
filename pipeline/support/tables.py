"""Tables as CSV that is safe to open in a spreadsheet."""

from pathlib import Path

import pandas as pd


def write_csv(table: pd.DataFrame, path: Path) -> None:
    def inert(cell: object) -> object:
        """A spreadsheet would run text that starts like a formula."""
        formula = isinstance(cell, str) and cell.lstrip(" ").startswith(tuple("=+-@\t\r"))
        return f"'{cell}" if formula else cell

    texts = table.select_dtypes(exclude="number")
    table.assign(**{key: texts[key].map(inert) for key in texts}).to_csv(path, index=False)
