"""r0() and r_eff() along runs."""

from collections.abc import Collection

import numpy as np

from compartments.analysis.frozen import left_out
from compartments.analysis.reproduction.directions import one_way
from compartments.analysis.reproduction.effective import effective_number
from compartments.analysis.reproduction.next_generation import next_generation
from compartments.analysis.reproduction.notes import notes_on
from compartments.analysis.reproduction.repeats import repeats_note
from compartments.analysis.running.doubts import QUIET
from compartments.compile.engine import Engine
from compartments.specs.arrays import Array
from compartments.specs.formulas.evaluate import Evaluator, Values
from compartments.specs.formulas.tree import TIME, Expr, names_in
from compartments.specs.running import running_system_of
from compartments.specs.spec import Spec

R0, R_EFF = Expr("r0"), Expr("r_eff")


class ThresholdOutputs:
    """Of the two, those that are among `nodes`."""

    def __init__(self, spec: Spec, engine: Engine, nodes: Collection[Expr]) -> None:
        self._system = system = running_system_of(spec)
        self._basic = next_generation(system) if R0 in nodes else None
        self._effective = effective_number(system) if R_EFF in nodes else None
        # On a threshold, or with a lag, the compartments alone do not give the flows.
        is_hybrid = self._effective and len(engine.variables) > len(system.states)
        self._flows = (
            Evaluator(list(map(engine.reading, one_way(system).flows))) if is_hybrid else None
        )

    def __call__(
        self, values: Values, known: Values, states: Array
    ) -> tuple[dict[Expr, Array], dict[str, str]]:
        """Each as (time, run), and notes by topic. `states` is (compartment, time, run)."""
        found: dict[Expr, Array] = {}
        notes, shape = {}, states.shape[1:]
        if self._basic:
            is_timeless = not self._system.held and "t" not in names_in(*self._system.flows)
            times = 1 if is_timeless else shape[0]
            flat = self._flat(values, known, shape, times)
            result = self._basic.solve(flat, times * shape[1])
            for note in notes_on(self._basic, flat, result):
                topic = f"r0 {note.topic}" if note.is_warning else f"{QUIET}: r0 {note.topic}"
                notes[topic] = f"Of r0(): {note.text}"
            varied = tuple(node for node, value in values.items() if isinstance(value, np.ndarray))
            if repeats := repeats_note(self._system.spec, self._system.spec.time.start, varied):
                notes[f"{QUIET}: r0 repeats"] = f"Of r0(): {repeats}"
            found[R0] = result.value.reshape(times, -1)
            if result.fault:
                notes["r0"] = f"r0() is missing where R0 is undefined. {result.fault}"
        if self._effective:
            state = states.reshape(len(states), -1).T
            flowing = (
                self._flows.stacked(known, shape).reshape(-1, len(state)).T if self._flows else None
            )
            numbers = self._effective(self._flat(values, known, shape, shape[0]), state, flowing)
            found[R_EFF] = numbers.reshape(shape)
            if (np.isnan(numbers) & np.isfinite(state).all(axis=1)).any():
                notes["r_eff"] = (
                    "r_eff() is missing where some of the infected would never leave the infected "
                    "compartments, or a flow is undefined."
                )
        if found and (omitted := " ".join(left_out(self._system, "at each time"))):
            notes[f"{QUIET}: r0"] = f"In {next(iter(found)).op}(): {omitted}"
        return found, notes

    def _flat(self, values: Values, known: Values, shape: tuple[int, ...], times: int) -> Values:
        """With an entry for each run at each of the first `times` times."""
        varying = [node for node, value in values.items() if isinstance(value, np.ndarray)]
        return {**values} | {
            node: np.broadcast_to(known[node], shape)[:times].ravel()
            for node in (*varying, *self._system.before_events, TIME)
        }
