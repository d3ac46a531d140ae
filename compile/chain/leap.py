"""Tau-leaping, with rates from the expected middle of each leap, so that means are of order two.

The exits from a compartment are one multinomial draw, so no count goes negative. A reaction that
changes a small compartment is *critical* (Cao, Gillespie and Petzold 2005): it happens once at a
time, at its exact moment, which ends the leap.
"""

import numpy as np

from compartments.compile.chain.job import (
    BAD_RATE,
    FINISHED,
    ChainBatch,
    Network,
    as_events,
    evaluate,
    happen,
    place,
    watch,
)
from compartments.compile.jit import jitted, njit
from compartments.compile.lanes import LANES
from compartments.specs.arrays import Array

# The share of a compartment that may leave or arrive in one leap.
_CHANGE = 0.02
# In a smaller compartment, that would be less than one person.
_FEW = 50.0
# Near a threshold, a leap may be cut to this share of its length.
_FINEST = 1 / 64
# Rows of scratch. Once the leap is chosen, three of them are free for other uses.
_GAIN, _LOSS, _MIDDLE, _DRIFT = range(4)
_REMAINING, _UNCLAIMED, _BEFORE = _GAIN, _LOSS, _MIDDLE


@jitted
def leap_step(
    network: Network, batch: ChainBatch, rng: np.random.Generator, cell: int, watched: bool
) -> int:
    _find_critical(network, batch)
    if not _choose_leap(network, batch):
        return BAD_RATE
    before = batch.scratch[_BEFORE]
    _copy(batch.people, before)
    for lane in range(LANES):
        batch.chosen[lane] = -1
        if batch.step[lane] > 0:
            batch.chosen[lane] = _end_at_critical(network, batch, rng, lane)
            _draw(network, batch, rng, cell, lane)
    if watched:
        for people in (before, batch.people):  # the trapezoid rule, between the leap's two ends
            place(network, batch, people)
            watch(network, batch, cell, 0.5)
    for lane in range(LANES):
        is_last = batch.step[lane] >= batch.limit[lane] - batch.time[lane]
        batch.time[lane] = batch.limit[lane] if is_last else batch.time[lane] + batch.step[lane]
        reaction = batch.chosen[lane]
        if reaction >= 0 and _most_possible(network, batch.people, reaction, lane) >= 1:
            happen(network, batch, rng, cell, reaction, lane, 1.0)
    return FINISHED


@jitted
def _find_critical(network: Network, batch: ChainBatch) -> None:
    changes = network.changes
    for reaction in range(network.reactions):
        for lane in range(LANES):
            batch.is_critical[reaction, lane] = False
        for entry in range(changes.first[reaction], changes.first[reaction + 1]):
            row = changes.row[entry]
            # Arrivals on which nothing depends are drawn right however few have come so far.
            if network.influential[row] or changes.amount[entry] < 0:
                fewest = _FEW * abs(changes.amount[entry])
                for lane in range(LANES):
                    batch.is_critical[reaction, lane] |= batch.people[row, lane] < fewest


@jitted
def _choose_leap(network: Network, batch: ChainBatch) -> bool:
    """Shorten each step as needed, and leave the rates of its start and middle. Are they sound?"""
    middle, drift = batch.scratch[_MIDDLE], batch.scratch[_DRIFT]
    if not _turnover(network, batch, batch.people, 0.0):
        return False
    _copy(batch.rates, batch.first_rates)
    for lane in range(LANES):
        batch.step[lane] = np.inf
    _shorten(batch, batch.people, _CHANGE)
    for lane in range(LANES):
        batch.finest[lane] = _FINEST * batch.step[lane]
        batch.step[lane] = min(batch.step[lane], batch.limit[lane] - batch.time[lane])
    for row in range(len(batch.people)):
        for lane in range(LANES):
            drift[row, lane] = batch.scratch[_GAIN, row, lane] - batch.scratch[_LOSS, row, lane]
    is_first = True
    while True:
        for row in range(len(batch.people)):
            for lane in range(LANES):
                middle[row, lane] = (
                    batch.people[row, lane] + batch.step[lane] / 2 * drift[row, lane]
                )
        if not _turnover(network, batch, middle, 0.5):
            return False
        shortened = is_first and _stop_short_of_thresholds(network, batch)
        is_first = False
        if not (_shorten(batch, middle, 2 * _CHANGE) or shortened):
            return True


@jitted
def _stop_short_of_thresholds(network: Network, batch: ChainBatch) -> bool:
    """A leap goes at most half of the way to a threshold that it is nearing."""
    shortened = False
    for lane in range(LANES):
        share = 1.0
        for row in range(network.first_gap, network.first_gap + network.gaps):
            gap = batch.first_rates[row, lane]
            closing = 2 * (gap - batch.rates[row, lane])
            if closing != 0 and gap / closing >= 0:
                share = min(share, 0.5 * gap / closing)
        shorter = max(share * batch.step[lane], batch.finest[lane])
        if shorter < batch.step[lane]:
            batch.step[lane], shortened = shorter, True
    return shortened


@jitted
def _copy(source: Array, target: Array) -> None:
    for row in range(len(source)):
        for lane in range(LANES):
            target[row, lane] = source[row, lane]


@jitted
def _turnover(network: Network, batch: ChainBatch, people: Array, share: float) -> bool:
    """How fast each compartment gains and loses by the reactions that are leapt over."""
    place(network, batch, people)
    evaluate(network, batch, share)
    # Between whole numbers a rate such as X (X - 1) can be negative through no fault of its own.
    sound, changes = as_events(network, batch, people, share == 0), network.changes
    for row in range(len(people)):
        for lane in range(LANES):
            batch.scratch[_GAIN, row, lane] = batch.scratch[_LOSS, row, lane] = 0.0
    for reaction in range(network.reactions):
        for entry in range(changes.first[reaction], changes.first[reaction + 1]):
            amount = changes.amount[entry]
            sums = batch.scratch[_GAIN if amount > 0 else _LOSS, changes.row[entry]]
            for lane in range(LANES):
                rate = 0.0 if batch.is_critical[reaction, lane] else batch.rates[reaction, lane]
                sums[lane] += abs(amount) * rate
    return sound


@jitted
def _shorten(batch: ChainBatch, people: Array, most_change: float) -> bool:
    """Shorten the leaps that would change a compartment by more than that. Were there any?"""
    shortened = False
    for row in range(len(batch.people)):
        for lane in range(LANES):
            turnover = max(batch.scratch[_GAIN, row, lane], batch.scratch[_LOSS, row, lane])
            pace = turnover / max(people[row, lane], _FEW)
            if pace * batch.step[lane] > most_change:
                batch.step[lane], shortened = _CHANGE / pace, True
    return shortened


@jitted
def _rate_at(batch: ChainBatch, reaction: int, lane: int, share: float) -> float:
    """On the line through the rates at the start and the middle of the leap."""
    first = batch.first_rates[reaction, lane]
    return max(first + 2 * share * (batch.rates[reaction, lane] - first), 0.0)


@jitted
def _end_at_critical(
    network: Network, batch: ChainBatch, rng: np.random.Generator, lane: int
) -> int:
    """The critical reaction that comes first, or -1. The leap is cut there, with its rates."""
    first = middle = 0.0
    for reaction in range(network.reactions):
        if batch.is_critical[reaction, lane]:
            first += batch.first_rates[reaction, lane] * batch.step[lane]
            middle += batch.rates[reaction, lane] * batch.step[lane]
    hazard = rng.standard_exponential() if middle > 0 else np.inf
    if hazard >= middle:
        return -1
    # The share of the leap at which the integral of the total rate reaches the hazard.
    share = 2 * hazard / (first + np.sqrt(first**2 + 4 * (middle - first) * hazard))
    total = 0.0
    for reaction in range(network.reactions):
        total += (
            _rate_at(batch, reaction, lane, share) if batch.is_critical[reaction, lane] else 0.0
        )
    level, chosen = rng.random() * total, -1
    for reaction in range(network.reactions):
        if batch.is_critical[reaction, lane] and level >= 0:
            level, chosen = level - _rate_at(batch, reaction, lane, share), reaction
        batch.rates[reaction, lane] = _rate_at(batch, reaction, lane, share / 2)
    batch.step[lane] *= share
    return chosen


@njit(_nrt=True)
def _arrivals(rng: np.random.Generator, expected: float) -> int:
    """Apart, because Numba's Poisson sampler allocates."""
    return rng.poisson(expected)


@jitted
def _most_possible(network: Network, people: Array, reaction: int, lane: int) -> float:
    needs, most = network.needs, np.inf
    for entry in range(needs.first[reaction], needs.first[reaction + 1]):
        most = min(most, np.floor(people[needs.row[entry], lane] / needs.amount[entry]))
    return most


@jitted
def _draw(
    network: Network, batch: ChainBatch, rng: np.random.Generator, cell: int, lane: int
) -> None:
    """Each exit takes its share of those whom the earlier exits left."""
    remaining, unclaimed = batch.scratch[_REMAINING], batch.scratch[_UNCLAIMED]
    for row in range(len(batch.people)):
        remaining[row, lane] = unclaimed[row, lane] = batch.people[row, lane]
    needs = network.needs
    for reaction in range(network.reactions):
        expected = batch.rates[reaction, lane] * batch.step[lane]
        if expected == 0 or batch.is_critical[reaction, lane]:
            continue
        first, after = needs.first[reaction], needs.first[reaction + 1]
        possible = _most_possible(network, remaining, reaction, lane)
        if after == first + 1 and needs.amount[first] == 1:
            chance = expected / max(unclaimed[needs.row[first], lane], expected)
            count = float(rng.binomial(int(possible), chance))
        else:
            count = min(float(_arrivals(rng, expected)), possible)
        for entry in range(first, after):
            remaining[needs.row[entry], lane] -= count * needs.amount[entry]
            unclaimed[needs.row[entry], lane] -= expected * needs.amount[entry]
        happen(network, batch, rng, cell, reaction, lane, count)
