"""The region that a fit searches: a unit box, less what the constraints rule out."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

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
        self._scales = np.ones((len(self._margins.roots), 1))
        spread = np.abs(self.margins(np.random.default_rng(0).random((len(ranges), 64))))
        typical = np.median(np.nan_to_num(spread), axis=1, keepdims=True)
        self._scales = np.where(typical > 0, typical, 1)

    def values(self, points: Array) -> Array:
        """The values at `points`; both have shape (name, point)."""
        warped = self._origin + self._width * points.T
        values = np.where(self.logarithmic, np.exp(warped * self.logarithmic), warped)
        values = np.where(points.T == 0, self.low, np.where(points.T == 1, self.high, values))
        return np.asarray(np.clip(values, self.low, self.high).T)

    def point(self, values: Array) -> Array:
        warped = self._warped(np.clip(values, self.low, self.high))
        return np.asarray((warped - self._origin) / self._width)

    def margins(self, points: Array) -> Array:
        """(constraint, point): zero or more where the constraint holds, and of order one."""
        varied = dict(zip(map(name, self.names), self.values(points), strict=True))
        margins = self._margins.stacked({**self.system.values, **varied}, points.shape[1:])
        return np.asarray(margins / self._scales)

    def starting_points(self, count: int, seed: int, runs: Callable[[Array], Flags]) -> Array:
        """The model's own values, then a scrambled Sobol sequence, as (point, name).

        Points that break a constraint are passed over, and so are those at which the model does
        not run, unless there are no others.
        """
        from scipy.stats import qmc

        own = self.point(np.array([self.system.declared_value(key) for key in self.names]))
        sequence = qmc.Sobol(len(self.names), seed=seed)
        points = np.r_[[own], sequence.random_base2(int(np.ceil(np.log2(count))))]
        allowed = usable = np.empty((0, len(own)))
        while True:
            fresh = points[(self.margins(points.T) >= 0).all(axis=0)]
            allowed, usable = np.r_[allowed, fresh], np.r_[usable, fresh[runs(fresh.T)]]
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
    parts = [Scope.of(system.spec.document, problems).formula(Text(text, Place("constraints")))]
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
