"""The kernels' cache survives damage, and the first compile can be stopped."""

import importlib
import os
import signal
import subprocess
import sys

import pytest

SOURCE = """
from tagwave.core.support.compiler import entry_point

@entry_point
def triple(x):
    return 3 * x
"""
DAMAGE = {
    "empty": lambda whole: b"",
    "cut": lambda whole: whole[: len(whole) // 2],
    "zeroed": lambda whole: (whole[:600] + bytes(512) + whole[1112:])[: len(whole)],
}
# The signal arrives inside one of LLVM's callbacks, where Python drops any error.
STOPPED_IN_A_CALLBACK = """
import signal, sys
from numba.core.codegen import CPUCodeLibrary
CPUCodeLibrary._object_compiled_hook = lambda *_: signal.raise_signal({number}) if armed else None
from numba.core import event
class Arm(event.Listener):
    def on_start(self, event):
        global armed
        armed = True
    def on_end(self, event): pass
armed = False
event.register("numba:run_pass", Arm())
from tagwave.pipeline.cli import main
main()
"""


@pytest.mark.parametrize(
    ("suffix", "damage"), [("nbi", "empty"), ("nbi", "cut"), ("nbc", "cut"), ("nbc", "zeroed")]
)
def test_a_damaged_cache_file_is_compiled_again_and_mended(tmp_path, monkeypatch, suffix, damage):
    def came_from_the_cache():
        sys.modules.pop(name, None)
        kernel = importlib.import_module(name).triple
        assert kernel(2.0) == 6.0
        return bool(kernel.stats.cache_hits)

    name = f"kernel_{suffix}_{damage}"
    (tmp_path / f"{name}.py").write_text(SOURCE)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    assert [came_from_the_cache(), came_from_the_cache()] == [False, True]
    (path,) = tmp_path.rglob(f"*.{suffix}")
    path.write_bytes(DAMAGE[damage](path.read_bytes()))
    assert [came_from_the_cache(), came_from_the_cache()] == [False, True]


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")
def test_sigterm_during_the_first_compile_gives_no_traceback(tmp_path):
    script = STOPPED_IN_A_CALLBACK.format(number=int(signal.SIGTERM))
    ended = subprocess.run(
        [sys.executable, "-c", script, "realizations=1", f"out={tmp_path}"],
        env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)},
        capture_output=True,
        text=True,
    )
    assert ended.returncode == 128 + signal.SIGTERM and "Traceback" not in ended.stderr
    assert "Compiling" in ended.stderr and "run the same command again" in ended.stderr
