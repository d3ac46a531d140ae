"""Fires events in stochastic runs, by the same rules as in any other, but in whole people.

The compiled loop pauses each run in which an event is due, so this is called seldom.
"""

import numpy as np

from compartments.compile.chain.job import ChainBatch
from compartments.compile.hybrid.firing import Firing
from compartments.compile.hybrid.logic import any_of
from compartments.compile.variability import Variability, held_still, variabilities
from compartments.specs.arrays import Array, Flags
from compartments.specs.formulas.evaluate import Evaluator
from compartments.specs.formulas.tree import ONE, TIME, ZERO, Expr, name
from compartments.specs.running import Amount

_MOST_ROUNDS = 1000


class StuckError(Exception):
    """A run cannot pass an instant. It holds the variables there."""

    def __init__(self, here: dict[Expr, float]) -> None:
        self.here = here


class ChainEvents:
    def __init__(self, firing: Firing, person: float) -> None:
        self._system, self._person = firing.motion.system, person
        self.variables = [*self._system.states, *firing.initial]
        self._amounts: dict[Expr, Amount] = {}
        self.expected = firing.round(ONE, ONE, _same, _same).values
        self.is_due = firing.is_due
        arrival = {
            row: new for row, new in firing.arrival(_same).items() if row not in firing.held_tests
        }
        drawn = firing.round(ONE, ONE, _same, _same, self._drawn)
        sizes = {
            node: [amount.size, amount.source or ZERO] for node, amount in self._amounts.items()
        }
        roots = [*drawn.values.values(), any_of(*drawn.fires), drawn.is_faulty]
        # As in the kernel, a test on time alone has the value that it keeps until the next switch.
        every = [*roots, *(part for pair in sizes.values() for part in pair)]
        stepwise = held_still(
            every, variabilities(every, {*self.variables, *self._amounts}), Variability.STEPWISE
        )
        self._stepwise = Evaluator(stepwise)
        self._arrival, self._arrived = Evaluator(list(arrival.values())), list(arrival)
        self._sizes = {node: Evaluator(pair, stepwise) for node, pair in sizes.items()}
        self._round = Evaluator(roots, stepwise)
        self._changed = list(drawn.values)

    def _drawn(self, amount: Amount) -> Expr:
        self._amounts[node := name(f"amount {len(self._amounts)}")] = amount
        return node

    def fire(
        self, batch: ChainBatch, lanes: Flags, middle: float, rng: np.random.Generator
    ) -> None:
        """`middle` is a time within the piece of the run that lies ahead."""
        people, values = len(batch.people), self._system.values
        known: dict[Expr, Array | float] = {**values, TIME: batch.time}
        known |= zip(self._stepwise.roots, self._stepwise({**values, TIME: middle}), strict=True)
        known |= zip(
            self.variables, [*(batch.people * self._person), *batch.probe[people:]], strict=True
        )
        self._assign(known, self._arrived, self._arrival(known), lanes)
        for _ in range(_MOST_ROUNDS):
            self._draw(known, rng)
            *new, fires, is_faulty = self._round(known)
            if (stuck := lanes & (is_faulty != 0)).any():
                break
            self._assign(known, self._changed, new, lanes)
            if not (stuck := lanes & (fires != 0)).any():
                state = np.array([known[variable] for variable in self.variables])
                batch.people[:] = np.maximum(np.round(state[:people] / self._person), 0)
                batch.probe[people:] = state[people:]
                return
        lane = int(stuck.argmax())
        raise StuckError(
            {node: float(np.broadcast_to(v, lanes.shape)[lane]) for node, v in known.items()}
        )

    def _draw(self, known: dict[Expr, Array | float], rng: np.random.Generator) -> None:
        """Each person takes a share's chance. A total is rounded up or down, keeping its mean."""
        for node, amount in self._amounts.items():
            size, source = self._sizes[node].stacked(known, np.shape(known[TIME]))
            if amount.source:
                there = np.fmax(np.round(source / self._person), 0).astype(np.int64)
                count = rng.binomial(there, np.nan_to_num(size)) + 0 * size
            else:
                count = np.floor(np.round(size / self._person, 9) + rng.random(len(size)))
            known[node] = count * self._person

    @staticmethod
    def _assign(
        known: dict[Expr, Array | float], rows: list[Expr], new: list[Array], lanes: Flags
    ) -> None:
        known |= {
            row: np.where(lanes, value, known[row]) for row, value in zip(rows, new, strict=True)
        }


def _same(formula: Expr) -> Expr:
    return formula
