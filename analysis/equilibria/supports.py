"""The sets of compartments that can be occupied while the rest stay empty."""

from collections.abc import Callable
from itertools import product
from typing import NamedTuple, TypeAlias

import numpy as np

from compartments.specs.arrays import Flags

# Takes sets, as rows, to the same with whatever gains people from them.
Fill: TypeAlias = Callable[[Flags], Flags]

_ALL_SUBSETS_UP_TO = 12
_MOST_SETS = 2**_ALL_SUBSETS_UP_TO
_SETS_AT_ONCE = 64


class Occupiable(NamedTuple):
    sets: list[Flags]  # smallest first
    complete: bool


def occupiable(fill: Fill, free: Callable[[], Flags], size: int) -> Occupiable:
    """`free` gives the set of the free state, which guides a search that cannot be complete."""
    found: Flags | None
    if size <= _ALL_SUBSETS_UP_TO:
        found = _closed(fill, np.array(list(product((False, True), repeat=size))))
    else:
        found = _grown(fill, size)
    sets = _closed(fill, _likeliest(free())) if found is None else found
    return Occupiable(sorted(sets, key=np.sum), found is not None)


def listed(fill: Fill, sets: Flags) -> Occupiable:
    """Just these, each with whatever gains people from it."""
    return Occupiable(sorted(_closed(fill, sets), key=np.sum), complete=False)


def _closed(fill: Fill, sets: Flags) -> Flags:
    sets = np.unique(sets, axis=0)
    while ((filled := fill(sets)) != sets).any():
        sets = np.unique(filled, axis=0)
    return sets


def _grown(fill: Fill, size: int) -> Flags | None:
    """Each set is a smaller one with a compartment added. None if there are too many."""
    sets = list(_closed(fill, np.zeros((1, size), dtype=np.bool_)))
    seen, done = {sets[0].tobytes()}, 0
    while done < len(sets):
        smaller = np.array(sets[done : done + _SETS_AT_ONCE])
        done += len(smaller)
        for larger in _closed(fill, _with_one_more(smaller)):
            if larger.tobytes() not in seen:
                seen.add(larger.tobytes())
                sets.append(larger)
        if len(sets) > _MOST_SETS:
            return None
    return np.unique(sets, axis=0)


def _likeliest(free: Flags) -> Flags:
    """The empty set and the free state with up to two more, and the full set with two fewer."""
    empty = np.zeros_like(free)[None]
    few = np.r_[empty, _with_one_more(_with_one_more(empty))]
    return np.r_[few, few | free, ~few]


def _with_one_more(sets: Flags) -> Flags:
    size = sets.shape[1]
    return np.asarray(sets[:, None] | np.eye(size, dtype=np.bool_)).reshape(-1, size)
