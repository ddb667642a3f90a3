"""`dir` and `help` show the public names, each with its arguments explained and an example."""

import doctest
import inspect
import logging
import re
import subprocess
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

import tagwave.core
import tagwave.pipeline
from tagwave.core.bound.certificate import zdc_bound

PUBLIC = {
    name: getattr(package, name)
    for package in (tagwave.core, tagwave.pipeline)
    for name in package.__all__
}


@pytest.fixture(scope="module")
def examples_folder(tmp_path_factory):
    return tmp_path_factory.mktemp("examples")


@pytest.mark.parametrize("thing", [*PUBLIC.values(), zdc_bound], ids=lambda thing: thing.__name__)
def test_each_has_an_example_that_works(thing, examples_folder, monkeypatch):
    monkeypatch.chdir(examples_folder)
    runner = doctest.DocTestRunner()
    for example in doctest.DocTestFinder().find(thing):
        runner.run(example)
    plt.close("all")
    assert runner.tries and not runner.failures


@pytest.mark.parametrize("name", PUBLIC)
def test_each_explains_its_arguments_and_is_in_the_manual(name):
    assert f"`{name}" in (Path(__file__).parents[1] / "docs" / "python.md").read_text("utf-8")
    if name not in ("InputError", "SolverError", "Status"):
        explained = re.findall(r"^\s+\**(\w+): \S", PUBLIC[name].__doc__, re.MULTILINE)
        assert set(explained) >= set(inspect.signature(PUBLIC[name]).parameters)


@pytest.mark.parametrize("package", [tagwave.core, tagwave.pipeline])
def test_dir_lists_them_and_nothing_else(package):
    assert dir(package) == sorted(package.__all__)


def test_the_package_runs_as_a_module():
    said = subprocess.check_output([sys.executable, "-m", "tagwave.pipeline", "--version"])
    assert said.startswith(b"tagwave ")


def test_a_library_user_sees_the_messages_and_can_silence_them(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(logging.root, "handlers", [])
    words = ["realizations=2", f"out={tmp_path}"]
    tagwave.pipeline.run(*words)
    assert "2 of 2 draws" in capsys.readouterr().err
    logging.getLogger("tagwave").setLevel(logging.ERROR)
    try:
        tagwave.pipeline.run(*words, "seed=1", "precision=0.001")
    finally:
        logging.getLogger("tagwave").setLevel(logging.INFO)
    assert capsys.readouterr() == ("", "")
