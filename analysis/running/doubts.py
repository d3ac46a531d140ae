"""What makes the results of finished runs doubtful. Each note has a topic, so it is given once."""

import numpy as np

from compartments.compile.engine import Engine
from compartments.compile.hybrid.logic import all_of, any_of
from compartments.compile.settling import Settled
from compartments.compile.solver.job import Results
from compartments.compile.tolerances import Tolerances
from compartments.specs.arrays import Array, Indices
from compartments.specs.errors import listing
from compartments.specs.formulas.evaluate import Evaluator, Values
from compartments.specs.formulas.tree import ONE, ZERO, Expr, apply, name
from compartments.specs.spec import Event

# How the topic of a note begins if it says what was done, and is no cause for a warning.
QUIET = "as done"


class Doubts:
    def __init__(self, engine: Engine) -> None:
        self._engine, spec = engine, engine.system.spec
        self._names = list(spec.compartments)
        self._unsaid = [
            event
            for event in engine.firing.events
            if event.when and event.at_start is None and not spec.is_resumed
        ]
        self._passed_over = Evaluator([self._would_matter(event) for event in self._unsaid])

    def of_start(self, settled: Settled) -> dict[str, str]:
        filling = [self._names[row] for row in np.flatnonzero(settled.filling.any(axis=1))]
        if not filling:
            return {}
        return {
            QUIET: f"No flow depends on {listing(filling)}, so it is not settled, and begins with "
            "the declared number."
        }

    def of_runs(
        self, values: Values, results: Results, states: Array, times: Array, tolerances: Tolerances
    ) -> dict[str, str]:
        notes = {}
        if (states < 0).any() and len(negative := _clearly_negative(states, tolerances)):
            _, moment, row = negative[0]
            notes["negative"] = (
                f"{self._names[row]} goes negative, by t = {times[moment]:g}. "
                "A flow out of it does not stop when it is empty, or a rate is negative."
            )
        if tolerances.atol is None and results.rebounded.any():
            notes["rebound"] = (
                "A compartment fell to nearly zero and grew back, and the trough could not be "
                "resolved. What follows it may be mistimed: compare with a smaller 'atol'."
            )
        matters = self._passed_over(values) if self._unsaid else []
        if idle := [e.name for e, flags in zip(self._unsaid, matters, strict=True) if flags.any()]:
            notes["start"] = (
                f"The test of {listing(idle)} already holds at the start, so it does not fire "
                "until it has been false. Settle that with 'at_start', true or false."
            )
        return notes

    def _would_matter(self, event: Event) -> Expr:
        """Whether its test holds at the start, and firing then would change something."""
        system, firing = self._engine.system, self._engine.firing
        changes = [
            apply("!=", new, firing.motion.plain(system.resolve(name(key))))
            for key, new in event.set.items()
        ]
        changes += [
            apply(">", move.size * (name(move.source) if move.source else ONE), ZERO)
            for move in event.moves
        ]
        return all_of(firing.holds_at_start(event), firing.motion.at_start(any_of(*changes)))


def _clearly_negative(states: Array, tolerances: Tolerances) -> Indices:
    """Each run, time and compartment that is further below zero than the solver's error."""
    noise = max(100 * tolerances.rtol, 1e-9) * np.abs(states).max(axis=(0, 1))
    return np.argwhere((states < -np.maximum(noise, 100 * (tolerances.atol or 0))).T)
