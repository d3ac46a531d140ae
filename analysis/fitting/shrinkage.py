"""Ties between unknowns: groups pooled towards a common value, and knots that follow a trend.

Each tie is a set of contrasts of the values, or of their logarithms, that are taken to be
independent and normal about zero. Their standard deviation is the tie's spread.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import helmert

from compartments.specs.arrays import Array, Indices
from compartments.specs.errors import ModelError, suggest
from compartments.specs.formulas.evaluate import evaluate
from compartments.specs.formulas.tree import Expr, name, names_in, substitute
from compartments.specs.priors import Prior
from compartments.specs.spec import Range, Spec
from compartments.specs.strata.totals import members_of
from compartments.specs.system import system_of


@dataclass(frozen=True)
class Tie:
    """The contrasts are `matrix` times the unknowns in `columns`, plus `offsets`."""

    name: str
    is_pooled: bool
    is_logarithmic: bool
    columns: Indices
    matrix: Array
    offsets: Array
    spread: float | Prior  # fixed, or to be estimated
    widest: float  # about the spread of values that are as far apart as their ranges allow

    @property
    def count(self) -> int:
        return len(self.matrix)

    @cached_property
    def rank(self) -> int:
        return int(np.linalg.matrix_rank(self.matrix))

    def scaled(self, values: Array) -> Array:
        """Its own unknowns, on the scale of the contrasts."""
        own = values[..., self.columns]
        return np.log(own) if self.is_logarithmic else own

    def contrasts(self, values: Array) -> Array:
        return np.asarray(self.scaled(values) @ self.matrix.T + self.offsets)

    def slopes(self, values: Array) -> Array:
        """(..., contrast, unknown)."""
        slopes = np.zeros((*values.shape[:-1], self.count, values.shape[-1]))
        own = values[..., None, self.columns]
        slopes[..., self.columns] = self.matrix / own if self.is_logarithmic else self.matrix
        return slopes

    def cost(self, values: Array, spread: Array | float) -> Array:
        """The negative logarithm of the contrasts' density."""
        squares = (self.contrasts(values) ** 2).sum(axis=-1) / spread**2
        return np.asarray(squares / 2 + self.count * np.log(np.sqrt(2 * np.pi) * spread))

    def stretched(self, values: Array, factors: Array) -> tuple[Array, Array]:
        """`values` with their contrasts multiplied, and the logarithm of the change in volume."""
        before, moved = self.scaled(values), values.copy()
        change = (self.contrasts(values) * (factors - 1)[..., None]) @ self._inverse.T
        moved[..., self.columns] = (
            np.exp(before + change) if self.is_logarithmic else before + change
        )
        return moved, self.rank * np.log(factors) + self.is_logarithmic * change.sum(axis=-1)

    @cached_property
    def _inverse(self) -> Array:
        return np.asarray(np.linalg.pinv(self.matrix), float)


def ties_of(spec: Spec, ranges: Mapping[str, Range]) -> list[Tie]:
    """Those that hold an unknown, which `ranges` lists."""
    listed = [*spec.fit.pool, *spec.fit.smooth]
    for key in spec.fit.spreads:
        if key not in listed:
            raise ModelError(f"'{key}' has a spread, but is not listed under 'pool' or 'smooth'.")
    ties = [
        _tie(spec, ranges, key, title, formulas, matrix)
        for key in dict.fromkeys(listed)
        for title, formulas, matrix in (_pooled if key in spec.fit.pool else _smoothed)(spec, key)
    ]
    return [tie for tie in ties if tie]


def _pooled(spec: Spec, key: str) -> Iterator[tuple[str, list[Expr], Array]]:
    """Helmert's contrasts leave out the common value, as integrating over it would."""
    members = members_of(spec, [key])
    if len(members) < 2 or not spec.inputs.keys() >= set(members):
        raise ModelError(
            f"'{key}' cannot be pooled. List a parameter, or an initial value such as I(0), "
            "that has several groups."
        )
    yield key, list(map(name, members)), helmert(len(members))


def _smoothed(spec: Spec, key: str) -> Iterator[tuple[str, list[Expr], Array]]:
    """The slope is a random walk, whose variance grows by the spread's square in a unit of time."""
    system = system_of(spec)
    for member in members_of(spec, [key]):
        if not (series := spec.series.get(member)):
            raise ModelError(
                f"'smooth' lists '{key}', which is no series. {suggest(key, spec.series)}"
            )
        if len(series.values) < 3:
            raise ModelError(f"'{key}' has too few knots to be smoothed. Give it three or more.")
        gaps = np.diff([evaluate(system.resolve(time), system.values) for time in series.times])
        slopes = np.diff(np.eye(len(series.times)), axis=0) / gaps[:, None]
        bends = np.diff(slopes, axis=0) / np.sqrt((gaps[1:] + gaps[:-1]) / 2)[:, None]
        yield member, list(series.values), bends


def _tie(
    spec: Spec,
    ranges: Mapping[str, Range],
    key: str,
    title: str,
    formulas: list[Expr],
    matrix: Array,
) -> Tie | None:
    system, unknowns = system_of(spec), list(ranges)
    is_free = np.array([each.op == "name" and each.value in ranges for each in formulas])
    fixed = [each for each, free in zip(formulas, is_free, strict=True) if not free]
    meanings = [system.at_start(substitute(each, system.unchanged)) for each in fixed]
    if not ranges.keys().isdisjoint(names_in(*fixed, *meanings)):
        raise ModelError(
            f"A value of '{title}' is a formula of what is estimated, so it cannot be pooled or "
            "smoothed. Make each one a number, or a parameter of its own."
        )
    if not is_free.any():
        return None
    free = [each.value for each, own in zip(formulas, is_free, strict=True) if own]
    ends = np.array([ranges[word] for word in free])
    known = np.array([evaluate(meaning, system.values) for meaning in meanings])
    if is_logarithmic := bool((ends > 0).all() and (known > 0).all()):
        ends, known = np.log(ends), np.log(known)
    distinct = list(dict.fromkeys(free))
    uses = np.array(free)[:, None] == np.array(distinct)
    widest = float(np.ptp(ends) / 2 * np.sqrt((matrix**2).sum(axis=1).mean()))
    return Tie(
        name=title,
        is_pooled=key in spec.fit.pool,
        is_logarithmic=is_logarithmic,
        columns=np.array([unknowns.index(word) for word in distinct]),
        matrix=matrix[:, is_free] @ uses,
        offsets=matrix[:, ~is_free] @ known,
        spread=spec.fit.spreads.get(key) or Prior("halfnormal", (widest / 2,), 0),
        widest=widest,
    )
