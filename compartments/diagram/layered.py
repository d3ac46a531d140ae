"""Graphviz's layered layout, for models too large to search a grid for."""

from typing import Any

import numpy as np

from compartments.diagram.geometry import Bezier, Rectangle
from compartments.diagram.layout import Layout, box_size
from compartments.diagram.routing import BOX_GAP
from compartments.diagram.sketch import Sketch, ends, runs_backwards


def lay_out_in_layers(sketch: Sketch) -> Layout:
    """Graphviz is given blank shapes of the right sizes, so no text of the user's reaches it."""
    import pygraphviz

    width, height = box_size(sketch)
    graph = pygraphviz.AGraph(strict=False, directed=True, rankdir="LR", nodesep=0.35, ranksep=0.3)
    for node in sketch.nodes:
        graph.add_node(
            node.name, label=" ", shape="box", fixedsize=True, width=width / 72, height=height / 72
        )
    for index, (arrow, source, target) in enumerate(ends(sketch)):
        if arrow.is_stub:
            graph.add_node(target if arrow.source else source, label=" ", shape="point", width=0.01)
        blank = (
            f'<<table border="0" fixedsize="true" width="{arrow.label.width + 10:.0f}" '
            f'height="{arrow.label.height + 8:.0f}"><tr><td></td></tr></table>>'
        )
        pair = (target, source) if runs_backwards(sketch, source, target) else (source, target)
        graph.add_edge(*pair, key=str(index), label=blank, dir="none")
    graph.layout("dot")

    centres = {node.name: _points(graph.get_node(node.name), "pos")[0] for node in sketch.nodes}
    layout = Layout({key: Rectangle(centre, width, height) for key, centre in centres.items()})
    for index, (arrow, source, target) in enumerate(ends(sketch)):
        order = -1 if runs_backwards(sketch, source, target) else 1
        edge = graph.get_edge(*(source, target)[::order], key=str(index))
        curve = layout.curves[arrow] = Bezier(np.array(_points(edge, "pos")[::order]))
        if arrow.label.lines:
            layout.labels[arrow] = Rectangle(
                _points(edge, "lp")[0], arrow.label.width, arrow.label.height
            )
        tip = complex(curve.at(0.5))
        for box in (layout.boxes[key] for key in arrow.influences):
            arc = Bezier.arc(box.centre, tip, -0.3)
            layout.influences.append(arc.between(box, Rectangle(tip, 0, 0), BOX_GAP))
    return layout


def _points(item: Any, attribute: str) -> list[complex]:
    return [complex(*map(float, pair.split(","))) for pair in item.attr[attribute].split()]
