"""One branch of equilibria, and the tests whose sign changes mark its special points."""

from functools import cache, cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from compartments.analysis.bifurcation.axes import SPAN, ParameterAxes
from compartments.analysis.equilibria.face import Face
from compartments.analysis.equilibria.search import LARGEST
from compartments.analysis.equilibria.stability import restricted_eigenvalues
from compartments.analysis.numerics import INFINITESIMAL, reach, strong_components
from compartments.specs.arrays import Array, Indices

# A branch ends where a compartment falls to this share of the initial population.
EMPTY = np.log(1e-12)
_VISIBLE = np.log(1e-3)  # the share of the population at which a plot shows a compartment
_ZERO_RATE = 1e-7  # of the fastest, for a rate at a point that a root finder has located
_ZERO_BEND = 1e-13  # of the fastest rate: rounding


class Invader(NamedTuple):
    """Empty compartments that would grow or shrink together."""

    members: Indices
    target: int | None  # of a proportional flow, if that is where they are introduced


class EquilibriumLine:
    """The equilibria on a face as one parameter moves and any other stays at `fixed`.

    A point is the logarithms of the occupied sizes, then that parameter's coordinate.
    """

    def __init__(self, axes: ParameterAxes, face: Face, fixed: Array, moving: int) -> None:
        self.axes, self.face, self.fixed, self.moving = axes, face, fixed, moving
        self.lows = np.append(np.full(face.size, EMPTY), 0)
        self.highs = np.append(np.full(face.size, LARGEST), SPAN)
        self._columns = np.append(np.arange(face.size), face.size + moving)

    def make_room_for(self, logs: Array) -> None:
        """A compartment may be below `EMPTY` all along a branch, and must not end it."""
        self.lows[:-1] = np.minimum(self.lows[:-1], np.where(logs < EMPTY, logs + EMPTY, EMPTY))

    def coordinates(self, point: Array) -> Array:
        coordinates = np.tile(self.fixed, (*point.shape[:-1], 1))
        coordinates[..., self.moving] = point[..., -1]
        return coordinates

    def unpack(self, point: Array) -> tuple[Array, Array]:
        """The state and the parameters' values."""
        return self.face.state(point[:-1]), self.axes.values(self.coordinates(point))

    def equations(self, point: Array, as_ratio: bool = False) -> tuple[Array, Array]:
        """At one point or several."""
        values = self.axes.values(self.coordinates(point))
        residuals, derivatives = self.face.equations(point[..., :-1], values, as_ratio)
        derivatives = derivatives[..., self._columns]
        derivatives[..., -1] *= self.axes.slopes(values)[..., self.moving, None]
        return residuals, derivatives

    def longest_steps(self, point: Array) -> Array:
        """Short where a plot would show the corners."""
        along = self.axes.longest_step(self.moving, point[-1])
        return np.append(np.where(point[:-1] > _VISIBLE, 0.3, 1.5), along)


class BifurcationTests:
    """Functions of an equilibrium on one face that pass through zero at a bifurcation."""

    def __init__(self, face: Face) -> None:
        self.face, self.field = face, face.field

    @cached_property
    def invaders(self) -> list[Invader]:
        """With a proportional flow, each target invades in its own way."""
        field, outside = self.field, self.face.outside
        if not len(outside):
            return []
        state = self.face.state(np.random.default_rng(0).uniform(-2, -1, self.face.size))
        targets = np.flatnonzero(~self.face.occupied & field.shared).tolist()
        found: dict[tuple[int, ...], Invader] = {}
        for target in targets if len(targets) > 1 else [None]:
            links = self.jacobian(target, state, field.typical)[np.ix_(outside, outside)] != 0
            for block in strong_components(links):
                members = outside[block]
                if target is None or target in members or not field.shared[members].any():
                    found.setdefault(tuple(members), Invader(members, target))
        return list(found.values())

    def jacobian(self, target: int | None, state: Array, values: Array, offset: float = 1) -> Array:
        mix = (
            ~self.face.occupied
            if target is None
            else self.field.invading_mix(state, values, target)
        )
        return self.field.jacobian_beside(state, values, offset * mix.astype(float))

    def growth(self, invader: Invader, state: Array, values: Array) -> float:
        """Only the leading eigenvalue counts: the others belong to mixes with negative sizes."""
        return _leading(self.jacobian(invader.target, state, values), invader.members)

    def is_level(self, invader: Invader, state: Array, values: Array) -> bool:
        """Whether the growth really is zero: it neither jumps past it nor hangs on the offset."""
        near, far = (self.jacobian(invader.target, state, values, offset) for offset in (1, 1e20))
        slopes = np.abs(
            self.field.flows(state + INFINITESIMAL, values).slopes[:, invader.members]
        ).max()
        return all(
            abs(_leading(each, invader.members)) <= _ZERO_RATE * slopes for each in (near, far)
        )

    def spectrum(self, state: Array, values: Array) -> NDArray[np.complex128]:
        """The eigenvalues within the face."""
        return restricted_eigenvalues(
            self.jacobian(None, state, values), self.face.conserved, self.face.inside
        )

    def pair_sum(self, state: Array, values: Array) -> complex:
        """Changes sign when two eigenvalues add to zero. The imaginary part is their frequency."""
        eigenvalues = self.spectrum(state, values)
        if len(eigenvalues) < 2:
            return 1.0
        first, second = _pairs(len(eigenvalues))
        sums = (eigenvalues[first] + eigenvalues[second]) / (np.abs(eigenvalues).max() or 1)
        nearest = np.abs(sums).argmin()
        # Sums that are not real come in conjugate pairs, whose product is positive.
        sign = np.prod(np.sign(sums.real[sums.imag == 0]))
        return complex(sign * abs(sums[nearest]), abs(eigenvalues[first[nearest]].imag))

    def emerging(self, invader: Invader, state: Array, values: Array) -> tuple[Array, float]:
        """At a transcritical point: the direction of the new branch, and the coefficient `a` of
        Castillo-Chavez and Song (2004), which is positive if the bifurcation is backward."""
        face, field = self.face, self.field
        jacobian = self.jacobian(invader.target, state, values)
        # An empty compartment that the invaders never reach has no part in the new branch.
        seeds = np.isin(np.arange(len(state)), invader.members)
        invaded = np.flatnonzero(
            reach(seeds[None], ((jacobian != 0) & ~face.occupied[:, None])[None])[0]
        )
        left, _, right = np.linalg.svd(jacobian[np.ix_(invaded, invaded)])
        direction = np.zeros(len(state))
        direction[invaded] = np.where(np.abs(right[-1]) > 1e-9, np.abs(right[-1]), 0)
        system = jacobian[face.inside]
        system[face.replaced] = face.totals
        direction[face.inside] = np.linalg.lstsq(system[:, face.inside], -system @ direction)[0]
        # Where cases use up the free state, as in closed SIR, no branch leaves it.
        drift = np.abs(jacobian[face.inside] @ direction)
        if (
            face.is_pinned
            and (drift > _ZERO_RATE * np.abs(jacobian).max() * np.abs(direction).max()).any()
        ):
            return direction, 0.0
        bending = field.curvature(state, values, direction)[invaded]
        weights = np.abs(left[:, -1])
        if invader.target is not None:  # the shares move with the mix, and that counts here
            moving = field.jacobian_beside(state, values, direction * ~face.occupied)
            weights = np.linalg.svd(moving[np.ix_(invaded, invaded)])[0][:, -1]
            weights *= np.sign(weights @ direction[invaded])
        bend = float(weights @ bending)
        is_vertical = abs(bend) * field.scale < _ZERO_BEND * np.abs(jacobian).max()
        return direction, 0.0 if is_vertical else bend


def _leading(jacobian: Array, members: Indices) -> float:
    return float(restricted_eigenvalues(jacobian, np.empty(0), members).real.max())


@cache
def _pairs(size: int) -> tuple[Indices, Indices]:
    return np.triu_indices(size, 1)
