"""The model with its controls set free, and the variant that a schedule gives."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from compartments.analysis.restart import from_settled_start
from compartments.analysis.running.runner import Runner
from compartments.compile.tolerances import PRECISE
from compartments.specs.arrays import Array
from compartments.specs.errors import ModelError, Place, Problems
from compartments.specs.formulas.evaluate import evaluate
from compartments.specs.formulas.functions import shape_of
from compartments.specs.formulas.tree import ZERO, Expr, depending_on, name, postorder
from compartments.specs.observations import WINDOW_NODES, resolve_formula
from compartments.specs.reader import read_variant
from compartments.specs.spec import Observation, Spec, initial_name, unused_name
from compartments.specs.system import System, system_of


class ControlProblem:
    """`freed` is the spec in which each control is set to a parameter of `controls`."""

    def __init__(self, spec: Spec) -> None:
        if spec.control is None:
            raise ModelError(
                f"{spec.name} has no 'control' section. Add one, as in "
                "control: {vary: {u: [0, 0.9]}, minimize: {running: I + u^2}}."
            )
        self.settings = spec.control
        self.spec = spec = from_settled_start(spec)
        self.start, self.end = spec.time.start, spec.time.end_or_ask("extend a model that has one")
        self.names = list(self.settings.bounds)
        self.low, self.high = np.array(list(self.settings.bounds.values())).T
        own = system_of(spec)
        self.initial = [max(evaluate(start, own.values), 0.0) for start in own.initial]
        self.declared = np.array([own.declared_value(key) for key in self.names])
        taken = {*spec.compartments, *spec.named_formulas, *spec.observations, *spec.scenarios}
        self._scenario = unused_name("optimal", taken)
        self._stand_ins = {key: unused_name(f"{key}_schedule", taken) for key in self.names}
        self.controls = [name(key) for key in self._stand_ins.values()]
        free = dict(zip(self._stand_ins.values(), self.middle.tolist(), strict=True))
        self.freed = read_variant(spec, self._in_force({"parameters": free}))

    @property
    def middle(self) -> Array:
        """Between the bounds; where one is infinite, the declared value."""
        bounded = np.isfinite(self.high - self.low)
        near = np.clip(np.nan_to_num(self.declared), self.low, self.high)
        return np.asarray(np.where(bounded, [self.low, self.high], near).mean(axis=0))

    @property
    def unit(self) -> Array:
        """(control, 1): the width of its bounds; where that is infinite, its size, or 1."""
        width = self.high - self.low
        return np.where(np.isfinite(width), width, np.maximum(np.abs(self.middle), 1))[:, None]

    def at_shares(self, shares: Array) -> Array:
        """(control, knot): levels at these shares of the way between the bounds."""
        levels = self.middle[:, None] + (shares - 0.5) * self.unit
        return np.asarray(np.clip(levels, self.low[:, None], self.high[:, None]))

    def totals_in(self, system: System) -> list[Expr]:
        """What is minimised, and what is spent."""
        cost, spending = self.settings.cost, self.settings.spending or ZERO
        formulas = (-cost if self.settings.maximize else cost, spending)
        return [resolve_formula(system, each, Place("control"), Problems()) for each in formulas]

    @cached_property
    def has_jumps(self) -> bool:
        """Whether the final part of a cost jumps at a threshold, which no gradient shows."""
        system = system_of(self.freed)
        totals = self.totals_in(system)
        results = {node for node in postorder(totals) if node.op in WINDOW_NODES}
        moving = depending_on(totals, {*system.states, *self.controls, *results})
        final = [node for node in postorder(totals, results) if node in moving]
        return any(shape_of(node) in ("test", "stairs") for node in final)

    def price(self, spec: Spec) -> Array:
        """What is minimised and what is spent, by a plain run of `spec`. NaN if that fails."""
        cost, spending = self.settings.cost, self.settings.spending or ZERO
        totals = {"the cost": -cost if self.settings.maximize else cost, "the spending": spending}
        place = Place("control")
        added = {
            key: Observation(name=key, formula=total, place=place) for key, total in totals.items()
        }
        priced = replace(spec, observations={**spec.observations, **added})
        runner = Runner(priced, list(map(name, added)), np.array([self.end]), PRECISE)
        return runner.run(np.empty((0, 1))).values[0, 0]

    def following(self, knots: Array, levels: Array) -> Spec:
        """The spec with these schedules in force."""
        series = {
            stand_in: {"times": knots, "values": row, "between": "linear", "source": "optimised"}
            for stand_in, row in zip(self._stand_ins.values(), levels, strict=True)
        }
        return read_variant(self.spec, self._in_force({"series": series}))

    def _in_force(self, declarations: Mapping[str, Any]) -> dict[str, Any]:
        """A scenario sets each control to its stand-in. A policy does not change the start."""
        own = system_of(self.spec)
        starts = {
            key: own.meanings[name(key)]
            for key in map(initial_name, self.spec.declared_compartments)
        }
        changed = depending_on(starts.values(), {own.meanings[name(key)] for key in self.names})
        held = {
            key: max(evaluate(start, own.values), 0.0)
            for key, start in starts.items()
            if start in changed
        }
        return {
            **declarations,
            "scenarios": {self._scenario: {"set": self._stand_ins | held}},
            "apply": [*self.spec.applied, self._scenario],
        }
