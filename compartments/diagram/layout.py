"""Where everything in a sketch goes."""

from dataclasses import dataclass, field

import numpy as np

from compartments.diagram.geometry import Bezier, Rectangle
from compartments.diagram.sketch import Arrow, Sketch

_PADDING = 7


@dataclass
class Layout:
    boxes: dict[str, Rectangle]
    curves: dict[Arrow, Bezier] = field(default_factory=dict)
    labels: dict[Arrow, Rectangle] = field(default_factory=dict)
    influences: list[Bezier] = field(default_factory=list)

    @property
    def bounds(self) -> Rectangle:
        rectangles = (*self.boxes.values(), *self.labels.values())
        curves = (*self.curves.values(), *self.influences)
        points = np.concatenate([*(r.corners for r in rectangles), *(c.points for c in curves)])
        low, high = (complex(f(points.real), f(points.imag)) for f in (np.min, np.max))
        return Rectangle((low + high) / 2, (high - low).real, (high - low).imag)


def box_size(sketch: Sketch) -> tuple[float, float]:
    """One size for all the compartments."""
    width = max(max(node.symbol.width, node.caption.width) for node in sketch.nodes)
    height = max(node.symbol.height + node.caption.height for node in sketch.nodes)
    return max(width + 2 * _PADDING, 48), max(height + 1.4 * _PADDING, 40)
