"""Chosen outputs of a model at chosen times, for any number of sets of values."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ...compile.lanes import LANES
from ...compile.program import Program, Tolerances
from ...compile.solver.job import FINISHED, STATISTICS, Results
from ...compile.threads import Progress, cancel_flag, run_tasks
from ...specs.arrays import Array, Flags, Indices
from ...specs.changes import freed
from ...specs.errors import ModelError
from ...specs.formulas.evaluate import Evaluator, Values
from ...specs.formulas.tree import TIME, Expr, name, names_in, postorder
from ...specs.observations import (
    WINDOW_NODES,
    observations_of,
    resolve_outputs,
    window_subjects,
)
from ...specs.spec import Spec
from ...specs.system import System, system_of
from ..reproduction.next_generation import next_generation
from .failures import explain_failure
from .remote import Executor, run_remotely
from .windows import Windows

_R0, _R_EFF = Expr("r0"), Expr("r_eff")
_MOST_RUNS_A_CHUNK = 16_384
_ASSUMED_WORKERS = 32
_NUMBERS_A_CHUNK = 2_000_000
_MOST_NUMBERS = 1_000_000_000


@dataclass(frozen=True)
class Batch:
    values: Array  # (run, time, output); NaN throughout a failed run
    failed: Flags
    first_failure: str | None
    remarks: dict[str, str]  # by topic

    @property
    def notes(self) -> tuple[str, ...]:
        return tuple(self.remarks[topic] for topic in sorted(self.remarks))


class Runner:
    """`varied` names the inputs whose values the caller gives for each run.

    `lengths` gives the windows a length of their own at each time, or NaN for the declared one.
    """

    def __init__(
        self,
        spec: Spec,
        outputs: Sequence[str | Expr],
        times: Array,
        tolerances: Tolerances,
        varied: Sequence[str] = (),
        program: Program | None = None,
        lengths: Array | None = None,
    ) -> None:
        self.program = program or _program(system_of(freed(spec, tuple(varied))))
        self.system = self.program.system
        self._outputs_given, self.times, self.tolerances = outputs, times, tolerances
        self._lengths = lengths
        self.varied = [name(key) for key in varied]
        formulas = resolve_outputs(self.system, outputs)
        nodes = postorder(formulas)
        window_nodes = [node for node in nodes if node.op in WINDOW_NODES]
        if widths := set(varied).intersection(names_in(*(n.args[1] for n in window_nodes))):
            raise ModelError(f"'{min(widths)}' sets the length of a window, so it cannot vary.")
        self._windows = Windows(self.program, window_nodes, times, lengths)
        self._outputs = Evaluator(formulas, given=[*window_nodes, _R0, _R_EFF])
        self._numbers = [node for node in (_R0, _R_EFF) if node in nodes]
        self._next_generation = (
            next_generation(system_of(self.system.spec)) if self._numbers else None
        )
        self._moments = np.searchsorted(self._windows.schedule.times, times)
        self._chunk = self._chunk_size()
        self.program.load()

    def __reduce__(self) -> tuple[type["Runner"], tuple[object, ...]]:
        """Compiled code belongs to its process."""
        varied = [node.value for node in self.varied]
        run = (self.system.spec, self._outputs_given, self.times, self.tolerances)
        return Runner, (*run, varied, None, self._lengths)

    def with_tolerances(self, tolerances: Tolerances) -> "Runner":
        other = object.__new__(Runner)  # copy() would build it afresh, through __reduce__
        vars(other).update(vars(self), tolerances=tolerances)
        return other

    def run(self, samples: Array, threads: int = 1, progress: Progress | None = None) -> Batch:
        """`samples` has shape (varied input, run)."""
        return self.stream(samples.shape[1], lambda runs: samples[:, runs], threads, progress)

    def stream(
        self,
        count: int,
        samples_of: Callable[[slice], Array],
        threads: int = 1,
        progress: Progress | None = None,
        executor: Executor | None = None,
    ) -> Batch:
        """Asks for the samples a chunk at a time, so that only the outputs are ever held whole."""
        shape = (count, len(self.times), len(self._outputs.roots))
        if count * shape[1] * shape[2] > _MOST_NUMBERS:
            raise ModelError(
                f"{count:,} runs, {shape[1]:,} times and {shape[2]} outputs come to more than "
                f"{_MOST_NUMBERS:,} numbers. Ask for fewer, or split the work into several calls."
            )
        values, failed = np.empty(shape), np.empty(count, dtype=np.bool_)

        def run_chunk(runs: slice) -> tuple[str | None, dict[str, str]]:
            return self._run_chunk(samples_of(runs), values[runs], failed[runs])

        # Several chunks for each worker even out their loads, unless that makes them small.
        workers = threads if executor is None else _ASSUMED_WORKERS
        parts = workers * min(max(count // (workers * 2048), 1), 8) if workers > 1 else 1
        size = min(self._chunk, LANES * max(1, -(-count // (LANES * parts))))
        chunks = [slice(first, min(first + size, count)) for first in range(0, count, size)]
        if executor is None:
            remarks = run_tasks(run_chunk, chunks, threads, progress)
        else:
            remarks = []
            batches = run_remotely(executor, self, map(samples_of, chunks))
            for runs, batch in zip(chunks, batches, strict=True):
                values[runs], failed[runs] = batch.values, batch.failed
                remarks.append((batch.first_failure, batch.remarks))
                if progress:
                    progress(len(remarks), len(chunks))
        first_failure = next((failure for failure, _ in remarks if failure), None)
        notes = {topic: note for _, found in reversed(remarks) for topic, note in found.items()}
        return Batch(values, failed, first_failure, notes)

    def _run_chunk(
        self, samples: Array, outputs: Array, failed: Flags
    ) -> tuple[str | None, dict[str, str]]:
        """Fills `outputs` and `failed`. Returns the first failure, and notes by topic."""
        count = len(failed)
        values = {**self.system.values, **dict(zip(self.varied, samples, strict=True))}
        schedule = self._windows.schedule
        results = self.program.solve(values, count, schedule, self.tolerances, cancel_flag())
        cancel_flag()  # raises if the solver was stopped part-way
        np.not_equal(results.outcome, FINISHED, out=failed)
        if any_failed := failed.any():
            results.recorded[..., failed] = np.nan
        states = results.recorded.take(self._moments, axis=1)
        known = values | dict(zip(self.system.states, states, strict=True))
        known[TIME] = self.times[:, None]
        notes = self._doubts(results, states)
        known |= self._windows.values(results, known)
        if self._next_generation:
            reached = states if _R_EFF in self._numbers else None
            known[_R0], known[_R_EFF], fault = self._next_generation.over_time(
                values, count, self.times, reached
            )
            if fault:
                notes["r0"] = f"{self._numbers[0].op}() is missing where R0 is undefined. {fault}"
        for column, output in zip(outputs.T, self._outputs(known), strict=True):
            column[:] = output
        if not any_failed:
            return None, notes
        outputs[failed] = np.nan
        return self._explain(values, results, int(failed.argmax())), notes

    def _doubts(self, results: Results, states: Array) -> dict[str, str]:
        notes = {}
        if (states < 0).any() and len(negative := self._clearly_negative(states)):
            _, moment, row = negative[0]
            notes["negative"] = (
                f"{self.system.states[row].value} goes negative, by t = {self.times[moment]:g}. "
                "A flow out of it does not stop when it is empty, or a rate is negative."
            )
        if self.tolerances.atol is None and results.rebounded.any():
            notes["rebound"] = (
                "A compartment fell to nearly zero and grew back, and the trough could not be "
                "resolved. What follows it may be mistimed: compare with a smaller 'atol'."
            )
        return notes

    def _clearly_negative(self, states: Array) -> Indices:
        """Each run, time and compartment that is further below zero than the solver's error."""
        noise = max(100 * self.tolerances.rtol, 1e-9) * np.abs(states).max(axis=(0, 1))
        return np.argwhere((states < -np.maximum(noise, 100 * (self.tolerances.atol or 0))).T)

    def _explain(self, values: Values, results: Results, run: int) -> str:
        own = {
            node: float(v[run] if isinstance(v, np.ndarray) else v) for node, v in values.items()
        }
        outcome, failure = int(results.outcome[run]), results.failure[:, run]
        return explain_failure(self.program, own, outcome, failure, self.tolerances.most_steps)

    def _chunk_size(self) -> int:
        schedule, program = self._windows.schedule, self.program
        pieces = program.switches.edges(self.system.values, 1, *schedule.edges[[0, -1]])
        numbers_a_run = (
            len(schedule.times) * (len(self.system.states) + len(self._outputs.roots))
            + len(schedule.edges) * STATISTICS * len(program.integrands)
            + len(pieces) * (1 + len(program.kernel.stepwise_rows))
        )
        return LANES * max(1, min(_MOST_RUNS_A_CHUNK, _NUMBERS_A_CHUNK // numbers_a_run) // LANES)


@lru_cache(maxsize=32)
def _program(system: System) -> Program:
    """It holds the integrands of every observation, so the outputs asked for change no code."""
    return Program(system, window_subjects(observations_of(system).values()))
