"""Rectangles and curves. A point is a complex number, in points, with y upwards."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

Points: TypeAlias = NDArray[np.complex128]

_SAMPLE_SPACING = 3.0


class Rectangle(NamedTuple):
    centre: complex
    width: float
    height: float

    def distances(self, points: Points) -> NDArray[np.float64]:
        """Zero inside."""
        offsets = points - self.centre
        across = np.maximum(np.abs(offsets.real) - self.width / 2, 0)
        return np.hypot(across, np.maximum(np.abs(offsets.imag) - self.height / 2, 0))

    def gap_to(self, other: "Rectangle") -> float:
        offset = other.centre - self.centre
        across = abs(offset.real) - (self.width + other.width) / 2
        return max(across, abs(offset.imag) - (self.height + other.height) / 2)

    def reach(self, direction: complex) -> float:
        """How far it extends from its centre along a unit vector."""
        return (abs(direction.real) * self.width + abs(direction.imag) * self.height) / 2

    @property
    def corners(self) -> Points:
        half = complex(self.width, self.height) / 2
        return np.array([self.centre - half, self.centre + half])


@dataclass(frozen=True, eq=False)
class Bezier:
    """Cubic Bezier pieces that share their ends: 3n + 1 control points."""

    controls: Points

    @classmethod
    def arc(cls, start: complex, end: complex, bend: float = 0) -> "Bezier":
        """A parabola whose middle lies `bend` chords to the left of the straight line."""
        chord = end - start
        lift = 4j / 3 * bend * chord
        return cls(np.array([start, start + chord / 3 + lift, end - chord / 3 + lift, end]))

    def at(self, fractions: "NDArray[np.float64] | float") -> Points:
        pieces = len(self.controls) // 3
        position = np.asarray(fractions) * pieces
        piece = np.minimum(position.astype(int), pieces - 1)
        a, b, c, d = (self.controls[3 * piece + k] for k in range(4))
        t = position - piece
        return np.asarray((1 - t) ** 3 * a + 3 * t * (1 - t) * ((1 - t) * b + t * c) + t**3 * d)

    def direction(self, fraction: float) -> complex:
        before, after = self.at(np.clip([fraction - 1e-3, fraction + 1e-3], 0, 1))
        return complex((after - before) / (abs(after - before) or 1))

    @cached_property
    def points(self) -> Points:
        length = np.abs(np.diff(self.controls)).sum()
        return self.at(np.linspace(0, 1, int(min(length / _SAMPLE_SPACING, 600)) + 2))

    def between(self, first: Rectangle, last: Rectangle, gap: float) -> "Bezier":
        """The part of a one-piece curve that lies clear of the rectangles at its ends."""
        fractions = np.linspace(0, 1, 1001)
        points = self.at(fractions)
        clear = fractions[(first.distances(points) > gap) & (last.distances(points) > gap)]
        low, high = (clear[0], clear[-1]) if len(clear) > 1 else (0.45, 0.55)
        a, b, c, d = self.at(np.linspace(low, high, 4))
        return Bezier(
            np.array(
                [a, (-5 * a + 18 * b - 9 * c + 2 * d) / 6, (2 * a - 9 * b + 18 * c - 5 * d) / 6, d]
            )
        )

    def shortened(self, length: float) -> "Bezier":
        """With its end drawn back, to make room for an arrowhead."""
        controls = self.controls.copy()
        controls[-2:] -= np.array([0.67, 1]) * length * self.direction(1)
        return Bezier(controls)

    def closeness(self, other: "Bezier", within: float) -> tuple[int, bool]:
        """How many of its points lie near the other curve, and whether the two touch."""
        nearest = np.abs(self.points[:, None] - other.points).min(axis=1)
        return int((nearest < within).sum()), bool(nearest.min() < 0.75 * _SAMPLE_SPACING)
