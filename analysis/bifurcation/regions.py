"""The plane of two parameters, divided by which equilibria are stable."""

from collections.abc import Mapping
from itertools import groupby, pairwise, product
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy import ndimage

from compartments.analysis.arguments import Moment
from compartments.analysis.bifurcation.arclength import CurvePoint, follow, passes, point_near
from compartments.analysis.bifurcation.axes import SPAN, ParameterAxes
from compartments.analysis.bifurcation.boundary import Boundary
from compartments.analysis.bifurcation.tracing import BranchTracer, SpecialPoint
from compartments.analysis.equilibria.face import Face
from compartments.analysis.equilibria.field import MOST_SEARCHED, Field
from compartments.analysis.equilibria.floors import floors_of
from compartments.analysis.equilibria.search import search
from compartments.analysis.equilibria.stability import eigenvalues_at, is_stable
from compartments.analysis.results import Result, counted
from compartments.specs.arrays import Array, Flags, Indices
from compartments.specs.clock import time_of
from compartments.specs.errors import ModelError, listing
from compartments.specs.spec import Spec

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from compartments.analysis.plots.canvas import Panels

REGIONS = ("free only", "bistable", "endemic only", "several endemic", "no stable state")
_CROSS_SECTIONS = np.array([0.03, 0.31, 0.64, 0.97]) * SPAN
_PIXELS = 500
_PROBES_A_REGION = 10


class Regions(Result):
    """The plane of two parameters, divided by which equilibria are stable. See `Model.regions`.

    Examples
    --------
    >>> sis = cm.load("sir").variant({"flows": {"recovery": {"to": "S"}}})
    >>> found = sis.regions({"beta": None, "gamma": None})
    >>> set(found.boundaries["kind"])
    {'transcritical'}
    """

    def __init__(self, spec: Spec, ranges: Mapping[str, object], at: Moment | None) -> None:
        if not isinstance(ranges, Mapping) or len(ranges) != 2:
            raise ModelError(
                "Give two parameters and their ranges, as in {'a': (0, 1), 'b': (0, 2)}."
            )
        if not spec.infected:
            raise ModelError(
                "Regions are told apart by who is infected. Mark a compartment 'infected: true'."
            )
        self._axes = ParameterAxes(spec, ranges, at)
        if self._axes.field.is_large:
            raise ModelError(
                f"Regions are mapped for up to {MOST_SEARCHED} compartments on which flows depend. "
                "Use bifurcation at a few values of the second parameter."
            )
        self._curves: list[tuple[Boundary, list[CurvePoint]]] = []
        for moving, level in product((0, 1), _CROSS_SECTIONS):
            tracer = BranchTracer(self._axes, np.full(2, level), moving).trace_all()
            for special in tracer.specials:
                self._follow(special, tracer)
        self._pixels, is_sound = self._paint()
        self.notes = (
            *self._axes.notes(),
            "Boundaries start from the special points on eight cross-sections, so a small closed "
            "one could be missed. Regions are named by their stable equilibria; "
            "cycles do not count.",
        )
        if floors := floors_of(self._axes.field):
            self.notes += (
                f"A bistable region may be made by {floors}: see a bifurcation across it.",
            )
        if not is_sound:
            self.notes += ("Some boundary was not found. Where none is drawn, edges are rough.",)

    @property
    def boundaries(self) -> pd.DataFrame:
        """`curve`, `kind` and the two parameters, in order along each curve."""
        rows = [
            (number, boundary.special.kind, *self._axes.values(station.point[-2:]))
            for number, (boundary, stations) in enumerate(self._curves)
            for station in stations
        ]
        return pd.DataFrame(rows, columns=["curve", "kind", *self._axes.names])

    @property
    def table(self) -> pd.DataFrame:
        """The same as `boundaries`."""
        return self.boundaries

    @property
    def headline(self) -> str:
        present = listing(REGIONS[index] for index in np.unique(self._pixels))
        curves = counted(len(self._curves), "boundary curve")
        return f"{listing(self._axes.names)}: {present}, with {curves}"

    def at(self, x: float, y: float) -> str:
        """The region at one point, from a search for its equilibria.

        Parameters
        ----------
        x, y : float
            The values of the first parameter and of the second.

        Returns
        -------
        str
            "free only", "bistable", "endemic only", "several endemic" or "no stable state".

        Examples
        --------
        >>> sis = cm.load("sir").variant({"flows": {"recovery": {"to": "S"}}})
        >>> found = sis.regions({"beta": None, "gamma": None})
        >>> found.at(0.16, 0.19)
        'free only'
        """
        values = [time_of(value, self._axes.spec.time, "at") for value in (x, y)]
        # A rate of exactly zero can change which compartments may be empty.
        here = Field(self._axes.field.system, self._axes.time, self._axes.names, values)
        return REGIONS[_classify(here, np.array([values]))[0]]

    def plot(self, *, ax: "Panels | None" = None) -> "Figure":
        """Draw the regions and their boundaries.

        Parameters
        ----------
        ax : Axes or list of Axes, optional
            Where to draw. One is divided among the panels.

        Returns
        -------
        matplotlib.figure.Figure
            A notebook shows it, and its ``savefig`` writes it to a file.

        Examples
        --------
        >>> sis = cm.load("sir").variant({"flows": {"recovery": {"to": "S"}}})
        >>> found = sis.regions({"beta": None, "gamma": None})
        >>> figure = found.plot()
        """
        from compartments.analysis.plots.thresholds import plot_regions

        return plot_regions(self._axes, self._pixels, REGIONS, self.boundaries, ax)

    def _follow(self, special: SpecialPoint, tracer: BranchTracer) -> None:
        boundary = Boundary(special, tracer.tests_of(special.line))
        for known, stations in self._curves:
            is_alike = known.special.kind == special.kind
            if (
                is_alike
                and (known.face.occupied == boundary.face.occupied).all()
                and passes(stations, boundary.start)
            ):
                return
        across = np.eye(len(boundary.start))[-1 - special.line.moving]
        if start := point_near(boundary, boundary.start, across, across):
            runs = groupby(follow(boundary, start).stations, lambda s: boundary.is_genuine(s.point))
            self._curves += [(boundary, list(run)) for genuine, run in runs if genuine]

    def _paint(self) -> tuple[Indices, bool]:
        """Cut a grid along the curves, and probe each piece. Also whether the probes agreed."""
        open_ground = ~self._walls()
        pieces, count = ndimage.label(open_ground)
        clearance = ndimage.distance_transform_edt(open_ground) if self._curves else pieces * 9.0
        rng, probes = np.random.default_rng(0), []
        for piece in range(1, count + 1):
            own = pieces == piece
            clear = np.argwhere(own & (clearance >= min(3, clearance[own].max())))
            probes.append(rng.permutation(clear)[:_PROBES_A_REGION])
        found = _classify(
            self._axes.field, self._axes.values((np.concatenate(probes) + 0.5) * SPAN / _PIXELS)
        )
        pixels, is_sound = np.full(pieces.shape, -1), True
        verdicts = np.split(found, np.cumsum([len(each) for each in probes])[:-1])
        for piece, (places, verdict) in enumerate(zip(probes, verdicts, strict=True), start=1):
            if len(set(verdict)) == 1:
                pixels[pieces == piece] = verdict[0]
            else:
                pixels[tuple(places.T)], is_sound = verdict, False
        nearest = ndimage.distance_transform_edt(
            pixels < 0, return_distances=False, return_indices=True
        )
        return pixels[tuple(nearest)], is_sound

    def _walls(self) -> Flags:
        walls = np.zeros((_PIXELS, _PIXELS), dtype=np.bool_)
        for _, stations in self._curves:
            for before, after in pairwise(stations):
                along = np.linspace(before.point[-2:], after.point[-2:], _PIXELS // 10)
                walls[tuple(np.clip(along * _PIXELS / SPAN, 0, _PIXELS - 1).astype(int).T)] = True
        return walls


def _classify(field: Field, values: Array) -> Indices:
    free, endemic = np.zeros((2, len(values)), dtype=int)
    for occupied in field.supports:
        face = Face(field, occupied)
        for row, solutions in enumerate(search(face, values, starts=64)):
            stable = sum(
                is_stable(eigenvalues_at(field, face.state(s), values[row])) for s in solutions.logs
            )
            (endemic if occupied[field.infected].any() else free)[row] += stable
    tests = [(free > 0) & (endemic == 0), free > 0, endemic == 1, endemic > 1]
    return np.select(tests, range(4), default=4)
