"""The manual's commands and snippets run, and its links lead somewhere."""

import re
import shlex
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
EACH_PAGE = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
# These need a cluster or the reader's own files, or are run with the experiments. Their settings
# are only composed.
NOT_RUN = re.compile(r"experiment=\w+( |$)|launcher|dask|rays\.mat|=sweeps|trace\.csv")


def blocks(page):
    return re.findall(r"^```(\w*)\n(.*?)^```", page.read_text("utf-8"), re.MULTILINE | re.DOTALL)


def shortened(line):
    words = shlex.split(line)[1:]
    if words[0] in ("report", "export", "waveform") or "channel=file" in words:
        return words
    return [*(w for w in words if not w.startswith("realizations=")), "realizations=4", "n_jobs=1"]


@pytest.mark.parametrize(
    "page",
    [
        page
        for page in PAGES
        if any(re.search(r"^(from )?tagwave", text, re.MULTILINE) for _, text in blocks(page))
    ],
    ids=lambda page: page.stem,
)
def test_commands_and_snippets(page, tagwave):
    Path("measured.csv").write_text("frequency_mhz,forward\n2435,1\n2445,2\n5175,1\n5185,2\n")
    for name in ("experiment/deep", "site/roof", "site/cellar"):
        Path("lab", name).parent.mkdir(parents=True, exist_ok=True)
        Path(f"lab/{name}.yaml").write_text("# @package _global_\nn_tags: 2\n")
    if page.stem == "README":
        Path("measured.csv").write_text(dict(blocks(page))["csv"])
    for kind, text in blocks(page):
        if named := re.match(r"# (\w+\.(py|yaml))\n", text):
            Path(named[1]).write_text(text, "utf-8")
        elif kind == "python":
            exec(text, {})
        for line in re.findall(r"^tagwave .*", text, re.MULTILINE):
            if NOT_RUN.search(line):
                assert "n_tones" in tagwave(*shlex.split(line)[1:], "--cfg", "job").out
            else:
                assert "Wrote" in tagwave(*shortened(line)).out
    plt.close("all")


@EACH_PAGE
def test_links_lead_to_a_file_and_a_heading(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text("utf-8")
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in readme] == []
