"""Cuts an event's moves into a branch for each group, and finds the groups that it fires for."""

import itertools
from collections.abc import Iterator

from compartments.specs.document import Document
from compartments.specs.events import moves_of
from compartments.specs.strata.axes import Group, GroupFlow, Groups, Strata, mistake
from compartments.specs.strata.flows import add_branches


def add_moves(strata: Strata, key: str, entry: Document) -> list[list[GroupFlow]]:
    """The branches of each move. `count` finds them all under the event's name."""
    if key in strata.branches:
        raise mistake(f"'{key}' is both a flow and an event", "Rename one of them.")
    moves, found, shared = moves_of(entry), [], set(strata.axes)
    for index, move in enumerate(moves, 1):
        title = f"{key}_{index}" if len(moves) > 1 else key
        if move.get("from") or move.get("to"):
            add_branches(strata, title, move)
        targets = {word: word for word in move.get("to", [])}
        plain = [GroupFlow(title, {}, word, word, targets) for word in move.get("from") or [None]]
        found.append(strata.branches.pop(title, plain))
        shared &= set(strata.flow_axes.pop(title, ()))
    if moves:
        strata.branches[key] = [branch for branches in found for branch in branches]
        strata.flow_axes[key] = tuple(axis for axis in strata.axes if axis in shared)
    return found


def groups_of(strata: Strata, axes: set[str]) -> Iterator[Groups]:
    ordered = [axis for axis in strata.axes if axis in axes]
    for labels in itertools.product(*(strata.axes[axis] for axis in ordered)):
        yield dict(zip(ordered, map(Group, ordered, labels), strict=True))


def agree(groups: Groups, others: Groups) -> bool:
    return all(others.get(axis, group) == group for axis, group in groups.items())
