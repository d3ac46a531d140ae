"""Follows every branch that can be found as one parameter moves, and locates its special points."""

from collections.abc import Callable, Iterator
from functools import cache, partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from compartments.analysis.bifurcation.arclength import (
    CurvePoint,
    between,
    follow,
    locate,
    passes,
    point_near,
)
from compartments.analysis.bifurcation.axes import SPAN, ParameterAxes
from compartments.analysis.bifurcation.branch import (
    EMPTY,
    BifurcationTests,
    EquilibriumLine,
    Invader,
)
from compartments.analysis.bifurcation.loops import points_anywhere
from compartments.analysis.equilibria.face import Face
from compartments.analysis.equilibria.search import search
from compartments.analysis.equilibria.stability import eigenvalues_at, has_derivative
from compartments.specs.arrays import Array, Flags

_SLICES = np.array([0.002, 0.13, 0.27, 0.41, 0.57, 0.71, 0.87, 0.998]) * SPAN
_STARTS_A_SLICE, _MOST_STRETCHES = 32, 200
_FIRST_INVADERS = 1e-7
# A tangent this nearly at right angles to the parameter may be so by rounding alone.
_LEVEL = 1e-12
_ZERO_GROWTH = 1e-7  # of the largest eigenvalue
_AT_END = 1e-9  # of a parameter's range, in its coordinate
_AT_ZERO = 1e-11  # likewise, of a range that begins at zero
_IMAGINARY = 1e-6  # the most real part of a Hopf pair, as a share of the largest eigenvalue
_SAME_PLACE = 1e-6  # in the parameter's coordinate, for two special points to be one


class SpecialPoint(NamedTuple):
    kind: str
    line: EquilibriumLine
    station: CurvePoint
    invader: Invader | None = None

    @property
    def place(self) -> tuple[Array, Array]:
        return self.line.unpack(self.station.point)


class Branch(NamedTuple):
    line: EquilibriumLine
    stations: list[CurvePoint]
    complete: bool


class BranchTracer:
    def __init__(self, axes: ParameterAxes, fixed: Array, moving: int = 0) -> None:
        self.axes, self.fixed, self.moving = axes, fixed, moving
        self.branches: list[Branch] = []
        self.specials: list[SpecialPoint] = []
        self.continuum = self.jumped = False
        self._lines: dict[bytes, tuple[EquilibriumLine, BifurcationTests]] = {}

    def trace_all(self) -> "BranchTracer":
        for occupied in self.axes.field.supports:
            self.trace_face(occupied)
        return self

    def trace_face(self, occupied: Flags, switching: bool = True) -> None:
        """Start from every equilibrium at several values, so that detached branches appear."""
        line, _ = self._line(occupied)
        # A branch ends where a formula jumps, so each stretch between switches needs its own start.
        marks = self.axes.landmarks.get(self.moving, np.empty(0))
        places = np.r_[_SLICES, ((marks[1:] + marks[:-1]) / 2)[:_MOST_STRETCHES]]
        slices = np.array([self.axes.values(line.coordinates(np.array([at]))) for at in places])
        along = np.eye(line.face.size + 1)[-1]
        found = search(line.face, slices, _STARTS_A_SLICE)
        for logs in (logs for each in found if not each.continuum for logs in each.logs):
            line.make_room_for(logs)
        for at, solutions in zip(places, found, strict=True):
            self.continuum |= solutions.continuum
            for logs in [] if solutions.continuum else solutions.logs:
                self._start(line, np.append(logs, at), along, switching)
        if not line.face.size or any(s.continuum for s in found):
            return
        for point in points_anywhere(line):
            place = point[:-1], line.unpack(point)[1]
            if self._is_known(line, point):
                continue
            if line.face.at_rest(*place) and line.face.is_determined(*place):
                self._start(line, point, np.linalg.svd(line.equations(point)[1])[2][-1], switching)

    def tests_of(self, line: EquilibriumLine) -> BifurcationTests:
        return self._line(line.face.occupied)[1]

    def _line(self, occupied: Flags) -> tuple[EquilibriumLine, BifurcationTests]:
        if occupied.tobytes() not in self._lines:
            face = Face(self.axes.field, occupied)
            self._lines[occupied.tobytes()] = (
                EquilibriumLine(self.axes, face, self.fixed, self.moving),
                BifurcationTests(face),
            )
        return self._lines[occupied.tobytes()]

    def _is_known(self, line: EquilibriumLine, point: Array) -> bool:
        return any(b.line is line and passes(b.stations, point) for b in self.branches)

    def _start(self, line: EquilibriumLine, guess: Array, normal: Array, switching: bool) -> None:
        if (guess[:-1] < line.lows[:-1]).any() or self._is_known(line, guess):
            return
        start = point_near(line, guess, normal, normal)
        if start is None or not 0 <= start.point[-1] <= SPAN or self._is_known(line, start.point):
            return
        path = follow(line, start)
        stations, specials = self._with_specials(line, self._refined(line, path.stations))
        self.branches.append(Branch(line, stations, path.complete))
        for special in specials:
            self._keep(special)
            if special.invader and switching and self._is_worth_leaving(special):
                self._switch(special, special.invader)

    def _is_worth_leaving(self, special: SpecialPoint) -> bool:
        """Many groups give countless branches, so there only a loss of stability is followed."""
        if not self.axes.field.is_large:
            return True
        eigenvalues = eigenvalues_at(self.axes.field, *special.place)
        return bool(eigenvalues.real.max() <= _ZERO_GROWTH * np.abs(eigenvalues).max())

    def _refined(self, line: EquilibriumLine, stations: list[CurvePoint]) -> list[CurvePoint]:
        """Closer stations where stability changes, so that two events cannot cancel."""
        tests = self.tests_of(line)

        @cache
        def unstable_at(point: bytes) -> int:
            return int((tests.spectrum(*line.unpack(np.frombuffer(point))).real > 0).sum())

        def fill(before: CurvePoint, after: CurvePoint, depth: int) -> list[CurvePoint]:
            is_plain = unstable_at(after.point.tobytes()) == unstable_at(before.point.tobytes())
            middle = None if is_plain or not depth else between(line, before, after)
            return (
                [*fill(before, middle, depth - 1), *fill(middle, after, depth - 1)]
                if middle
                else [after]
            )

        return [*stations[:1], *(s for pair in pairwise(stations) for s in fill(*pair, 10))]

    def _at_the_ends(
        self, line: EquilibriumLine, stations: list[CurvePoint]
    ) -> Iterator[SpecialPoint]:
        """A crossing right at an end changes no sign. One at zero is only a rate vanishing."""
        if len(stations) < 2:
            return
        tests = self.tests_of(line)
        for end, inner in ((stations[0], stations[1]), (stations[-1], stations[-2])):
            state, values = line.unpack(end.point)
            if (
                min(end.point[-1], SPAN - end.point[-1]) < _AT_END
                and abs(values[self.moving]) > 1e-12 * self.axes.high[self.moving]
            ):
                for invader in tests.invaders:
                    beside = tests.growth(invader, *line.unpack(inner.point))
                    if abs(tests.growth(invader, state, values)) < 1e-10 * abs(beside):
                        yield SpecialPoint("transcritical", line, end, invader)

    def _with_specials(
        self, line: EquilibriumLine, stations: list[CurvePoint]
    ) -> tuple[list[CurvePoint], list[SpecialPoint]]:
        tests = list(self._tests(line))
        signs = np.array([[test(station) for _, test, _ in tests] for station in stations])
        all_stations, specials = stations[:1], []
        for (before, after), (old, new) in zip(pairwise(stations), pairwise(signs), strict=True):
            changed = ((old < 0) != (new < 0)) & (np.maximum(np.abs(old), np.abs(new)) > _LEVEL)
            found = [
                SpecialPoint(kind, line, locate(line, before, after, test), invader)
                for (kind, test, invader), flips in zip(
                    tests, changed & np.isfinite(old + new), strict=True
                )
                if flips
            ]
            found = [special for special in found if self._is_genuine(special)]
            found.sort(key=lambda special: np.linalg.norm(special.station.point - before.point))
            all_stations += [*(special.station for special in found), after]
            specials += found
        return all_stations, [*specials, *self._at_the_ends(line, stations)]

    def _tests(
        self, line: EquilibriumLine
    ) -> Iterator[tuple[str, Callable[[CurvePoint], float], Invader | None]]:
        tests = self.tests_of(line)

        def growth(invader: Invader, station: CurvePoint) -> float:
            return tests.growth(invader, *line.unpack(station.point))

        for invader in tests.invaders:
            yield "transcritical", partial(growth, invader), invader
        yield "transcritical", lambda station: station.orientation, None
        yield "fold", lambda station: float(station.tangent[-1]), None
        yield "hopf", lambda station: tests.pair_sum(*line.unpack(station.point)).real, None

    def _is_genuine(self, special: SpecialPoint) -> bool:
        tests, (state, values) = self.tests_of(special.line), special.place
        if self.axes.low[self.moving] == 0 and special.station.point[-1] < _AT_ZERO:
            return False
        if special.invader:
            if not has_derivative(self.axes.field, state, values):
                return False
            is_level = tests.is_level(special.invader, state, values)
            self.jumped |= not is_level
            return is_level
        if special.kind == "hopf":
            # Two real eigenvalues that add to zero make a neutral saddle, where nothing happens.
            pair = tests.pair_sum(state, values)
            return pair.imag > 0 and abs(pair.real) < _IMAGINARY
        return True

    def _keep(self, special: SpecialPoint) -> None:
        """Once each. A branch that turns just where it crosses another is a crossing."""
        state = special.place[0]
        for index, other in enumerate(self.specials):
            is_near = abs(other.station.point[-1] - special.station.point[-1]) < _SAME_PLACE
            if is_near and np.allclose(other.place[0], state, rtol=1e-3, atol=0):
                if "hopf" in (special.kind, other.kind) and special.kind != other.kind:
                    continue
                self.specials[index] = special if other.kind == "fold" else other
                return
        self.specials.append(special)

    def _switch(self, special: SpecialPoint, invader: Invader) -> None:
        """Onto the branch that emerges, by fixing a few invaders and letting the parameter give."""
        state, values = special.place
        direction, _ = self.tests_of(special.line).emerging(invader, state, values)
        scale = self.axes.field.scale
        moved = state + _FIRST_INVADERS * scale * direction / np.abs(direction).max()
        wanted = moved > 0
        occupied = next(
            (each for each in self.axes.field.supports if not (wanted & ~each).any()), wanted
        )
        line, _ = self._line(occupied)
        logs = np.log(np.maximum(moved[occupied] / scale, np.exp(EMPTY + 1)))
        leader = np.where(state[occupied] == 0, logs, -np.inf).argmax()
        self._start(
            line, np.append(logs, special.station.point[-1]), np.eye(len(logs) + 1)[leader], True
        )
