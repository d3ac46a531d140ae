"""The region that a fit searches: a unit box, less what the constraints rule out."""

from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np
from scipy.optimize import Bounds, minimize

from compartments.analysis.scale import Scale
from compartments.specs.arrays import Array, Flags
from compartments.specs.clock import without_dates
from compartments.specs.dating import names_a_date
from compartments.specs.document import Text
from compartments.specs.errors import ModelError, Place, Problems
from compartments.specs.formulas.evaluate import Evaluator
from compartments.specs.formulas.tree import ORDERINGS, Expr, name, names_in, substitute
from compartments.specs.scope import Scope
from compartments.specs.spec import Range
from compartments.specs.strata.formulas import Expander
from compartments.specs.system import System

# A positive range that spans this ratio or more is searched on a log scale.
_WIDE = 50


class Space(Scale):
    def __init__(
        self, system: System, ranges: Mapping[str, Range], constraints: Sequence[str]
    ) -> None:
        self.system, self.names = system, list(ranges)
        low, high = np.array(list(ranges.values()), dtype=float).T
        super().__init__(low, high, _WIDE)
        margins = [m for text in constraints for m in _margins(text, system)]
        starts = [s for s in system.initial if s.args and not set(ranges).isdisjoint(names_in(s))]
        starts += [s for s in system.initial if not s.args and ranges.get(s.value, (0, 0))[0] < 0]
        self._margins = Evaluator([*margins, *starts])
        needs = self._margins.needs
        self._columns = {
            node: self.names.index(node.value) for node in needs if node.value in ranges
        }

    def values(self, points: Array) -> Array:
        """The values at `points`; both have shape (point, name)."""
        values = super().values(points)
        # Rounding must neither pass a bound nor fall short of it.
        values = np.where(points <= 0, self.low, np.where(points >= 1, self.high, values))
        return np.minimum(np.maximum(values, self.low), self.high)

    def point(self, values: Array) -> Array:
        return self.coordinates(np.clip(values, self.low, self.high))

    def margins(self, points: Array) -> Array:
        """(point, constraint): zero or more where the constraint holds, and of order one."""
        return self._raw_margins(self.values(points)) / self._scales

    def allows(self, values: Array) -> Flags:
        """Whether each row of values meets the constraints."""
        return np.asarray((self._raw_margins(values) >= 0).all(axis=1))

    def nearest_allowed(self, point: Array, low: Array, high: Array) -> Array:
        """A point near this one, within the bounds, that meets the constraints."""
        found = minimize(  # type: ignore[call-overload]
            lambda other: (np.minimum(self.margins(other[None]) - 1e-6, 0) ** 2).sum(),
            point,
            method="L-BFGS-B",
            bounds=Bounds(low, high),
            options={"maxiter": 30, "gtol": 1e-14, "ftol": 1e-18},
        )
        return found.x

    @property
    def declared(self) -> Array:
        """The point of the model's own values."""
        return self.point(np.array([self.system.declared_value(key) for key in self.names]))

    def _raw_margins(self, values: Array) -> Array:
        varied = {node: values[:, column] for node, column in self._columns.items()}
        return self._margins.stacked(self.system.values | varied, (len(values),)).T

    @cached_property
    def _scales(self) -> Array:
        anywhere = self.values(np.random.default_rng(0).random((64, len(self.names))))
        typical = np.median(np.nan_to_num(np.abs(self._raw_margins(anywhere))), axis=0)
        return np.where(typical > 0, typical, 1)


def _margins(text: str, system: System) -> list[Expr]:
    """`a > b` as `a - b`. Constraints may be chained, or joined by `and`."""
    problems, time = Problems(), system.spec.time
    formula = Text(without_dates(text, time, names_a_date(text, system.spec)), Place("constraints"))
    scope = Scope.of(system.spec.expanded, problems)
    if strata := system.spec.strata:
        scope.expand = lambda tree: Expander(strata, totals=True).expand(tree, {})
    parts = [scope.formula(formula)]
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
        margin = system.resolve(larger - smaller)
        # A dated scenario does not make a constraint on the declared values one on time.
        margins.append(
            substitute(larger - smaller, system.unchanged) if "t" in names_in(margin) else margin
        )
        if moving := [word for word in names_in(margins[-1]) if name(word) not in system.values]:
            raise ModelError(
                f"The constraint '{text}' depends on {moving[0]}. Use parameters only."
            )
    return margins
