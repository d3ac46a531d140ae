"""Graphviz's layered layout, for models too large to search a grid for."""

from typing import Any

import numpy as np

from compartments.diagram.geometry import Bezier, Rectangle
from compartments.diagram.layout import FRAME_GAP, Layout, box_size
from compartments.diagram.routing import BOX_GAP, folded, relabel
from compartments.diagram.sketch import Sketch, ends, runs_backwards

_LEGIBLE = 0.75  # of the full size


def lay_out_in_layers(sketch: Sketch) -> Layout:
    """Across or down, whichever can be printed larger on a page."""
    across, down = (_in_direction(sketch, direction) for direction in ("LR", "TB"))
    best = across if across.scale_on_a_page >= min(0.9 * down.scale_on_a_page, 1) else down
    return folded(sketch, best) if best.scale_on_a_page < _LEGIBLE and not sketch.frames else best


def _in_direction(sketch: Sketch, direction: str) -> Layout:
    graph, (width, height) = _laid_out(sketch, direction), box_size(sketch)
    upwards = 1
    if direction == "LR" and _has_first_frame_lowest(sketch, graph):
        graph, upwards = _laid_out(sketch, direction, titles="b"), -1

    def points(item: Any, attribute: str) -> list[complex]:
        pairs = (map(float, pair.split(",")) for pair in item.attr[attribute].split())
        return [complex(x, upwards * y) for x, y in pairs]

    centres = {node.name: points(graph.get_node(node.name), "pos")[0] for node in sketch.nodes}
    layout = Layout({key: Rectangle(centre, width, height) for key, centre in centres.items()})
    for index, frame in enumerate(sketch.frames):
        left, bottom, right, top = _corners(graph, index)
        centre = complex(left + right, upwards * (bottom + top)) / 2
        layout.frames[frame] = Rectangle(centre, right - left, top - bottom)
    for index, (arrow, source, target) in enumerate(ends(sketch)):
        order = -1 if runs_backwards(sketch, source, target) else 1
        edge = graph.get_edge(*(source, target)[::order], key=str(index))
        curve = layout.curves[arrow] = Bezier(np.array(points(edge, "pos")[::order]))
        if arrow.label.lines:
            layout.labels[arrow] = Rectangle(
                points(edge, "lp")[0], arrow.label.width, arrow.label.height
            )
        tip = complex(curve.at(0.5))
        for box in (layout.boxes[key] for key in arrow.influences):
            arc = Bezier.arc(box.centre, tip, -0.3)
            layout.influences.append(arc.between(box, Rectangle(tip, 0, 0), BOX_GAP))
    # Graphviz lays the label of an arrow between frames across that arrow.
    homes = {key: frame for frame in sketch.frames for key in frame.members}
    between = [
        a
        for a in layout.labels
        if a.source in homes and a.target in homes and homes[a.source] != homes[a.target]
    ]
    relabel(sketch, layout, between)
    return layout


def _laid_out(sketch: Sketch, direction: str, titles: str = "t") -> Any:
    """Graphviz is given blank shapes of the right sizes, so no text of the user's reaches it."""
    import pygraphviz

    width, height = box_size(sketch)
    graph = pygraphviz.AGraph(
        strict=False, directed=True, rankdir=direction, nodesep=0.25, ranksep=0.25, newrank=True
    )
    for node in sketch.nodes:
        graph.add_node(
            node.name, label=" ", shape="box", fixedsize=True, width=width / 72, height=height / 72
        )
    homes = {key: index for index, frame in enumerate(sketch.frames) for key in frame.members}
    for index, (arrow, source, target) in enumerate(ends(sketch)):
        if arrow.is_stub:
            free, own = (target, source) if arrow.source else (source, target)
            graph.add_node(free, label=" ", shape="point", width=0.01)
            homes |= {free: homes[own]} if own in homes else {}
        blank = (
            f'<<table border="0" fixedsize="true" width="{arrow.label.width + 10:.0f}" '
            f'height="{arrow.label.height + 8:.0f}"><tr><td></td></tr></table>>'
        )
        pair = (target, source) if runs_backwards(sketch, source, target) else (source, target)
        # Boxes stay side by side, and are not put in a staircase by the flows between them.
        is_between = source in homes and target in homes and homes[source] != homes[target]
        graph.add_edge(*pair, key=str(index), label=blank, dir="none", constraint=not is_between)
    for index, frame in enumerate(sketch.frames):
        members = [key for key, home in homes.items() if home == index]
        room = " " if frame.title else ""
        graph.add_subgraph(
            members, name=f"cluster {index}", label=room, labelloc=titles, margin=FRAME_GAP
        )
    graph.layout("dot")
    return graph


def _has_first_frame_lowest(sketch: Sketch, graph: Any) -> bool:
    """Graphviz stacks them as it likes. Then the picture is turned over, to read downwards."""
    last = len(sketch.frames) - 1
    return last > 0 and _corners(graph, 0)[1] < _corners(graph, last)[1]


def _corners(graph: Any, frame: int) -> list[float]:
    return list(map(float, graph.get_subgraph(f"cluster {frame}").graph_attr["bb"].split(",")))
