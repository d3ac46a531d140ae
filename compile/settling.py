"""Where the declared start settles, for runs that begin from equilibrium.

The run itself is followed, for longer and longer, so it finds the state that the start leads to
even where there are several, and no state where it ends in a cycle.
"""

from dataclasses import replace
from typing import NamedTuple

import networkx as nx
import numpy as np

from compartments.compile.hybrid.equations import Dynamics
from compartments.compile.hybrid.motion import Motion
from compartments.compile.program import Program, smallest_start
from compartments.compile.solver.job import FINISHED, Schedule
from compartments.compile.tolerances import SETTLING
from compartments.specs.arrays import Array, Flags, Indices
from compartments.specs.formulas.evaluate import Values, of_runs
from compartments.specs.formulas.tree import Expr
from compartments.specs.graph import flow_graph
from compartments.specs.running import RunningSystem, running_system_of

# Each attempt is this many times as long as the last, beginning with the model's own span.
_LONGER, _ATTEMPTS = 16.0, 8
# A compartment rests if it changes by less than this share in the later part of an attempt.
_AT_REST, _EARLIER = 1e-9, 0.618
_DWINDLED = 1e-12  # of the smallest start


class Settled(NamedTuple):
    """The last axis is the run."""

    state: Array  # (compartment): NaN where the run does not settle
    filling: Flags  # (compartment): it only fills, and so keeps its declared start
    restless: Indices  # the compartment that was furthest from rest


class Settler:
    def __init__(self, system: RunningSystem) -> None:
        spec, self._names = system.spec, system.settled
        standing = tuple(key for key in spec.applied if spec.scenarios[key].at is None)
        time = replace(spec.time, from_equilibrium=False)
        frozen = running_system_of(replace(spec, applied=standing, events={}, time=time))
        self._program = Program(Dynamics(Motion(frozen, is_frozen=True)).equations)
        self._influential = frozen.influential[:, None]
        # Where people keep arriving, what only fills would hold the count of the whole wait.
        graph = flow_graph(frozen.spec)
        groups = nx.weakly_connected_components(graph)
        fed = {
            key
            for group in groups
            if any(graph.nodes[k]["entries"] for k in group)
            for key in group
        }
        self._tallies = np.isin(list(spec.compartments), list(fed)) & ~frozen.influential
        self._start, self._span = time.start, 1.0 if time.end is None else time.end - time.start

    def load(self) -> None:
        self._program.load()

    def starts(self, settled: Settled) -> dict[Expr, Array]:
        return dict(zip(self._names, settled.state, strict=True))

    def settle(self, values: Values, count: int, cancelled: Flags) -> Settled:
        people = len(self._names)
        declared = self._program.initial.stacked(values, (count,))[:people]
        found = Settled(
            np.full((people, count), np.nan),
            np.zeros((people, count), dtype=np.bool_),
            np.zeros(count, dtype=np.intp),
        )
        runs = np.arange(count)
        for attempt in range(1, _ATTEMPTS + 1):
            times = self._start + self._span * _LONGER**attempt * np.array([_EARLIER, 1])
            schedule = Schedule.of_times(self._start, times)
            results = self._program.solve(
                of_runs(values, runs), len(runs), schedule, SETTLING, cancelled
            )
            finished = results.outcome == FINISHED
            runs, states = runs[finished], results.recorded[:people, :, finished]
            states[np.abs(states) < _DWINDLED * smallest_start(declared[:, runs])] = 0
            earlier, last = states.swapaxes(0, 1)
            unrest = np.abs(last - earlier) / np.maximum(np.abs(last), 1e-300)
            moving = (unrest > _AT_REST) | self._tallies[:, None]
            rests = ~(moving & self._influential).any(axis=0)
            found.state[:, runs[rests]] = np.where(moving, declared[:, runs], last)[:, rests]
            found.filling[:, runs[rests]] = moving[:, rests]
            found.restless[runs] = (unrest * self._influential).argmax(axis=0)
            if not len(runs := runs[~rests]) or cancelled[0]:
                break
        return found
