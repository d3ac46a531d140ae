"""Runs the manual's examples, in order, as a reader would."""

import json
import re
import shlex
from pathlib import Path

import pytest
from helpers import ROOT

from compartments.specs.kinds import KINDS


@pytest.mark.parametrize(
    "page",
    [
        "README.md",
        "docs/tutorial.md",
        "docs/api.md",
        "docs/strata.md",
        "docs/sbml.md",
        "docs/time.md",
    ],
)
def test_the_examples_run(page, command, request):
    request.addfinalizer(lambda: KINDS.pop("hill", None))
    blocks = re.findall(r"```(\w+)\n(.*?)```", (ROOT / page).read_text("utf-8"), re.DOTALL)
    assert blocks
    for language, text in blocks:
        if language == "python":
            exec(text, {"__name__": "example"})
        elif language == "sh":
            for line in re.findall(r"(?m)^compartments (.*)", text):
                code, _, err = command(*shlex.split(line, comments=True))
                assert code == 0, f"{line}\n{err}"
        else:
            name, _, continued = text.split("\n")[0].removeprefix("# ").partition(", ")
            with Path(name).open("a" if continued else "w") as file:
                file.write(text)


@pytest.mark.parametrize(
    "page", [ROOT / "README.md", *(ROOT / "docs").glob("*.md")], ids=lambda p: p.name
)
def test_links_lead_somewhere(page):
    for target in re.findall(r"\]\(([^)#:]+)[)#]", page.read_text("utf-8")):
        assert (page.parent / target).exists(), target


def test_the_notebook_runs():
    cells = json.loads((ROOT / "examples/opioids.ipynb").read_text("utf-8"))["cells"]
    names = {}
    for cell in cells:
        if cell["cell_type"] == "code":
            exec("".join(cell["source"]), names)
    assert names["figure"].axes
