"""What must be said beside R0, wherever it appears: alone, as an output, or in a study."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from compartments.analysis.reproduction.effective import effective_number
from compartments.analysis.reproduction.free_state import FreeStates
from compartments.analysis.reproduction.next_generation import NextGeneration, Thresholds
from compartments.analysis.reproduction.spectral import runs_backwards
from compartments.analysis.results import figure
from compartments.specs.arrays import Array, Flags
from compartments.specs.errors import short_listing
from compartments.specs.formulas.evaluate import Values, of_runs
from compartments.specs.formulas.tree import TIME, names_in
from compartments.specs.spec import Spec

_NEAR = 0.1  # of R0, or of 1 if that is more
_EMPTY = 1e-9  # of the population
_LARGE_GUESS = 0.05  # of the smallest group, which may be the one that sets R0
_SAME = 1e-6
_FAR = "The run starts far from the free state of R0."


class Note(NamedTuple):
    topic: str
    text: str
    is_warning: bool = False


def notes_on(method: NextGeneration, values: Values, found: Thresholds) -> Iterator[Note]:
    """Of one run or several. `values` includes the frozen time."""
    defined = np.isfinite(found.value)
    if not defined.any():
        return
    yield from _distance_notes(method, values, found)
    yield from _drift_notes(method, values, found)
    yield from _flow_notes(method, found)
    yield from start_notes(found.free, defined)


def start_notes(free: FreeStates, runs: Flags) -> Iterator[Note]:
    if removed := free.removed[runs].max():
        yield Note(
            "removed",
            f"Those who start removed{_share(removed, runs)} count as susceptible "
            "here. For the number with their immunity, simulate r_eff().",
        )
    if guessed := free.guessed[runs].max():
        state = free.state[runs]
        smallest = np.where(state > _EMPTY * state.sum(axis=1, keepdims=True), state, np.inf)
        returned = free.guessed[runs] * state.sum(axis=1)
        yield Note(
            "guessed",
            "There are many infection-free states, and R0 is that of one. The "
            f"infected and removed{_share(guessed, runs)} were returned "
            "to the groups at risk in proportion to their sizes. To choose the state, start "
            "with nobody infected or removed.",
            is_warning=bool((returned > _LARGE_GUESS * smallest.min(axis=1)).any()),
        )


def _share(share: float, runs: Flags) -> str:
    return f" ({share:.2%} of the start)" if len(runs) == 1 else ""


def relapse_notes(method: NextGeneration, is_singular: bool) -> Iterator[Note]:
    healthy = method.spec.compartments.keys() - method.spec.infected
    if is_singular:
        yield Note(
            "relapse",
            "Proportional relapse has no derivative at the infection-free state, so each "
            "target has its own number, and R0 is the largest. Below 1, every small "
            "introduction dies out. Above 1, that target invades when introduced alone, but "
            "a mixed introduction can still die out.",
        )
    elif any(healthy.isdisjoint(names_in(share.args[1])) for share in method.linear.shares):
        yield Note(
            "floor",
            "With a floor above zero, proportional relapse is of second order and drops out "
            "of R0. That holds only for prevalence below the floor: set it to 0 to "
            "include relapse.",
        )


def _flow_notes(method: NextGeneration, found: Thresholds) -> Iterator[Note]:
    yield from relapse_notes(method, None not in found.introductions)
    if not any(flow.new_case for flow in method.system.spec.flows):
        yield Note("no cases", "No flow brings new cases. Mark one with 'new_case: true'.")
    flows, spec = method.system.spec.flows, method.spec
    if not any(flow.source for flow in flows if flow.new_case):
        entered = [flow.target for flow in flows if flow.source in spec.infected_set]
        stay = np.isin(list(spec.compartments), list(filter(None, entered))) & method.finder.watched
        if (stay := stay & (found.state > 0).any(axis=0)).any():
            yield Note(
                "kept",
                f"Those in {short_listing(np.array(list(spec.compartments))[stay])} are not made "
                "susceptible again here, since no flow says where new cases come from.",
            )
    if any(runs_backwards(each.transfers) for each in found.introductions.values()):
        text = "A flow between the infected runs backwards, so R0 may be no threshold."
        yield Note("backwards", text, is_warning=True)


def _distance_notes(method: NextGeneration, values: Values, found: Thresholds) -> Iterator[Note]:
    """States are compared by the number that a first case would have in them."""
    clock, finder = method.spec.time, method.finder
    count = len(found.value)
    is_timeless = not method.spec.events and "t" not in names_in(*method.system.flows)
    runs = np.broadcast_to(values[TIME] == clock.start, count) | is_timeless
    runs &= np.isfinite(found.value) & ~found.free.growth.any(axis=1)
    if clock.end is None or not runs.any():
        return
    values, r0 = of_runs(values, runs), found.value[runs]
    initial = finder.initial(values, len(r0))
    start = np.empty_like(initial)
    for own, homes in finder.homes.by_runs(values, len(r0)):
        start[own] = homes.returned(initial[own])
    first = method.of_introduction(values, start)
    run = int(np.nan_to_num(_gap(first, r0)).argmax())
    if not _gap(first, r0)[run] > _NEAR:
        return
    if method.spec.is_vast:
        yield Note("far", f"{_FAR} There, a first case would cause {figure(first[run])}.")
        return
    values = of_runs(values, np.array([run]))
    end = finder.after(values, start[run], clock.end - clock.start)
    if np.isfinite(end).all() and _gap(method.of_introduction(values, end[None]), r0[run]) > _NEAR:
        text = "R0 is that of a free state which the run would not near, even with nobody infected."
    elif (first[run] > 1) != (r0[run] > 1):
        text = _FAR
    else:
        return
    present = figure(effective_number(method.system)(values, initial[[run]], None)[0])
    where = "" if count == 1 else f" in a run whose R0 is {figure(r0[run])}"
    yield Note("far", f"{text} At the start, r_eff() is {present}{where}.")


def _gap(number: Array, r0: Array) -> Array:
    return np.asarray(np.abs(number - r0) / np.maximum(r0, 1))


def _drift_notes(method: NextGeneration, values: Values, found: Thresholds) -> Iterator[Note]:
    runs = np.flatnonzero(np.isfinite(found.value) & found.free.growth.any(axis=1))
    if not len(runs):
        return
    later = method.of_introduction(of_runs(values, runs), found.free.later_state[runs])
    note = drift_note(method.spec, found.free, found.value[runs], later)
    if note.is_warning:
        yield note
        return
    number = for_prevalence(method, values, found) if len(found.value) == 1 else None
    verdict = "differs" if number is None else f"is {figure(number)}"
    yield note._replace(text=f"{note.text} That for their share of the population {verdict}.")


def drift_note(spec: Spec, free: FreeStates, r0: Array | float, later: Array | float) -> Note:
    """For a population with no steady size. `later` is R0 once it has drifted much further."""
    text = _drift_described(spec, free)
    if np.allclose(later, r0, rtol=_SAME, atol=0):
        return Note("drift", f"{text} R0 is the threshold for the number of cases.")
    return Note(
        "size",
        f"{text} R0 changes as that goes on, so it is no threshold for the long run. It is given "
        "for the starting size: to follow it, simulate r_eff().",
        is_warning=True,
    )


def _drift_described(spec: Spec, free: FreeStates) -> str:
    if len(free.state) > 1:
        return "With nobody infected the population can have no steady size."
    growth, keys = free.growth[0] * free.state[0], np.array(list(spec.compartments))
    parts = [
        f"{verb} ({short_listing(keys[members])})"
        for verb, members in (("grows without end", growth > 0), ("dies out", growth < 0))
        if members.any()
    ]
    return f"With nobody infected the population {' or '.join(parts)}."


def for_prevalence(method: NextGeneration, values: Values, found: Thresholds) -> float | None:
    """Of one run: the threshold for the share infected, if everybody grows at one steady rate."""
    free = found.free
    present = method.finder.watched & (free.state[0] > 0)
    rates = np.r_[free.growth[0, present], free.later_growth[0, present]]
    if not (rates.any() and np.allclose(rates, rates[0], rtol=_SAME, atol=0)):
        return None
    if not np.isclose(method.of_introduction(values, free.later_state), found.value, _SAME, 0):
        return None
    number = method.of_introduction(values, free.state, dilution=rates[0])[0]
    # Undefined where the infected leave more slowly than the population shrinks.
    return float(number) if np.isfinite(number) else np.inf
