"""Takes a batch of runs through the pieces, by either method."""

from typing import Any

import numba
import numpy as np

from compartments.compile.cache import Recipe, compiled
from compartments.compile.chain.exact import exact_step
from compartments.compile.chain.job import (
    CANCELLED,
    FINISHED,
    PAUSED,
    TOO_MANY_EVENTS,
    ChainBatch,
    Network,
    Pieces,
)
from compartments.compile.chain.leap import leap_step
from compartments.compile.chain.pauses import find_due, set_limits
from compartments.compile.jit import jitted, njit
from compartments.compile.lanes import LANES
from compartments.specs.arrays import Flags

# Floats count people exactly up to about 9e15.
_MOST_PEOPLE = 1e15
_EDGE, _IS_RECORDED, _STEPS = range(3)


def simulate_batch(
    leaping: bool,
    network: Network,
    pieces: Pieces,
    batch: ChainBatch,
    rng: np.random.Generator,
    cancelled: Flags,
) -> int:
    arguments = (network, pieces, batch, rng, cancelled)

    def recipe() -> Recipe:
        signature = numba.types.intp(*map(numba.typeof, arguments))
        return Recipe(lambda: _simulator(leaping), signature, allocates=True)

    title = "leaping chain" if leaping else "exact chain"
    return int(compiled(title, recipe).entry_point(*arguments))


def _simulator(leaping: bool) -> Any:
    step = leap_step if leaping else exact_step

    @jitted
    def run_piece(
        network: Network,
        pieces: Pieces,
        batch: ChainBatch,
        rng: np.random.Generator,
        cancelled: Flags,
    ) -> int:
        piece = batch.progress[_EDGE]
        end = pieces.edges[piece + 1]
        while set_limits(network, batch, end):
            batch.progress[_STEPS] += 1
            if cancelled[0]:
                return CANCELLED
            if batch.progress[_STEPS] > network.most_steps or (leaping and _is_crowded(batch)):
                return TOO_MANY_EVENTS
            outcome = step(network, batch, rng, pieces.cell[piece], pieces.watched[piece])
            if outcome != FINISHED:
                return outcome
        return PAUSED if _any_before(batch, end) else FINISHED

    def simulate(
        network: Network,
        pieces: Pieces,
        batch: ChainBatch,
        rng: np.random.Generator,
        cancelled: Flags,
    ) -> int:
        """Goes on from where the batch last paused."""
        progress = batch.progress
        for edge in range(progress[_EDGE], len(pieces.edges)):
            _load_inputs(pieces, batch, edge)
            if not progress[_IS_RECORDED]:
                if network.due_row >= 0 and find_due(network, batch):
                    return PAUSED
                _record(batch, pieces.record[edge])
                progress[_IS_RECORDED] = 1
            if edge < len(pieces.cell):
                outcome = run_piece(network, pieces, batch, rng, cancelled)
                if outcome != FINISHED:
                    return outcome
            progress[_EDGE], progress[_IS_RECORDED] = edge + 1, 0
        return FINISHED

    simulate.__qualname__ = "simulate_by_leaps" if leaping else "simulate_exactly"
    return njit(nogil=True)(simulate)


@jitted
def _load_inputs(pieces: Pieces, batch: ChainBatch, piece: int) -> None:
    for row in range(len(batch.inputs)):
        for lane in range(LANES):
            batch.inputs[row, lane] = pieces.inputs[piece, row]


@jitted
def _any_before(batch: ChainBatch, end: float) -> bool:
    behind = False
    for lane in range(LANES):
        behind |= batch.time[lane] < end
    return behind


@jitted
def _is_crowded(batch: ChainBatch) -> bool:
    crowded = False
    for row in range(len(batch.people)):
        for lane in range(LANES):
            crowded |= batch.people[row, lane] > _MOST_PEOPLE
    return crowded


@jitted
def _record(batch: ChainBatch, moment: int) -> None:
    if moment >= 0:
        for row in range(len(batch.probe)):
            own = batch.people if row < len(batch.people) else batch.probe
            for lane in range(LANES):
                batch.recorded[row, moment, lane] = own[row, lane]
