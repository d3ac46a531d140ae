import shutil
import subprocess
import sys
from itertools import combinations, pairwise
from pathlib import Path
from xml.etree import ElementTree

import pygraphviz
import pytest
from helpers import LIBRARY, SIR

import compartments as cm

HOSTILE = r'<script>alert("x")</script> & \input{/etc/passwd} $x$ %] | `a` \N #1;'
needs_latex = pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")


def hostile():
    entry = {"label": HOSTILE, "source": HOSTILE, "unit": HOSTILE}
    changes = {"title": HOSTILE, "compartments": {"S": entry}, "parameters": {"beta": entry}}
    return cm.loads(SIR).variant(changes | {"flows": {"recovery": {"label": HOSTILE}}})


def chain(length):
    names = [f"X{i}" for i in range(length)]
    flows = {
        f"f{i}": {"from": names[i], "to": names[i + 1], "rate": "k"} for i in range(length - 1)
    }
    flows |= {
        "back": {"from": names[-1], "to": "X0", "rate": "k"},
        "out": {"from": names, "rate": "k"},
    }
    return cm.from_dict(
        {"compartments": dict.fromkeys(names, 1), "parameters": {"k": 1}, "flows": flows}
    )


def compile_latex(body):
    preamble = r"\documentclass{article}\usepackage{tikz, amsmath}\begin{document}"
    Path("paper.tex").write_text(f"{preamble}\n{body}\n\\end{{document}}", encoding="utf-8")
    done = subprocess.run(
        ["pdflatex", "-interaction=nonstopmode", "-no-shell-escape", "paper.tex"],
        capture_output=True,
    )
    assert done.returncode == 0, done.stdout.decode(errors="replace")[-2000:]
    return done.stdout.decode(errors="replace")


@pytest.mark.parametrize("name", [*LIBRARY, 20])
def test_nothing_overlaps_nothing_is_clipped_and_the_first_compartment_is_on_the_left(name):
    diagram = (chain(name) if name == 20 else cm.load(name)).diagram()
    layout, page = diagram._layout, diagram._scene.page
    rectangles = [*layout.boxes.values(), *layout.labels.values()]
    assert all(a.gap_to(b) > 0 for a, b in combinations(rectangles, 2))
    for curve in layout.curves.values():
        assert all(r.distances(curve.points[2:-2]).min() > 0 for r in rectangles)
        assert not page.distances(curve.points).any()
    assert not any(page.distances(r.corners).any() for r in rectangles)
    first, *others = layout.boxes.values()
    # Only a line that is folded has others straight below its first.
    beside = [other for other in others if name != 20 or other.centre.imag == first.centre.imag]
    assert all(first.centre.real < other.centre.real for other in beside)
    assert all(first.centre.real <= other.centre.real for other in others)


def test_pinned_positions_are_kept():
    boxes = cm.load("sir").diagram(positions={"S": (0, 0), "I": (0, 1), "R": (1, 1)})._layout.boxes
    down, right = boxes["I"].centre - boxes["S"].centre, boxes["R"].centre - boxes["I"].centre
    assert down.real == right.imag == 0
    assert down.imag < 0 < right.real


@pytest.mark.parametrize(
    ("labels", "shown", "hidden"),
    [("rate", "β", "recovery"), ("name", "recovery", "β"), ("none", "S", "β")],
)
def test_what_arrows_show(labels, shown, hidden):
    text = "".join(ElementTree.fromstring(cm.load("sir").diagram(labels=labels).text()).itertext())
    assert shown in text
    assert hidden not in text


def test_influences_are_optional_and_dashed():
    assert "dasharray" not in cm.load("sir").diagram().text()
    assert len(cm.load("seir").diagram(influences=True)._layout.influences) == 1
    assert "dasharray" in cm.load("sir").diagram(influences=True).text()


def test_a_variants_changes_are_marked():
    changes = {"flows": {"waning": {"from": "R", "to": "S", "rate": 1}, "infection": {"over": 1}}}
    variant = cm.load("sir").variant(changes | {"remove": {"flows": ["recovery"]}})
    marked = {arrow.names: arrow.change for arrow in variant.diagram(against="sir")._sketch.arrows}
    assert marked == {("infection",): "changed", ("waning",): "added", ("recovery",): "removed"}


@pytest.mark.parametrize(
    ("suffix", "start"),
    [("png", b"\x89PNG"), ("pdf", b"%PDF"), ("svg", b"<svg"), ("mmd", b"flowchart LR")],
)
def test_formats(suffix, start):
    hostile().diagram(labels="name").save(f"flows.{suffix}")
    assert Path(f"flows.{suffix}").read_bytes().startswith(start)


def test_labels_stay_text_in_svg_dot_and_mermaid():
    diagram = hostile().diagram(labels="name")
    drawn_by_graphviz = pygraphviz.AGraph(diagram.text("dot")).draw(format="svg", prog="dot")
    for svg in (diagram.text("svg"), drawn_by_graphviz):
        root = ElementTree.fromstring(svg)
        assert not any("script" in element.tag for element in root.iter())
        assert "<script>" in "".join(root.itertext())
    assert "<script" not in diagram.text("mmd")
    assert "`" not in diagram.text("mmd")


@needs_latex
def test_the_latex_and_the_tikz_of_every_model_compile():
    models = [cm.load(name) for name in LIBRARY]
    drawn = cm.load("seir").diagram(against="sir", influences=True).text("tex")
    parts = [part for m in models for part in (m.equations("latex"), m.diagram().text("tex"))]
    assert "Output written" in compile_latex("\n\\clearpage\n".join([*parts, drawn]))


@needs_latex
def test_labels_stay_text_in_latex():
    model = hostile().variant(
        {"define": {"β_max_x": "if(t > 1e-5, abs(-β2)^2, 2 * 3)", "β2": 1, "a_b_": 1}}
    )
    log = compile_latex(model.equations("latex") + model.diagram(labels="name").text("tex"))
    assert "passwd" not in log


def test_a_large_diagram_is_drawn_without_graphviz(monkeypatch):
    monkeypatch.setitem(sys.modules, "pygraphviz", None)
    flows = {f"f{i}": {"from": f"X{i // 2}", "to": f"X{i}", "rate": 1} for i in range(1, 15)}
    model = cm.from_dict({"compartments": {f"X{i}": 1 for i in range(15)}, "flows": flows})
    assert "14" in "".join(ElementTree.fromstring(model.diagram().text("svg")).itertext())


def words_in(diagram):
    return [node.text for node in ElementTree.fromstring(diagram.text()).iter() if node.text]


def test_hosts_and_vectors_are_joined_through_any_formula():
    model = cm.loads("""
        compartments:
          {Sh: 99, Ih: {initial: 1, infected: true}, Sv: 500, Iv: {initial: 0, infected: true}}
        define: {bites: 0.3 / (Sh + Ih), force: bites * Iv}
        flows:
          hosts: {from: Sh, to: Ih, rate: force}
          vectors: {from: Sv, to: Iv, total: bites * Ih * Sv}
    """)
    arrows = model.diagram()._sketch.arrows
    assert {a.source: list(a.influences) for a in arrows} == {"Sh": ["Iv"], "Sv": ["Ih"]}


def test_a_counted_flow_keeps_its_own_arrow():
    flows = {key: {"from": "U", "rate": 0.1} for key in ("overdose", "death", "moving")}
    model = cm.from_dict({"compartments": {"U": 1}, "flows": flows})
    counted = model.variant({"observe": {"deaths": {"formula": "count(overdose)", "window": 1}}})
    assert [len(own.diagram()._sketch.arrows) for own in (model, counted)] == [1, 2]


def test_a_long_word_is_not_broken():
    label = "Methamphetamine-dependent in pharmacotherapy"
    words = " ".join(
        words_in(cm.load("sir").variant({"compartments": {"I": {"label": label}}}).diagram())
    )
    assert "Methamphetamine" in words
    assert "pharmacotherapy" in words


def test_thirty_compartments_fit_a_page_with_their_groups_boxed():
    names = ["S", "E", "I", "T", "R"]
    flows = {f"f{a}": {"from": a, "to": b, "rate": 0.1} for a, b in pairwise(names)}
    model = cm.from_dict(
        {
            "axes": {"age": 6},
            "compartments": {key: {"by": "age", "initial": 1} for key in names},
            "flows": flows | {"ageing": {"from": names, "along": "age", "rate": 0.1}},
        }
    )
    assert any("next age" in text for text in words_in(model.diagram()))
    layout = model.diagram(expand=True)._layout
    assert min(layout.scale_on_a_page, chain(30).diagram()._layout.scale_on_a_page) > 0.7
    assert len(layout.frames) == 6
    for frame, rectangle in layout.frames.items():
        inside = {
            key for key, box in layout.boxes.items() if not rectangle.distances(box.corners).any()
        }
        assert inside == set(frame.members)
    for label in layout.labels.values():
        assert all(label.distances(own.points[2:-2]).min() > 0 for own in layout.curves.values())


def test_boxes_can_be_declared():
    model = cm.load("seir").variant({"diagram": {"boxes": {"Cases": ["E", "I"]}}})
    assert "Cases" in words_in(model.diagram())
    with pytest.raises(cm.ModelError, match="Cannot put 'X' in a box"):
        cm.load("seir").variant({"diagram": {"boxes": {"Cases": ["X"]}}}).diagram()
