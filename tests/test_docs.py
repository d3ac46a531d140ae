"""Runs the manual's examples, in order, as a reader would, and checks what it shows of them.

COMPARTMENTS_UPDATE_DOCS=1 writes the outputs and figures into the manual instead.
"""

import json
import os
import re
import shlex
import shutil
from pathlib import Path

import numpy as np
import pytest
from helpers import ROOT
from matplotlib.image import imread

import compartments as cm
from compartments.specs.kinds import KINDS

IS_UPDATING = bool(os.environ.get("COMPARTMENTS_UPDATE_DOCS"))
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").rglob("*.md"))]
WITH_EXAMPLES = {"README", "tutorial", "api", "strata", "sbml", "time", "events", "policy"}
NUMBER = r"(-?\d+\.?\d*(?:e[-+]?\d+)?)"


def run(line, command):
    code, out, err = command(*shlex.split(line, comments=True))
    assert code == 0, f"{line}\n{err}"
    return out


def session(text, command):
    """A console block, with what its commands print now. One that draws shows only its figure."""
    lines = []
    for line in re.findall(r"(?m)^\$ compartments (.*)", text):
        printed = run(line, command).splitlines()
        lines += [f"$ compartments {line}", *([] if line.endswith(".png") else printed)]
    return "".join(f"{line.rstrip()}\n" for line in lines)


def assert_same_text(shown, printed):
    """The last digits may differ between processors."""
    ours, theirs = (re.split(NUMBER, text) for text in (shown, printed))
    assert [part.split() for part in ours[::2]] == [part.split() for part in theirs[::2]]
    assert list(map(float, ours[1::2])) == pytest.approx(list(map(float, theirs[1::2])), rel=1e-3)


def ink(path):
    """Where a picture's colour lies, coarsely: text is black, and its fonts may differ."""
    rows, columns = np.nonzero(np.ptp(picture := imread(path)[..., :3], axis=2) > 0.1)
    counts = np.histogram2d(rows, columns, 8, [(0, size) for size in picture.shape[:2]])[0]
    return counts / counts.sum()


def check_figure(shown):
    made = Path(shown.name)
    if IS_UPDATING:
        shutil.copy(made, shown)
    elif shown.suffix == ".png":
        assert np.abs(ink(made) - ink(shown)).sum() < 0.2, shown
    else:
        assert_same_text(shown.read_text("utf-8"), made.read_text("utf-8"))


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if page.stem in WITH_EXAMPLES or page.parent.name == "how-to"],
    ids=lambda page: page.stem,
)
def test_the_examples_run_and_give_what_is_shown(page, command, request):
    request.addfinalizer(lambda: KINDS.pop("hill", None))
    content, names = page.read_text("utf-8"), {"__name__": "example"}
    blocks = re.findall(r"```(\w+)\n(.*?)```", content, re.DOTALL)
    assert blocks
    for language, text in blocks:
        if language == "python":
            exec(text, names)
        elif language == "sh":
            for line in re.findall(r"(?m)^compartments (.*)", text):
                run(line, command)
        elif language == "console" and IS_UPDATING:
            content = content.replace(text, session(text, command))
            page.write_text(content, "utf-8")
        elif language == "console":
            assert_same_text(text, session(text, command))
        else:
            name, _, continued = text.split("\n")[0].removeprefix("# ").partition(", ")
            with Path(name).open("a" if continued else "w", encoding="utf-8") as file:
                file.write(text)
    for figure in re.findall(rf"!\[.*\]\(({page.stem}/.*)\)", content):
        check_figure(page.parent / figure)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    for target in re.findall(r"\]\(([^)#:]+)[)#]", page.read_text("utf-8")):
        assert (page.parent / target).exists(), target


def test_the_analysis_in_the_guide_works():
    text = (ROOT / "docs/architecture.md").read_text("utf-8")
    names = {"__name__": __name__}
    exec(re.search(r"# analysis/peak.py\n(.*?)```", text, re.DOTALL)[1], names)
    found = names["highest"](cm.load("sir")._spec, "I")
    assert found.table["highest"]["I"] == pytest.approx(1000 - 1000 / 3 * (1 + np.log(2.97)), 1e-4)


def test_the_notebook_runs():
    cells = json.loads((ROOT / "examples/opioids.ipynb").read_text("utf-8"))["cells"]
    names = {}
    for cell in cells:
        if cell["cell_type"] == "code":
            exec("".join(cell["source"]), names)
    assert names["figure"].axes
