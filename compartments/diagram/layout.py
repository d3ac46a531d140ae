"""Where everything in a sketch goes."""

from dataclasses import dataclass, field

import numpy as np

from compartments.diagram.frames import Frame
from compartments.diagram.geometry import Bezier, Rectangle
from compartments.diagram.sketch import Arrow, Sketch

_PADDING = 7
FRAME_GAP, FRAME_TITLE = 12, 14
_PAGE = (500, 720)  # points, within the margins of A4 or US Letter


@dataclass
class Layout:
    boxes: dict[str, Rectangle]
    curves: dict[Arrow, Bezier] = field(default_factory=dict)
    labels: dict[Arrow, Rectangle] = field(default_factory=dict)
    influences: list[Bezier] = field(default_factory=list)
    frames: dict[Frame, Rectangle] = field(default_factory=dict)

    @property
    def scale_on_a_page(self) -> float:
        """Upright or on its side."""
        short, long = sorted((self.bounds.width, self.bounds.height))
        return min(_PAGE[0] / short, _PAGE[1] / long)

    def add_frames(self, sketch: Sketch) -> None:
        """Around compartments that were placed without them, where nothing else would be inside."""
        for frame in sketch.frames:
            arrows = [a for a in sketch.arrows if {a.source, a.target} <= {*frame.members, None}]
            inner = Layout(
                {key: self.boxes[key] for key in frame.members},
                {arrow: self.curves[arrow] for arrow in arrows},
                {arrow: self.labels[arrow] for arrow in arrows if arrow in self.labels},
            ).bounds
            title = FRAME_TITLE if frame.title else 0
            own = Rectangle(
                inner.centre + 0.5j * title,
                inner.width + FRAME_GAP,
                inner.height + FRAME_GAP + title,
            )
            others = [
                *(box for key, box in self.boxes.items() if key not in frame.members),
                *self.frames.values(),
            ]
            if any(_overlap(own, other) for other in others):
                self.frames.clear()
                return
            self.frames[frame] = own

    def spot_for_title(self, frame: Rectangle, width: float) -> complex:
        """Along its top, as far to the left as is clear of arrows and labels."""
        reach = max(0.0, (frame.width - width) / 2 - _PADDING)
        top = frame.centre + 1j * (frame.height / 2 - 10)
        spots = [Rectangle(top + x, width, FRAME_TITLE) for x in np.linspace(-reach, reach, 40)]

        def collisions(spot: Rectangle) -> int:
            crossing = sum(spot.distances(curve.points).min() < 3 for curve in self.curves.values())
            return int(crossing) + 3 * sum(spot.gap_to(own) < 4 for own in self.labels.values())

        return min(spots, key=collisions).centre

    @property
    def bounds(self) -> Rectangle:
        rectangles = (*self.boxes.values(), *self.labels.values(), *self.frames.values())
        curves = (*self.curves.values(), *self.influences)
        points = np.concatenate([*(r.corners for r in rectangles), *(c.points for c in curves)])
        low, high = (complex(f(points.real), f(points.imag)) for f in (np.min, np.max))
        return Rectangle((low + high) / 2, (high - low).real, (high - low).imag)


def _overlap(first: Rectangle, second: Rectangle) -> bool:
    apart = first.centre - second.centre
    return (
        2 * abs(apart.real) < first.width + second.width
        and 2 * abs(apart.imag) < first.height + second.height
    )


def box_size(sketch: Sketch) -> tuple[float, float]:
    """One size for all the compartments."""
    width = max(max(node.symbol.width, node.caption.width) for node in sketch.nodes)
    height = max(node.symbol.height + node.caption.height for node in sketch.nodes)
    return max(width + 2 * _PADDING, 48), max(height + 1.4 * _PADDING, 40)
