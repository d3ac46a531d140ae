"""A model made ready for stochastic simulation, as a continuous-time Markov chain."""

from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import dataclass

import numpy as np

from compartments.compile.chain.curves import straightened, thresholds
from compartments.compile.chain.events import ChainEvents
from compartments.compile.chain.job import (
    BAD_RATE,
    OUTSIDE,
    PAUSED,
    TOO_MANY_EVENTS,
    UNRESOLVED,
    ChainBatch,
    Network,
    Pieces,
    Sparse,
)
from compartments.compile.chain.reactions import Reactions
from compartments.compile.chain.simulate import simulate_batch
from compartments.compile.engine import Engine
from compartments.compile.hybrid.firing import MOST_FIRINGS, Firing
from compartments.compile.hybrid.motion import Motion
from compartments.compile.kernel import Kernel
from compartments.compile.lanes import LANES
from compartments.compile.solver.job import FINISHED, INTEGRAL, PEAK, STATISTICS, Results, Schedule
from compartments.compile.switches import Switches
from compartments.compile.tolerances import STOCHASTIC, Tolerances
from compartments.specs.arrays import Array, Flags
from compartments.specs.clock import tidy_times
from compartments.specs.errors import ModelError, Problems, SolverError
from compartments.specs.formulas.evaluate import Evaluator, Values, evaluate
from compartments.specs.formulas.timing import has_smooth
from compartments.specs.formulas.tree import TIME, ZERO, Expr, name, names_in, postorder
from compartments.specs.graph import stoichiometry
from compartments.specs.observations import resolve_observations, window_subjects
from compartments.specs.running import fired, running_system_of
from compartments.specs.spec import Spec

RUN_NUMBER = name("run number")
_MOST_EVENTS, _MOST_LEAPS = 100_000_000, 20_000_000
NO_LAGS = (
    "A stochastic run cannot follow smooth(), which changes between jumps. Model the delay with a "
    "compartment that people pass through, or use simulate."
)


class UnresolvedError(SolverError):
    """A rate rose above its bound within a piece, so the pieces must be shorter."""


@dataclass(frozen=True)
class ChainSettings:
    people: Array  # at the start
    person: float  # one of them, in the model's units
    leaping: bool
    seed: int
    pieces: int  # how finely to cut the run, if rates change between events


class MarkovChain(Engine):
    def __init__(self, spec: Spec, chance: ChainSettings) -> None:
        # With a mark in place of each flow's size, count() resolves to the flows that it counts.
        system, self._chance = running_system_of(spec), chance
        marks = {f"events of {index}": index for index in range(len(spec.flows))}
        self.system = copy(system)
        self.system.flows = tuple(map(name, marks))
        observed = list(resolve_observations(self.system, Problems()).values())
        self.subjects = window_subjects(observed)
        self._counted = np.zeros((len(self.subjects), len(marks)))
        for row, subject in enumerate(self.subjects):
            self._counted[row, [marks[word] for word in names_in(subject) if word in marks]] = 1
        self._watched = np.flatnonzero(~self._counted.any(axis=1))
        self._motion = motion = Motion(
            system, [self.subjects[row] for row in self._watched], observed
        )
        needed = [
            *system.flows,
            *(formula for event in system.events for formula in event.formulas),
        ]
        if has_smooth(*needed):
            raise ModelError(NO_LAGS)
        self.firing, self.reactions = Firing(motion), Reactions(system)
        self.events = ChainEvents(self.firing, chance.person)
        self.variables = self.events.variables
        rates = [motion.plain(reaction.rate) for reaction in self.reactions]
        self._gaps = (
            thresholds([*rates, *self.firing.triggers.values()], system.states)
            if chance.leaping
            else []
        )
        watched = [
            ZERO if has_smooth(self.subjects[row]) else plain
            for row, plain in zip(self._watched, motion.integrands, strict=True)
        ]
        self._rates = [
            *rates,
            *watched,
            *self._gaps,
            *([self.events.is_due] if system.events else []),
        ]
        self._kernel = Kernel(self._rates, self.variables)
        changing = [*rates, *watched, *self.firing.triggers.values()]
        self._switches = Switches([*changing, *map(motion.plain, needed)], self.variables)
        self._timed = TIME in postorder(changing, set(self._kernel.inputs))
        self._changing = changing
        self._discrete_starts = Evaluator(list(self.firing.initial.values())).stacked(
            system.values, (LANES,)
        )

    def reading(self, formula: Expr) -> Expr:
        if has_smooth(formula):
            raise ModelError(NO_LAGS)
        return self._motion.plain(formula)

    def input_numbers(self, values: Values, schedule: Schedule) -> int:
        return 0

    def load(self) -> None:
        """Compile now, by simulating nothing."""
        start = self.system.spec.time.start
        empty = np.empty(0, dtype=np.intp)
        times, edges, no_cells = np.array([start, np.inf]), np.array([start]), np.empty(0, np.bool_)
        nothing = Schedule(times, edges, no_cells, varied=empty, peaked=empty)
        self.solve(
            {**self.system.values, RUN_NUMBER: np.zeros(1)},
            1,
            nothing,
            STOCHASTIC,
            np.zeros(1, np.bool_),
        )

    def solve(
        self,
        values: Values,
        count: int,
        schedule: Schedule,
        tolerances: Tolerances,
        cancelled: Flags,
    ) -> Results:
        """Each batch has its own stream of random numbers, so threads and chunks change nothing."""
        chance, network, pieces = self._chance, self._network(), self._pieces(schedule)
        padded, cells = -(-count // LANES) * LANES, len(schedule.in_window)
        recorded = np.empty((len(self.variables), len(schedule.times) - 1, padded))
        statistics = np.zeros((STATISTICS, len(self.subjects), cells, padded))
        middles = _middles(pieces.edges)
        for first in range(0, count, LANES):
            lanes, batch = slice(first, first + LANES), self._new_batch(schedule)
            rng = np.random.default_rng([chance.seed, int(np.asarray(values[RUN_NUMBER])[first])])
            while (
                outcome := simulate_batch(chance.leaping, network, pieces, batch, rng, cancelled)
            ) == PAUSED:
                self.events.fire(batch, batch.is_paused, middles[batch.progress[0]], rng)
            self._check(outcome, batch)
            batch.recorded[: len(chance.people)] *= chance.person
            recorded[..., lanes] = batch.recorded
            statistics[INTEGRAL, ..., lanes] = (self._counted @ batch.events).swapaxes(
                0, 1
            ) * chance.person
            statistics[:, self._watched, :, lanes] = batch.statistics.transpose(1, 2, 0, 3)
        return Results(
            recorded=recorded[..., :count],
            cells=statistics[..., :count],
            outcome=np.full(count, FINISHED),
            rebounded=np.zeros(count, dtype=np.bool_),
            failure=np.empty((0, count)),
        )

    def _network(self) -> Network:
        spec, chance = self.system.spec, self._chance
        rows = {None: OUTSIDE} | {key: row for row, key in enumerate(spec.compartments)}
        ends = np.array(
            [[rows[f.source], rows[f.target]] for f in spec.flows], dtype=np.intp
        ).reshape(-1, 2)
        matrix = stoichiometry(spec)
        changes = [
            matrix[:, list(r.multiples)] @ list(r.multiples.values()) for r in self.reactions
        ]
        return Network(
            kernel=self._kernel.address,
            reactions=len(self.reactions),
            first_gap=len(self.reactions) + len(self._watched),
            gaps=len(self._gaps),
            due_row=len(self._rates) - 1 if spec.events else -1,
            is_plain=all(each.multiples == {flow: 1} for flow, each in enumerate(self.reactions)),
            person=float(chance.person),
            timed=self._timed,
            most_steps=_MOST_LEAPS if chance.leaping else _MOST_EVENTS,
            sources=ends[:, 0].copy(),
            targets=ends[:, 1].copy(),
            influential=np.isin(list(spec.compartments), names_in(*self._changing)),
            multiples=_sparse([reaction.multiples for reaction in self.reactions]),
            needs=_sparse([{rows[key]: n for key, n in r.needs.items()} for r in self.reactions]),
            changes=_sparse([{int(row): own[row] for row in own.nonzero()[0]} for own in changes]),
        )

    def _dates(self, start: float, end: float) -> Array:
        """Of the dated events."""
        dates, values = [np.empty(0)], self.system.values
        for event in self.firing.events:
            if event.at:
                first = evaluate(self.firing.initial[fired(event.name)], values)
                numbers = np.arange(
                    first, first + (MOST_FIRINGS + 1 if event.every else 1), dtype=np.float64
                )
                dates += Evaluator([self.firing.date(event)])(
                    {**values, fired(event.name): numbers}
                )
        every = tidy_times(np.concatenate(dates), abs(start))
        return every[(start < every) & (every < end)]

    def _pieces(self, schedule: Schedule) -> Pieces:
        (start, end), times = schedule.edges[[0, -1]], schedule.times[:-1]
        values = self.system.values
        even = np.linspace(start, end, self._chance.pieces + 1 if self._timed else 0)
        switches = self._switches.edges(values, 1, start, end).ravel()
        edges = np.unique(
            np.concatenate([schedule.edges, times, switches, even, self._dates(start, end)])
        )
        edges = straightened(edges, self._changing, self.variables, values)
        middles = _middles(edges)
        inputs = Evaluator(self._kernel.inputs).stacked({**values, TIME: middles}, middles.shape)
        cell = np.searchsorted(schedule.edges, edges[:-1], side="right") - 1
        record = np.where(np.isin(edges, times), np.searchsorted(times, edges), -1)
        return Pieces(
            edges,
            inputs.T.copy(),
            cell,
            schedule.in_window[cell] & bool(len(self._watched)),
            record,
        )

    def _new_batch(self, schedule: Schedule) -> ChainBatch:
        def rows(*shape: int) -> Array:
            return np.zeros((*shape, LANES))

        states, cells = len(self.system.states), len(schedule.in_window)
        statistics = rows(cells, STATISTICS, len(self._watched))
        statistics[:, PEAK] = -np.inf
        return ChainBatch(
            people=rows(states) + self._chance.people[:, None],
            time=rows() + schedule.edges[0],
            progress=np.zeros(3, dtype=np.intp),
            limit=rows(),
            is_paused=np.zeros(LANES, dtype=np.bool_),
            recorded=rows(len(self.variables), len(schedule.times) - 1),
            events=rows(cells, len(self.system.flows)),
            statistics=statistics,
            elapsed=rows(cells),
            fault=np.zeros(3),
            probe_time=rows(),
            probe=np.r_[rows(states), self._discrete_starts],
            inputs=rows(len(self._kernel.inputs)),
            rates=rows(len(self._rates)),
            step=rows(),
            scratch=rows(4, max(states, 2)),
            first_rates=rows(len(self._rates)),
            finest=rows(),
            is_critical=np.zeros((len(self.reactions), LANES), dtype=np.bool_),
            chosen=np.zeros(LANES, dtype=np.intp),
        )

    def _check(self, outcome: int, batch: ChainBatch) -> None:
        when = f"t = {batch.time.min():.9g}"
        if outcome == BAD_RATE:
            time, reaction, rate = batch.fault
            flow = self.system.spec.flows[self.reactions[int(reaction)].flow]
            raise SolverError(
                f"In a stochastic run, the flow {flow} is "
                f"{rate * self._chance.person:.3g} at t = {time:.9g}. The rate of an event must be "
                "finite and not negative: write a flow each way, or use max(0, ...) or share(a, b)."
            )
        if outcome == TOO_MANY_EVENTS:
            advice = (
                "Check the fastest rates, or end the run earlier."
                if self._chance.leaping
                else "Use the method leap, or end the run earlier."
            )
            raise SolverError(
                f"A stochastic run had too many events by {when}, with "
                f"{batch.people.sum(axis=0).max():.3g} people. {advice}"
            )
        if outcome == UNRESOLVED:
            raise UnresolvedError(
                f"A rate changes too fast near {when} for a stochastic run. Shorten the run."
            )


def _middles(edges: Array) -> Array:
    """Of each piece, and of a sliver after the last."""
    return np.append((edges[:-1] + edges[1:]) / 2, edges[-1] + 1e-11 * max(abs(edges[-1]), 1))


def _sparse(rows: Sequence[Mapping[int, float]]) -> Sparse:
    return Sparse(
        np.cumsum([0, *map(len, rows)], dtype=np.intp),
        np.array([index for row in rows for index in row], dtype=np.intp),
        np.array([amount for row in rows for amount in row.values()], dtype=float),
    )
