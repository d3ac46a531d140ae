"""The layers, and the wheel."""

import ast
import os
import shutil
import subprocess
import sys
import zipfile
from collections import Counter
from pathlib import Path

import networkx as nx
import pytest
from helpers import ROOT, python

LAYERS = ["specs", "compile", "analysis", "compartments"]


def installed_name(path):
    parts = path.relative_to(ROOT).parts
    return parts if parts[0] == "compartments" else ("compartments", *parts)


def layer_of(parts):
    return LAYERS.index(parts[1]) if len(parts) > 1 and parts[1] in LAYERS else len(LAYERS) - 1


def files_of(layer, pattern="*.py"):
    """Its own, without those that are linked into it."""
    found = (ROOT / layer).rglob(pattern)
    return [p for p in found if p.resolve() == p and p.is_file() and "__pycache__" not in p.parts]


def imports_of(path):
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}".split(".") for alias in node.names)
        elif isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_point_down(layer):
    for path in files_of(layer):
        for target in imports_of(path):
            if target[0] in LAYERS:
                assert target[0] == "compartments", path
                assert layer_of(target) <= layer_of(installed_name(path)), path


def test_no_modules_import_each_other():
    paths = {installed_name(p.with_suffix("")): p for layer in LAYERS for p in files_of(layer)}
    graph = nx.DiGraph(
        (module, used)
        for module, path in paths.items()
        for target in imports_of(path)
        for used in (tuple(target), tuple(target[:-1]))
        if used in paths
    )
    assert [sorted(c) for c in nx.strongly_connected_components(graph) if len(c) > 1] == []


def test_no_two_classes_share_a_name():
    trees = [ast.parse(p.read_text("utf-8")) for layer in LAYERS for p in files_of(layer)]
    names = Counter(
        n.name.lstrip("_") for t in trees for n in t.body if isinstance(n, ast.ClassDef)
    )
    assert [key for key, count in names.items() if count > 1] == []


def clone(links):
    """A copy in `source`, whose links are links, or plain files as Git makes them on Windows."""
    for path in [p for layer in LAYERS for p in files_of(layer, "*.*")]:
        copy = "source" / path.relative_to(ROOT)
        copy.parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(path, copy)
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, "source")
    for layer in LAYERS[:-1]:
        link = Path("source/compartments", layer)
        (link.symlink_to if links else link.write_text)(f"../{layer}")


def built_wheel():
    build = [sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", ".", "source"]
    subprocess.run(build, check=True, capture_output=True)
    expected = {"/".join(installed_name(p)) for layer in LAYERS for p in files_of(layer, "*.*")}
    with zipfile.ZipFile(next(Path().glob("*.whl"))) as wheel:
        assert {name for name in wheel.namelist() if ".dist-info" not in name} == expected
        wheel.extractall("site")


def test_a_clone_whose_links_are_plain_files_runs_and_installs():
    clone(links=False)
    code = "import compartments as cm; print(cm.load('sir').r0().value, cm.specs.__path__)"
    said = python(code, PYTHONPATH=str(Path("source").resolve())).communicate()[0]
    assert float(said.split()[0]) == pytest.approx(3)
    assert "source" in said
    built_wheel()


def test_reading_a_spec_imports_nothing_heavy():
    code = "import sys, compartments; compartments.load('sir'); print(*sys.modules)"
    loaded = set(python(code).communicate()[0].split())
    assert "networkx" in loaded
    assert not loaded & {"numba", "pandas", "scipy", "matplotlib", "sympy"}


def test_the_wheel_is_whole_and_runs_beside_a_users_own_analysis_py():
    clone(links=os.name != "nt")
    built_wheel()
    Path("study").mkdir()
    for name in ("analysis", "specs", "compile"):
        Path(f"study/{name}.py").write_text("raise SystemExit('the wrong module')")
    report = [
        sys.executable,
        "-m",
        "compartments",
        "report",
        "tennessee",
        "--starts",
        "1",
        "-n",
        "32",
    ]
    environment = os.environ | {"PYTHONPATH": str(Path("site").resolve())}
    subprocess.run(report, cwd="study", env=environment, check=True, capture_output=True)
    assert "48 data points" in Path("study/tennessee-report.html").read_text("utf-8")
