"""The region that a fit searches: a unit box, less what the constraints rule out."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np
from scipy.optimize import Bounds, minimize

from ...specs.document import Text
from ...specs.errors import ModelError, Place, Problems
from ...specs.formulas.evaluate import Array, Evaluator, Flags
from ...specs.formulas.tree import ORDERINGS, Expr, name, names_in
from ...specs.scope import Scope
from ...specs.spec import Range
from ...specs.system import System

# A positive range that spans this ratio or more is searched on a log scale.
_WIDE = 50


class Space:
    def __init__(
        self, system: System, ranges: Mapping[str, Range], constraints: Sequence[str]
    ) -> None:
        self.system, self.names = system, list(ranges)
        self.low, self.high = np.array(list(ranges.values())).T
        self.logarithmic = (self.low > 0) & (self.high >= _WIDE * self.low)
        self._origin = self._warped(self.low)
        self._width = self._warped(self.high) - self._origin
        margins = [m for text in constraints for m in _margins(text, system)]
        starts = [s for s in system.initial if s.args and not set(ranges).isdisjoint(names_in(s))]
        starts += [s for s in system.initial if not s.args and ranges.get(s.value, (0, 0))[0] < 0]
        self._margins = Evaluator([*margins, *starts])
        self._scales = np.ones(len(self._margins.roots))
        spread = np.abs(self.margins(np.random.default_rng(0).random((64, len(ranges)))))
        typical = np.median(np.nan_to_num(spread), axis=0)
        self._scales = np.where(typical > 0, typical, 1)

    def values(self, points: Array) -> Array:
        """The values at `points`; both have shape (point, name)."""
        warped = self._origin + self._width * points
        values = np.where(self.logarithmic, np.exp(warped * self.logarithmic), warped)
        values = np.where(points == 0, self.low, np.where(points == 1, self.high, values))
        return np.clip(values, self.low, self.high)

    def slopes(self, values: Array) -> Array:
        """The derivative of each value by its coordinate."""
        return self._width * np.where(self.logarithmic, values, 1)

    def point(self, values: Array) -> Array:
        return (self._warped(np.clip(values, self.low, self.high)) - self._origin) / self._width

    def margins(self, points: Array) -> Array:
        """(point, constraint): zero or more where the constraint holds, and of order one."""
        varied = dict(zip(map(name, self.names), self.values(points).T, strict=True))
        return (
            self._margins.stacked({**self.system.values, **varied}, (len(points),)).T / self._scales
        )

    def nearest_allowed(self, point: Array, low: Array, high: Array) -> Array:
        """`point`, or failing that a near one within the bounds that meets the constraints."""
        if not self._margins.roots or (self.margins(point[None]) >= 0).all():
            return point
        found = minimize(  # type: ignore[call-overload]
            lambda other: (np.minimum(self.margins(other[None]) - 1e-6, 0) ** 2).sum(),
            point,
            method="L-BFGS-B",
            bounds=Bounds(low, high),
            options={"maxiter": 30, "gtol": 1e-14, "ftol": 1e-18},
        )
        return found.x

    def starting_points(self, count: int, seed: int, runs: Callable[[Array], Flags]) -> Array:
        """The model's own values, then a scrambled Sobol sequence, as (point, name).

        Points that break a constraint are passed over, and so are those at which the model does
        not run, unless there are no others.
        """
        own = self.point(np.array([self.system.declared_value(key) for key in self.names]))
        if count == 1 and (self.margins(own[None]) >= 0).all() and runs(own[None])[0]:
            return own[None]
        from scipy.stats import qmc

        sequence = qmc.Sobol(len(self.names), seed=seed)
        points = np.r_[[own], sequence.random_base2(int(np.ceil(np.log2(count))))]
        allowed = usable = np.empty((0, len(own)))
        while True:
            fresh = points[(self.margins(points) >= 0).all(axis=1)]
            allowed, usable = np.r_[allowed, fresh], np.r_[usable, fresh[runs(fresh)]]
            tried_enough = (
                len(allowed) > 20 * count or sequence.num_generated > 10_000 + 100 * count
            )
            if len(usable) >= count or tried_enough:
                break
            points = sequence.random(sequence.num_generated)
        if not len(allowed):
            raise ModelError(
                "No values within the ranges were found that meet the constraints and keep "
                "every start non-negative. Loosen the constraints, or set the parameters' "
                "values to a point that meets them."
            )
        return np.asarray(usable if len(usable) else allowed)[:count]

    def _warped(self, values: Array) -> Array:
        return np.where(self.logarithmic, np.log(np.where(self.logarithmic, values, 1)), values)


def _margins(text: str, system: System) -> list[Expr]:
    """`a > b` as `a - b`. Constraints may be chained, or joined by `and`."""
    problems = Problems()
    parts = [Scope.of(system.spec.expanded, problems).formula(Text(text, Place("constraints")))]
    problems.raise_if_any()
    margins = []
    while parts:
        part = parts.pop()
        if part.op == "and":
            parts += part.args
            continue
        if part.op not in ORDERINGS:
            raise ModelError(f"The constraint '{text}' must be an inequality, such as 'a > 2 * b'.")
        larger, smaller = part.args if ">" in part.op else part.args[::-1]
        margins.append(system.resolve(larger - smaller))
        if moving := [word for word in names_in(margins[-1]) if name(word) not in system.values]:
            raise ModelError(
                f"The constraint '{text}' depends on {moving[0]}. Use parameters only."
            )
    return margins
