"""A stored table is the fresh one, and a cache that is no use does no harm."""

import numpy as np
import pytest

from tagwave.core import InputError
from tagwave.core.model.harvesters import balance, table_cache
from tagwave.core.model.harvesters.circuit import Circuit
from tagwave.core.model.harvesters.diode import Diode

CIRCUIT = Circuit(Diode(bv=0.5, ibv=1e-6), "tuned", 0.0, 0.0, 5000.0, 1e-8, 50.0, 915e6)


def fetch(monkeypatch, folder):
    monkeypatch.setattr(table_cache, "cache_folder", lambda module: folder)
    return table_cache.tuned_and_tabulated(CIRCUIT, 1e-6)


def test_stored_damaged_and_unwritable_caches_give_the_same_table(tmp_path, monkeypatch):
    fresh = fetch(monkeypatch, tmp_path)
    (path,) = tmp_path.iterdir()
    with monkeypatch.context() as patch:
        patch.setattr(table_cache, "tabulate", None)
        others = [fetch(patch, tmp_path)]
    content = path.read_bytes()
    path.write_bytes(content[:5000] + bytes(100) + content[5100:])
    others += [fetch(monkeypatch, tmp_path), fetch(monkeypatch, tmp_path / "missing")]
    for circuit, table in others:
        assert repr(circuit) == repr(fresh[0])
        assert all(map(np.array_equal, table, fresh[1]))


def test_a_circuit_that_does_not_converge_is_refused_and_not_stored(tmp_path, monkeypatch):
    monkeypatch.setattr(balance, "MOST_STEPS", 1)
    with pytest.raises(InputError, match="cannot be tabulated"):
        fetch(monkeypatch, tmp_path)
    assert not list(tmp_path.iterdir())
