"""A laid-out diagram as plain shapes, so that every picture format draws the same thing."""

from collections.abc import Iterator
from typing import NamedTuple, TypeAlias

import numpy as np

from compartments.diagram.geometry import Bezier, Points, Rectangle
from compartments.diagram.layout import Layout
from compartments.diagram.sketch import CAPTION_SIZE, Change, Node, Sketch
from compartments.diagram.styles import (
    FAINT,
    FRAME_FILL,
    HIGHLIGHTS,
    INFECTED_FILL,
    INFLUENCE,
    INK,
    PAPER,
    REMOVED_DASHES,
    Stroke,
    stroke_of,
)
from compartments.diagram.text import Label, words

CORNER = 4
_MARGIN, _KEY_SAMPLE, _KEY_ROW = 10, 24, 17


class Pen(NamedTuple):
    colour: str
    width: float = 0
    fill: str | None = None
    dashes: tuple[float, ...] = ()


class Box(NamedTuple):
    rectangle: Rectangle
    pen: Pen


class Line(NamedTuple):
    curve: Bezier
    pen: Pen


class Outline(NamedTuple):
    """Straight sides, closed if it is filled."""

    corners: Points
    pen: Pen


class Writing(NamedTuple):
    label: Label
    centre: complex
    colour: str = INK


Shape: TypeAlias = Box | Line | Outline | Writing


class Scene(NamedTuple):
    title: str
    page: Rectangle
    shapes: list[Shape]


def scene_of(sketch: Sketch, layout: Layout) -> Scene:
    shapes: list[Shape] = []
    for frame, box in layout.frames.items():
        title = Label(words(frame.title)[:1], CAPTION_SIZE + 1)
        shapes += [
            Box(box, Pen(FAINT, 0.6, FRAME_FILL)),
            Writing(title, layout.spot_for_title(box, title.width)),
        ]
    for arrow, curve in layout.curves.items():
        shapes += _highlight(curve, arrow.change)
    for node in sketch.nodes:
        shapes += _compartment(node, layout.boxes[node.name])
    for curve in layout.influences:
        shapes += _arrow(curve, INFLUENCE)
    for arrow, curve in layout.curves.items():
        stroke = stroke_of(arrow.kind, arrow.change)
        shapes += _arrow(curve, stroke)
        if arrow in layout.labels:
            shapes.append(Writing(arrow.label, layout.labels[arrow].centre, stroke.colour))
    low, high = layout.bounds.corners
    key, corner = _key(sketch, bool(layout.influences), low - 22j, max(high.real, low.real + 200))
    low, high = (
        complex(low.real, min(low.imag, corner.imag)),
        complex(max(high.real, corner.real), high.imag),
    )
    size = high - low + 2 * _MARGIN * (1 + 1j)
    return Scene(sketch.title, Rectangle((low + high) / 2, size.real, size.imag), shapes + key)


def _compartment(node: Node, box: Rectangle) -> Iterator[Shape]:
    colour = FAINT if node.change == "removed" else INK
    yield from _box(box, node.infected, node.change)
    yield Writing(node.symbol, box.centre + 0.5j * node.caption.height, colour)
    if node.caption.lines:
        yield Writing(node.caption, box.centre - 0.5j * node.symbol.height, colour)


def _box(box: Rectangle, infected: bool, change: Change) -> Iterator[Shape]:
    if change in HIGHLIGHTS:
        yield Box(box, Pen(HIGHLIGHTS[change], 9))
    if change == "removed":
        yield Box(box, Pen(FAINT, 0.9, PAPER, REMOVED_DASHES))
    else:
        yield Box(box, Pen(INK, 1.6, INFECTED_FILL) if infected else Pen(INK, 0.9, PAPER))


def _highlight(curve: Bezier, change: Change) -> Iterator[Shape]:
    if change in HIGHLIGHTS:
        yield Line(curve, Pen(HIGHLIGHTS[change], 7))


def _arrow(curve: Bezier, stroke: Stroke) -> Iterator[Shape]:
    tip, direction = curve.controls[-1], curve.direction(1)
    length = 6.5 + 1.5 * stroke.width
    head = tip + direction * length * np.array([-1 + 0.38j, -0.08, -1 - 0.38j])
    room = {"open": 1, "dot": 0}.get(stroke.head, length - 0.3)
    yield Line(curve.shortened(room), Pen(stroke.colour, stroke.width, None, stroke.dashes))
    if stroke.head == "dot":
        yield Box(Rectangle(tip + direction, 4, 4), Pen(stroke.colour, 0.5, stroke.colour))
        return
    fill = {"open": None, "hollow": PAPER}.get(stroke.head, stroke.colour)
    for back in (0, 0.85 * length) if stroke.head == "double" else (0,):
        yield Outline(head - back * direction, Pen(stroke.colour, 0.9, fill))


def _key(
    sketch: Sketch, influences: bool, origin: complex, right: float
) -> tuple[list[Shape], complex]:
    """The key under the picture, and its lower right corner."""
    kinds = list(dict.fromkeys(arrow.kind for arrow in sketch.arrows))
    entries: list[tuple[str, Stroke | None, Change]] = []
    if any(node.infected for node in sketch.nodes):
        entries.append(("infected", None, ""))
    if kinds != ["linear"]:
        entries += [(kind.replace("_", " "), stroke_of(kind), "") for kind in kinds]
    if influences:
        entries.append(("influence", INFLUENCE, ""))
    changes = {item.change for item in sketch.nodes} | {item.change for item in sketch.arrows}
    entries += [
        (change, stroke_of("linear", change), change) for change in sorted(changes) if change
    ]

    shapes: list[Shape] = []
    cursor, corner = origin, complex(origin.real, np.inf)
    for text, stroke, change in entries:
        label = Label(words(text), CAPTION_SIZE)
        width = _KEY_SAMPLE + 5 + label.width
        if cursor.real + width > right and cursor.real > origin.real:
            cursor = complex(origin.real, cursor.imag - _KEY_ROW)
        sample = Bezier.arc(cursor, cursor + _KEY_SAMPLE)
        shapes += _highlight(sample, change)
        swatch = Rectangle(cursor + _KEY_SAMPLE / 2, _KEY_SAMPLE - 2, 11)
        shapes += _arrow(sample, stroke) if stroke else _box(swatch, True, "")
        shapes.append(Writing(label, cursor + width - label.width / 2))
        corner = complex(max(corner.real, cursor.real + width), cursor.imag - 6)
        cursor += width + 14
    return shapes, corner
