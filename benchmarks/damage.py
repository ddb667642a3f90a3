"""Zero each sector of a result in turn, and check that `load` never gives a wrong number.

python benchmarks/damage.py RESULT.nc [SECTOR_BYTES]
"""

import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

import xarray as xr

from tagwave.core import InputError
from tagwave.pipeline import load


def zero_each_sector(path: Path, sector: int) -> Counter[str]:
    whole, sound = path.read_bytes(), load(path).load()
    endings: Counter[str] = Counter()
    with tempfile.TemporaryDirectory() as folder:
        for first in range(0, len(whole), sector):
            if not any(lost := whole[first : first + sector]):
                continue
            copy = Path(folder, path.name)
            copy.write_bytes(whole[:first] + bytes(len(lost)) + whole[first + sector :])
            try:
                xr.testing.assert_identical(load(copy).load(), sound)
                endings["unharmed"] += 1
            except InputError as error:
                endings["damaged" if "is damaged" in str(error) else f"refused: {error}"] += 1
            except AssertionError:
                endings[f"WRONG at byte {first}"] += 1
    return endings


if __name__ == "__main__":
    began = time.monotonic()
    found = zero_each_sector(Path(sys.argv[1]), int(sys.argv[2]) if sys.argv[2:] else 512)
    print(dict(found), f"in {time.monotonic() - began:.0f} s")
    sys.exit(not found.keys() <= {"unharmed", "damaged"})
