"""Pseudo-arclength continuation of a curve given by n equations in n + 1 unknowns (Keller 1977)."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np
from scipy.optimize import brentq

from compartments.specs.arrays import Array

_MOST_POINTS = 20_000
_SHARPEST_TURN = np.cos(0.15)
_SHORTEST_STEP = 1e-10
_PAST_A_CORNER = 1e-6
_CRAWL = 500  # so many steps that get almost nowhere are following a formula's rounding noise
_CONVERGED = 1e-9  # a Newton step this short ends the search
_NEARLY_CONVERGED = 1e-7  # below this, a step that has stopped shrinking is rounding
_AT_EDGE = 1e-9  # of the box
_SHORT_STEP = 1e-3  # too short to jump to a neighbouring branch
_MOST_BOW = 0.035  # of a chord's length: about twice what the sharpest turn allows
_MOST_STRAY = 0.12  # of a step's length, from the tangent


class ImplicitCurve(Protocol):
    lows: Array
    highs: Array

    def equations(self, point: Array) -> tuple[Array, Array]:
        """The residuals and their Jacobian."""

    def longest_steps(self, point: Array) -> Array:
        """How far each coordinate may move in one step."""


class CurvePoint(NamedTuple):
    point: Array
    tangent: Array
    # The sign of the Jacobian bordered by the tangent. It changes where another branch crosses.
    orientation: float


class Path(NamedTuple):
    stations: list[CurvePoint]
    closed: bool
    complete: bool  # it left the box, or closed, at both ends


@np.errstate(all="ignore")
def point_near(
    curve: ImplicitCurve, guess: Array, normal: Array, heading: Array
) -> CurvePoint | None:
    """The point of the curve on the plane through `guess` at right angles to `normal`."""
    point, previous = guess, np.inf
    for _ in range(10):
        residuals, jacobian = curve.equations(point)
        rows = np.abs(jacobian).max(axis=1, initial=0)
        jacobian = jacobian / rows[:, None]
        try:
            step = np.linalg.solve(np.vstack([jacobian, normal]), np.append(residuals / rows, 0))
            length = np.abs(step).max()
            point = point - step
            if length < _CONVERGED or 0.3 * previous < length < _NEARLY_CONVERGED:
                return _station(point, jacobian, heading)
        except np.linalg.LinAlgError:
            return None
        if not length < min(previous, 3):
            return None
        previous = length
    return None


def follow(curve: ImplicitCurve, start: CurvePoint) -> Path:
    """Both ways from `start`, to the edges of the box."""
    ahead = _one_way(curve, start)
    if ahead.closed:
        return ahead
    behind = _one_way(curve, _reversed(start))
    stations = [*map(_reversed, behind.stations[:0:-1]), *ahead.stations]
    return Path(stations, False, ahead.complete and behind.complete)


def locate(
    curve: ImplicitCurve, before: CurvePoint, after: CurvePoint, test: Callable[[CurvePoint], float]
) -> CurvePoint:
    """The station between two neighbours at which `test` changes sign."""
    chord = after.point - before.point
    if np.abs(chord).max() < 100 * _PAST_A_CORNER:
        return before

    def station(share: float) -> CurvePoint:
        if share in (0, 1):
            return after if share else before
        guess = before.point + share * chord
        found = point_near(curve, guess, chord / np.linalg.norm(chord), chord)
        # Newton's method fails only on the very point where two branches cross.
        return found or before._replace(point=guess, orientation=0.0)

    return station(brentq(lambda share: test(station(share)), 0, 1, xtol=1e-13, disp=False))


def between(curve: ImplicitCurve, before: CurvePoint, after: CurvePoint) -> CurvePoint | None:
    chord = after.point - before.point
    if np.abs(chord).max() < 1000 * _PAST_A_CORNER:
        return None
    return point_near(curve, before.point + chord / 2, chord / np.linalg.norm(chord), chord)


def passes(stations: list[CurvePoint], point: Array) -> bool:
    """Whether `point` lies on the curve through `stations`, which bows away from its chords."""
    points = np.array([station.point for station in stations])
    chords = np.diff(points, axis=0, append=points[-1:])
    lengths = np.linalg.norm(chords, axis=1)
    shares = np.clip(np.einsum("ij,ij->i", point - points, chords) / (lengths**2 + 1e-300), 0, 1)
    gaps = np.linalg.norm(points + shares[:, None] * chords - point, axis=1)
    return bool((gaps < _MOST_BOW * lengths + 1e-6).any())


def _one_way(curve: ImplicitCurve, start: CurvePoint) -> Path:
    stations, length = [start], 0.05
    while len(stations) < _MOST_POINTS:
        here = stations[-1]
        with np.errstate(all="ignore"):
            edges = np.where(here.tangent > 0, curve.highs, curve.lows)
            room = np.where(here.tangent == 0, np.inf, (edges - here.point) / here.tangent)
            length = min(length, (curve.longest_steps(here.point) / np.abs(here.tangent)).min())
        if room.min() < _AT_EDGE:
            return Path(stations, False, True)
        reached = _step(curve, here, length, room)
        if reached is None and length > _SHORTEST_STEP:
            length = min(length, room.min()) / 3
            continue
        if reached is None:
            reached, length = _round_corner(curve, here), _SHORT_STEP
            if reached is None:
                break
        if (
            len(stations) > 8
            and reached.tangent @ start.tangent > 0.9
            and passes([here, reached], start.point)
        ):
            return Path([*stations, start], True, True)
        stations.append(reached)
        if (
            len(stations) > _CRAWL
            and np.abs(reached.point - stations[-_CRAWL].point).max() < _SHORT_STEP * 100
        ):
            break
        length *= 2 if reached.tangent @ here.tangent > np.cos(0.06) else 1
    return Path(stations, False, False)


def _step(curve: ImplicitCurve, here: CurvePoint, length: float, room: Array) -> CurvePoint | None:
    """A step along the tangent; one that would leave the box lands on its edge."""
    lands = length >= room.min()
    guess = here.point + min(length, room.min()) * here.tangent
    normal = np.eye(len(guess))[room.argmin()] if lands else here.tangent
    reached = point_near(curve, guess, normal, here.tangent)
    if (
        reached is None
        or (
            (reached.point < curve.lows - _AT_EDGE) | (reached.point > curve.highs + _AT_EDGE)
        ).any()
    ):
        return None
    strayed = np.linalg.norm(reached.point - guess) > _MOST_STRAY * min(length, room.min()) + 1e-12
    # A change of orientation is a crossing branch, or a jump to a near one. Short steps tell which.
    suspect = reached.orientation * here.orientation < 0 and length > _SHORT_STEP
    return (
        None if strayed or suspect or reached.tangent @ here.tangent < _SHARPEST_TURN else reached
    )


def _round_corner(curve: ImplicitCurve, here: CurvePoint) -> CurvePoint | None:
    """At a kink in a formula the curve turns at once, but keeps its orientation."""
    beyond = here.point + 0.1 * _PAST_A_CORNER * here.tangent
    with np.errstate(all="ignore"):
        jacobian = curve.equations(beyond)[1]
        jacobian = jacobian / np.abs(jacobian).max(axis=1, keepdims=True, initial=0)
    if not np.isfinite(jacobian).all():
        return None
    tangent = np.linalg.svd(jacobian)[2][-1]
    tangent *= np.sign(np.linalg.det(np.vstack([jacobian, tangent])) * here.orientation)
    reached = point_near(curve, beyond + 10 * _PAST_A_CORNER * tangent, tangent, tangent)
    return (
        reached
        if reached and np.abs(reached.point - here.point).max() < 100 * _PAST_A_CORNER
        else None
    )


def _station(point: Array, jacobian: Array, heading: Array) -> CurvePoint:
    tangent = np.linalg.solve(np.vstack([jacobian, heading]), np.eye(len(point))[-1])
    tangent /= np.linalg.norm(tangent)
    sign, size = np.linalg.slogdet(np.vstack([jacobian, tangent]))
    # The determinant of hundreds of rows would underflow. A root of it has the same sign changes.
    return CurvePoint(point, tangent, float(sign * np.exp(size / (1 + len(point) // 60))))


def _reversed(station: CurvePoint) -> CurvePoint:
    return CurvePoint(station.point, -station.tangent, -station.orientation)
