"""One period of a model, to first order in the infected, as a map from state to state.

The uninfected move as if nobody were infected. The infected are kept so few that every test,
kink and event treats them as it would a first case.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from compartments.compile.derivatives import along
from compartments.compile.engine import OdeEngine
from compartments.compile.solver.job import FINISHED, Schedule
from compartments.compile.switches import Switches
from compartments.compile.threads import cancel_flag, run_tasks
from compartments.compile.tolerances import PERIODIC
from compartments.specs.arrays import Array
from compartments.specs.formulas.evaluate import Values, evaluate
from compartments.specs.formulas.tree import TIME, ZERO, Expr, name, number, substitute
from compartments.specs.running import RunningSystem
from compartments.specs.spec import Event, Flow

# The infected at the start of a period, and the most that still count as a first case.
FEW, _STILL_FEW = 1e-120, 1e-30
# Multiplies every flow of new cases. The space keeps it apart from any name of the user's.
_WEIGHT = name("weight of new cases")
_SAMPLES = 96


def _at_first(key: str) -> Expr:
    return name(f"{key} at first")


class Samples(NamedTuple):
    """One run at times spread over a period, and inside each stretch between switches."""

    values: Values
    state: Array  # (time, compartment)


class PeriodMap:
    """From just after the events at `start` to just after those at `start + period`."""

    def __init__(self, system: RunningSystem, start: float, period: float) -> None:
        self.system, self.start, self.period = system, start, period
        self.infected = np.isin(list(system.spec.compartments), system.spec.infected)
        self._starts = list(map(_at_first, system.spec.compartments))
        linear = system.with_flows([part for f in system.written_flows for part in self._parts(f)])
        linear.spec = replace(
            linear.spec,
            time=replace(system.spec.time, start=start, end=start + period),
            resumed={"t": start},
        )
        # What events set is carried from one period to the next, as the compartments are.
        self.settings = {key: system.declared.declared_value(key) for key in system.held}
        before_events: dict[Expr, Expr] = {}
        for key, (value, since) in system.held.items():
            before_events |= {value: _at_first(key), since: number(start)}
        inputs = [*self._starts, _WEIGHT, *map(_at_first, system.held)]
        linear.values = {**system.values, **dict.fromkeys(inputs, 1.0)}
        vars(linear).update(
            initial=tuple(self._starts),
            events=tuple(map(self._weighted, system.events)),
            before_events=before_events,
        )
        self._engine = OdeEngine(linear)
        self._engine.load()
        self.times = self._sample_times()

    def __call__(self, states: Array, weight: float) -> Array:
        """`states` is (run, compartment). NaN for a run that fails, and infinity where the
        infected outgrow a first case's reach."""
        recorded = self._solve(states, weight)[: len(self.infected)]
        ends = recorded[:, -1].T
        ends[(recorded[self.infected] > _STILL_FEW).any(axis=(0, 1))] = np.inf
        return ends

    def samples(self, state: Array) -> Samples:
        """Along a period with nobody infected."""
        recorded = self._solve(np.where(self.infected, FEW, state)[None], 0.0)[:, :-1, 0]
        variables = dict(zip(self._engine.variables, recorded, strict=True))
        held = {node: variables[node] for node in self.system.before_events}
        state = np.where(self.infected, 0.0, recorded[: len(self.infected)].T)
        return Samples({**self.system.values, **held, TIME: self.times}, state)

    def settings_after(self, state: Array) -> dict[str, float]:
        """What the next period begins with. A setting that records the time is taken back."""
        last = self._solve(np.where(self.infected, FEW, state)[None], 0.0)[:, -1, 0]
        variables = dict(zip(self._engine.variables, last.tolist(), strict=True))
        drifts = self.drifts(state)
        return {key: variables[held.value] - drifts[key] for key, held in self.system.held.items()}

    def drifts(self, state: Array) -> dict[str, float]:
        """How much more each setting is given, one period later: `since: t` gains a period."""
        system, drifts = self.system, dict.fromkeys(self.settings, 0.0)
        here = system.with_state(system.values, state)
        for key, (value, since) in system.held.items():
            here |= {value: self.settings[key], since: self.start}
        for event in system.events:
            for key in event.set.keys() & drifts.keys():
                now, later = (
                    evaluate(event.set[key], here | {TIME: time})
                    for time in (self.times[0], self.times[0] + self.period)
                )
                drifts[key] = later - now
        return drifts

    def _solve(self, states: Array, weight: float) -> Array:
        values = {**self.system.values, **dict(zip(self._starts, states.T, strict=True))}
        values |= {_at_first(key): value for key, value in self.settings.items()}
        schedule = Schedule.of_times(self.start, np.append(self.times, self.start + self.period))
        (results,) = run_tasks(
            lambda count: self._engine.solve(
                values | {_WEIGHT: weight}, count, schedule, PERIODIC, cancel_flag()
            ),
            [len(states)],
            threads=1,
        )
        return np.where(results.outcome == FINISHED, results.recorded, np.nan)

    def _sample_times(self) -> Array:
        system, end = self.system.declared, self.start + self.period
        switches = Switches(system.flows, system.states)
        inner = switches.edges(system.values, 1, self.start, end)[:, 0]
        edges = np.unique(np.clip(np.r_[self.start, inner, end], self.start, end))
        # Off the round fractions of a period, where switches tend to lie.
        spread = self.start + self.period * (np.arange(_SAMPLES) + 0.382) / _SAMPLES
        middles = ((edges[1:] + edges[:-1]) / 2)[np.diff(edges) > 1e-9 * self.period]
        return np.unique(np.r_[spread, middles])

    def _parts(self, flow: Flow) -> list[Flow]:
        """A flow of the infected is cut in two, so that only its arrival has the weight."""
        infected = self.system.spec.infected
        cases = list(map(name, infected))
        if flow.source not in infected and flow.target not in infected:
            return [replace(flow, formula=substitute(flow.formula, dict.fromkeys(cases, ZERO)))]
        # Unlike the flow itself, this keeps its digits: 1 - exp(-b I) is 0 for so few.
        size: Expr = along([flow.formula], dict(zip(cases, cases, strict=True)))[0]
        parts = []
        if flow.source in infected:
            parts.append(replace(flow, target=None, formula=size))
        if flow.target in infected:
            arriving = _WEIGHT * size if flow.new_case else size
            parts.append(replace(flow, source=None, formula=arriving))
        return parts

    def _weighted(self, event: Event) -> Event:
        infected = self.system.spec.infected
        moves = [
            move._replace(size=_WEIGHT * move.size)
            if move.target in infected and move.source not in infected
            else move
            for move in event.moves
        ]
        return replace(event, moves=tuple(moves))
