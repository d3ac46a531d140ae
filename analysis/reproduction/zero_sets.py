"""The least sets of parameters to zero, for a model to have an infection-free state."""

from collections.abc import Iterable
from itertools import combinations

import numpy as np

from compartments.analysis.numerics import flushed
from compartments.analysis.reproduction.next_generation import NextGeneration
from compartments.specs.arrays import Array
from compartments.specs.formulas.evaluate import Values
from compartments.specs.formulas.tree import name, names_in

_LARGEST_SET_A_FLOW = 3
_MOST_CANDIDATES = 14
_MOST_SETS = 12


def zero_sets(method: NextGeneration, values: Values, state: Array) -> list[tuple[str, ...]]:
    """The smallest first, then those that leave the most transmission: they change the least."""
    running = np.flatnonzero(method.linear.unprompted(values, state)[0])
    sets: list[frozenset[str]] = [frozenset()] if len(running) else []
    for flow in running:
        stoppers = _stoppers(method, values, state, int(flow))
        sets = _least(chosen | more for chosen in sets for more in stoppers)[: 20 * _MOST_SETS]
    if not sets:
        return []
    remaining = np.nan_to_num(method.solve(_zeroing(values, sets), len(sets)).value, nan=-1)
    order = sorted(range(len(sets)), key=lambda index: (len(sets[index]), -remaining[index]))
    declared = list(method.spec.parameters)
    return [tuple(sorted(sets[index], key=declared.index)) for index in order[:_MOST_SETS]]


def _stoppers(
    method: NextGeneration, values: Values, state: Array, flow: int
) -> list[frozenset[str]]:
    used = [key for key in names_in(method.system.flows[flow]) if key in method.spec.parameters]
    tried = [
        frozenset(chosen)
        for size in range(1, _LARGEST_SET_A_FLOW + 1)
        for chosen in combinations(used if size == 1 else used[:_MOST_CANDIDATES], size)
    ]
    if not tried:
        return []
    beside = method.linear.with_infinitesimal_cases(np.repeat(state, len(tried), axis=0))
    sizes = flushed(method.linear.sizes(_zeroing(values, tried), beside)[:, flow])
    return _least(chosen for chosen, size in zip(tried, sizes, strict=True) if size == 0)


def _zeroing(values: Values, sets: list[frozenset[str]]) -> Values:
    """A run for each set."""
    zeroed = {
        name(key): np.where([key in chosen for chosen in sets], 0.0, values[name(key)])
        for key in frozenset().union(*sets)
    }
    return {**values, **zeroed}


def _least(sets: Iterable[frozenset[str]]) -> list[frozenset[str]]:
    kept: list[frozenset[str]] = []
    for chosen in sorted(set(sets), key=lambda chosen: (len(chosen), sorted(chosen))):
        if not any(smaller <= chosen for smaller in kept):
            kept.append(chosen)
    return kept
