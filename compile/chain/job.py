"""What the simulators of the chain are given, and the steps that they share.

They work on `LANES` runs at once, so that one call of the kernel gives every run's rates.
"""

from typing import NamedTuple

import numpy as np

from compartments.compile.jit import jitted, njit
from compartments.compile.lanes import LANES, call_kernel, rows_at
from compartments.compile.solver.job import INTEGRAL, MEAN, PEAK, PEAK_TIME, SQUARES
from compartments.specs.arrays import Array, Flags, Indices

FINISHED, BAD_RATE, TOO_MANY_EVENTS, UNRESOLVED, CANCELLED, PAUSED = range(6)
OUTSIDE = -1
# A rate, in events per unit time, that is negative by less than this is a rounding error.
_ROUNDING = 1e-7
_GAUSS = (0.5 - 0.5 / 3**0.5, 0.5 + 0.5 / 3**0.5)
# Where in a piece to probe a rate: at the centre, a wave could hide.
OFF_CENTRE = 0.382


class Sparse(NamedTuple):
    """For each reaction, some rows with an amount for each."""

    first: Indices  # by reaction: its first entry
    row: Indices
    amount: Array


class Network(NamedTuple):
    # It gives the reactions' rates, the formulas that windows watch, the gaps to the thresholds,
    # and whether an event is due.
    kernel: int
    reactions: int
    first_gap: int
    gaps: int
    due_row: int  # -1 in a model without events
    is_plain: bool  # whether each reaction is the flow of its number, and moves one person
    person: float  # one person, in the model's units
    timed: bool  # whether anything changes between jumps
    most_steps: int
    sources: Indices  # by flow
    targets: Indices
    influential: Flags  # by compartment
    multiples: Sparse  # of the flows
    needs: Sparse  # of the compartments
    changes: Sparse


class Pieces(NamedTuple):
    """The run, cut at every switch, window edge and recorded time."""

    edges: Array
    inputs: Array  # (piece, input), and lastly for just after the run
    cell: Indices  # by piece: its cell between window edges
    watched: Flags  # by piece: whether a window needs the watched formulas there
    record: Indices  # by edge: the row to record the state in, or -1


class ChainBatch(NamedTuple):
    """The last axis of each array is the lane."""

    people: Array  # (compartment)
    time: Array
    progress: Indices  # the edge reached, whether it is recorded, and the steps taken
    limit: Array  # of the next step
    is_paused: Flags
    recorded: Array  # (compartment then discrete variable, time)
    events: Array  # (cell, flow)
    statistics: Array  # (cell, statistic, watched formula)
    elapsed: Array  # (cell)
    fault: Array  # the time, the reaction and its rate
    # What the kernel reads and writes.
    probe_time: Array
    probe: Array  # after the compartments, it holds the discrete variables
    inputs: Array
    rates: Array
    # For each method's own use.
    step: Array
    scratch: Array
    first_rates: Array
    finest: Array  # the shortest leap that a threshold may ask for
    is_critical: Flags  # (reaction)
    chosen: Indices


@jitted
def place(network: Network, batch: ChainBatch, people: Array) -> None:
    for row in range(len(batch.people)):
        for lane in range(LANES):
            batch.probe[row, lane] = people[row, lane] * network.person


@jitted
def evaluate(network: Network, batch: ChainBatch, share: float) -> None:
    """The rates at the state last placed, this share of the way through each lane's step."""
    for lane in range(LANES):
        batch.probe_time[lane] = batch.time[lane] + share * batch.step[lane]
    call_kernel(
        network.kernel,
        rows_at(np.intp(batch.probe_time.ctypes.data)),
        rows_at(np.intp(batch.probe.ctypes.data)),
        rows_at(np.intp(batch.inputs.ctypes.data)),
        rows_at(np.intp(batch.rates.ctypes.data)),
    )


@jitted
def as_events(network: Network, batch: ChainBatch, people: Array, strict: bool) -> bool:
    """Turn the rates into events per unit time. Nobody leaves an empty compartment."""
    rates, size, needs = batch.rates, 1 / network.person, network.needs
    for reaction in range(network.reactions):
        for entry in range(needs.first[reaction], needs.first[reaction + 1]):
            row, fewer = needs.row[entry], np.ceil(needs.amount[entry]) - 1
            for lane in range(LANES):
                rates[reaction, lane] = rates[reaction, lane] if people[row, lane] > fewer else 0.0
        sound = True
        for lane in range(LANES):
            rate = rates[reaction, lane] * size
            sound &= (rate >= -_ROUNDING or not strict) & (abs(rate) < np.inf)
            is_none = -_ROUNDING <= rate < 0 or (rate < 0 and not strict)
            rates[reaction, lane] = 0.0 if is_none else rate
        if not sound:
            _note_fault(batch, reaction)
            return False
    return True


@jitted
def _note_fault(batch: ChainBatch, reaction: int) -> None:
    for lane in range(LANES):
        if not 0 <= batch.rates[reaction, lane] < np.inf:
            batch.fault[0], batch.fault[1] = batch.probe_time[lane], reaction
            batch.fault[2] = batch.rates[reaction, lane]


@jitted
def move(
    network: Network, batch: ChainBatch, cell: int, flow: int, lane: int, count: float
) -> None:
    """A negative count goes against the flow."""
    batch.events[cell, flow, lane] += count
    if network.sources[flow] != OUTSIDE:
        batch.people[network.sources[flow], lane] -= count
    if network.targets[flow] != OUTSIDE:
        batch.people[network.targets[flow], lane] += count


@jitted
def happen(
    network: Network,
    batch: ChainBatch,
    rng: np.random.Generator,
    cell: int,
    reaction: int,
    lane: int,
    times: float,
) -> None:
    """Move the people of each of its flows. A fraction of a person is a chance of one."""
    multiples = network.multiples
    for entry in range(multiples.first[reaction], multiples.first[reaction + 1]):
        flow, multiple = multiples.row[entry], multiples.amount[entry]
        count = times if multiple == 1 else _multiplied(rng, times, abs(multiple))
        source = network.sources[flow] if multiple > 0 else network.targets[flow]
        if source != OUTSIDE:
            count = min(count, batch.people[source, lane])
        move(network, batch, cell, flow, lane, count if multiple > 0 else -count)


@njit(_nrt=False)
def _multiplied(rng: np.random.Generator, times: float, multiple: float) -> float:
    whole = np.floor(multiple)
    return times * whole + (rng.binomial(int(times), multiple - whole) if multiple > whole else 0)


@jitted
def watch(network: Network, batch: ChainBatch, cell: int, weight: float) -> None:
    """Add the watched formulas to their statistics, for this share of each lane's step."""
    if network.timed:
        for share in (0.0, *_GAUSS, 1.0):
            evaluate(network, batch, share)
            _accumulate(network, batch, cell, weight / 2 if 0 < share < 1 else 0.0)
    else:
        evaluate(network, batch, 0.0)
        _accumulate(network, batch, cell, weight)


@jitted
def _accumulate(network: Network, batch: ChainBatch, cell: int, weight: float) -> None:
    statistics, first = batch.statistics[cell], network.reactions
    for lane in range(LANES):
        span = weight * batch.step[lane]
        batch.elapsed[cell, lane] += span
        for row in range(statistics.shape[1]):
            value = batch.rates[first + row, lane]
            if value > statistics[PEAK, row, lane]:
                statistics[PEAK_TIME, row, lane] = batch.probe_time[lane]
            statistics[PEAK, row, lane] = np.maximum(statistics[PEAK, row, lane], value)
            if span > 0:
                offset = value - statistics[MEAN, row, lane]
                statistics[INTEGRAL, row, lane] += span * value
                statistics[MEAN, row, lane] += offset * span / batch.elapsed[cell, lane]
                statistics[SQUARES, row, lane] += (
                    span * offset * (value - statistics[MEAN, row, lane])
                )
