"""Gillespie's direct method, with thinning where rates change between events."""

import numpy as np

from compartments.compile.chain.job import (
    BAD_RATE,
    FINISHED,
    OFF_CENTRE,
    UNRESOLVED,
    ChainBatch,
    Network,
    as_events,
    evaluate,
    happen,
    move,
    place,
    watch,
)
from compartments.compile.jit import jitted
from compartments.compile.lanes import LANES

# The bound on the total rate is this much above the most seen in the rest of the piece.
_MARGIN = 1.25
_TOTAL, _BOUND = 0, 1


@jitted
def exact_step(
    network: Network, batch: ChainBatch, rng: np.random.Generator, cell: int, watched: bool
) -> int:
    """Take each lane to its next event, or to its limit."""
    total, bound = batch.scratch[0, _TOTAL], batch.scratch[0, _BOUND]
    place(network, batch, batch.people)
    for lane in range(LANES):
        batch.step[lane], bound[lane] = batch.limit[lane] - batch.time[lane], 0.0
    for probe in range(3 if network.timed else 1):
        if not _total_rates(network, batch, (0.0, OFF_CENTRE, 1.0)[probe]):
            return BAD_RATE
        for lane in range(LANES):
            bound[lane] = max(bound[lane], total[lane] * (_MARGIN if network.timed else 1.0))
    for lane in range(LANES):
        wait = rng.standard_exponential() / bound[lane] if batch.step[lane] > 0 else np.inf
        if wait < batch.step[lane]:
            batch.step[lane] = wait
        else:
            bound[lane] = 0.0
    if watched:
        watch(network, batch, cell, 1.0)
    if (network.timed or watched) and not _total_rates(network, batch, 1.0):
        return BAD_RATE
    for lane in range(LANES):
        if bound[lane] == 0:
            batch.time[lane] = batch.limit[lane]
        elif total[lane] > bound[lane]:
            return UNRESOLVED
        else:
            batch.time[lane] = min(batch.time[lane] + batch.step[lane], batch.limit[lane])
            _fire(network, batch, rng, cell, lane, rng.random() * bound[lane])
    return FINISHED


@jitted
def _total_rates(network: Network, batch: ChainBatch, share: float) -> bool:
    evaluate(network, batch, share)
    sound, total = as_events(network, batch, batch.people, True), batch.scratch[0, _TOTAL]
    for lane in range(LANES):
        total[lane] = 0.0
    for reaction in range(network.reactions):
        for lane in range(LANES):
            total[lane] += batch.rates[reaction, lane]
    return sound


@jitted
def _fire(
    network: Network,
    batch: ChainBatch,
    rng: np.random.Generator,
    cell: int,
    lane: int,
    level: float,
) -> None:
    """The reaction whose share of the bound holds `level`. Above them all, nothing happens."""
    reaction, reached = 0, 0.0
    for candidate in range(network.reactions):
        reached += batch.rates[candidate, lane]
        reaction += reached <= level
    if reaction == network.reactions:
        return
    if network.is_plain:
        move(network, batch, cell, reaction, lane, 1.0)
    else:
        happen(network, batch, rng, cell, reaction, lane, 1.0)
