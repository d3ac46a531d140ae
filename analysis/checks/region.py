"""Everything that a model allows: its ranges, its span of time, and any non-negative state.

A claim is proved with interval arithmetic, or refuted by an example. What yields to neither
is undecided.
"""

from collections.abc import Hashable
from functools import lru_cache
from itertools import count
from typing import NamedTuple

import numpy as np

from compartments.specs.arrays import Array
from compartments.specs.changes import freed
from compartments.specs.formulas.bounds import bounds
from compartments.specs.formulas.evaluate import Evaluator, Values
from compartments.specs.formulas.functions import shape_of
from compartments.specs.formulas.intervals import Interval
from compartments.specs.formulas.tree import TIME, Expr, name, names_in, postorder
from compartments.specs.spec import Spec
from compartments.specs.system import system_of

_EXAMPLES = 2000
_MOST_BOXES = 4096
_ROUNDING = 1e-13
_KEEPING_SIGNS = ("+", "*", "/", "share", "min", "max", "if")


class Example(NamedTuple):
    value: float
    point: dict[str, float]

    def __str__(self) -> str:
        return ", ".join(f"{key} = {value:.4g}" for key, value in self.point.items())

    @property
    def where(self) -> str:
        return f" (at {self})" if self.point else ""


class Region:
    def __init__(self, spec: Spec, at: float | None = None) -> None:
        """Given a time `at`, only the state varies."""
        ranges = spec.ranges if at is None else {}
        self.system = system_of(freed(spec, tuple(ranges)))
        self.box = {node: Interval(value, value) for node, value in self.system.values.items()}
        for key, (low, high) in ranges.items():
            value = self.system.values[name(key)]
            self.box[name(key)] = Interval(min(low, value), max(high, value))
        self.box[TIME] = Interval(
            spec.time.start, np.inf if spec.time.end is None else spec.time.end
        )
        if at is not None:
            self.box[TIME] = Interval(at, at)
        self.box |= dict.fromkeys(self.system.states, Interval(0.0, np.inf))
        self._places = dict(zip(self.box, count()))
        self._starts = Evaluator(self.system.initial).stacked(self.system.values, ())
        self._own = {**self.system.values, TIME: self.box[TIME].low}
        self._own |= zip(self.system.states, self._starts, strict=True)
        self._points = lru_cache(maxsize=4096)(self._scatter)
        self._proved: set[Hashable] = set()

    def proves_nonnegative(self, formula: Expr, empty: Expr | None = None) -> bool:
        """A formula that each of many groups has is proved once."""
        form = self._form(formula, empty)
        if form not in self._proved and self._proves(formula, empty):
            self._proved.add(form)
        return form in self._proved

    def _form(self, formula: Expr, empty: Expr | None) -> Hashable:
        """All that its sign can depend on. Where nothing is negative, sizes do not matter."""
        places = dict(zip(postorder([formula]), count()))
        tests = {node.args[0] for node in places if node.op == "if"}
        tested = set(postorder(tests))
        inside = postorder(formula.args if formula.op == "neg" else [formula], tests)
        is_plain = all(
            self._keeps_sign(n) or (n in tests and shape_of(n) == "test") for n in inside
        )

        def described(node: Expr) -> Hashable:
            if node.op != "name":
                return node.op, node.value, *(places[arg] for arg in node.args)
            low, high = self.box[node]
            is_sign_enough = is_plain and node not in tested
            return (
                node is empty,
                is_sign_enough,
                (low > 0, high > 0) if is_sign_enough else (low, high),
            )

        return tuple(map(described, places))

    def _keeps_sign(self, node: Expr) -> bool:
        if node.args:
            return node.op in _KEEPING_SIGNS
        return bool((node.value if node.op == "number" else self.box[node].low) >= 0)

    def _proves(self, formula: Expr, empty: Expr | None) -> bool:
        """Boxes that the bounds leave in doubt are halved, a variable at a time."""
        if self.negative_example(formula, empty):
            return False
        box = {node: self.box[node] for node in map(name, names_in(formula))}
        box |= {empty: Interval(0.0, 0.0)} if empty else {}
        splittable = [
            n for n in map(name, names_in(formula)) if 0 < box[n].high - box[n].low < np.inf
        ]
        lows, highs = (np.array([box[n][end] for n in splittable]).reshape(-1, 1) for end in (0, 1))
        for turn in range(60):
            parts = {n: Interval(*ends) for n, *ends in zip(splittable, lows, highs, strict=True)}
            doubtful = np.broadcast_to(bounds(formula, box | parts).low < 0, lows.shape[1:])
            if not doubtful.any():
                return True
            if not splittable or doubtful.sum() > _MOST_BOXES:
                break
            lows, highs = np.tile(lows[:, doubtful], 2), np.tile(highs[:, doubtful], 2)
            row, half = turn % len(splittable), lows.shape[1] // 2
            lows[row, half:] = highs[row, :half] = (lows[row, :half] + highs[row, :half]) / 2
        return False

    def values(self, formula: Expr, empty: Expr | None = None) -> Array:
        """At each example point, with one compartment emptied; 0/0 there is taken as a limit."""
        evaluator = Evaluator([formula])
        points: Values = {node: self._points(node) for node in evaluator.needs}
        exact, nearly = (
            evaluator.stacked({**points, **({empty: size} if empty else {})}, (_EXAMPLES,))[0]
            for size in (0.0, 1e-200)
        )
        return np.where(np.isnan(exact), np.where(np.abs(nearly) < 1e-30, 0, nearly), exact)

    def negative_example(self, formula: Expr, empty: Expr | None = None) -> Example | None:
        values = self.values(formula, empty)
        finite = np.abs(values[np.isfinite(values)])
        negative = values < -_ROUNDING * (np.median(finite) if len(finite) else 0)
        if not negative.any():
            return None
        # The first points are the tamest, and the first of all is the model as it stands.
        index = int(negative.argmax())
        used = [n for n in map(name, names_in(formula)) if n is not empty and n in self.box]
        varying = [n for n in used if self.box[n].low < self.box[n].high]
        return Example(values[index], {n.value: self._points(n)[index] for n in varying})

    def _scatter(self, node: Expr) -> Array:
        """The model's own value, then points inside the box and at its corners."""
        rng, (low, high) = np.random.default_rng(self._places[node]), self.box[node]
        shares = rng.random(_EXAMPLES)
        if node in self.system.state_set:
            # Up to the whole population: beyond it, 1 - I and the like mean nothing.
            spread = np.where(rng.random(_EXAMPLES) < 0.7, shares, 10 ** (-8 * shares))
            points = (self._starts.sum() or 1) * spread
        else:
            corners = np.arange(_EXAMPLES) % 2 == 1
            reach = high - low if np.isfinite(high) else 100
            points = low + reach * np.where(corners, shares.round(), shares)
        points[0] = self._own[node]
        return np.asarray(points)
