"""Cuts a flow into a branch for each group of its source."""

from collections.abc import Iterator
from functools import partial

from compartments.specs.document import Document
from compartments.specs.formulas.parser import parse
from compartments.specs.formulas.tree import Expr, name, names_in, substitute
from compartments.specs.kinds import KINDS
from compartments.specs.strata.axes import (
    End,
    Group,
    GroupFlow,
    Groups,
    Strata,
    member_name,
    mistake,
    reference,
)
from compartments.specs.strata.formulas import Expander, parsed
from compartments.specs.strata.sparsity import groups_that_count

MOST_BRANCHES = 200_000


def add_branches(strata: Strata, key: str, entry: Document) -> None:
    """A flow that touches no stratified compartment is left as it is."""
    sources, targets = ([reference(end) for end in entry.get(side, [])] for side in ("from", "to"))
    moves = {"along", "across"} & entry.keys()
    if not moves and not any(
        subscripts or strata.by.get(word) for word, subscripts in sources + targets
    ):
        return
    if len(moves) > 1 or (moves and not sources):
        raise mistake(f"flow '{key}' takes 'from' with either 'along' or 'across'")
    branches: list[GroupFlow] = []
    shared = set(strata.axes)
    for word, subscripts in sources or targets[:1]:
        pinned = {k for k, text in strata.assign(word, subscripts, {}).items() if text != k}
        shared &= set(strata.by.get(word, ())) - pinned
        for member, groups in strata.members(word, subscripts):
            stem = [group.label for group in groups.values()]
            if len(sources) > 1:
                stem.insert(0, word)
            for there, reached in _destinations(strata, entry, word, groups, targets):
                labels = stem + [there[index].label for index in there if index not in groups]
                ends = (word, member) if sources else (None, None)
                if len(branches) >= MOST_BRANCHES:
                    raise mistake(
                        f"flow '{key}' has over {MOST_BRANCHES:,} branches", "Use fewer groups."
                    )
                branches.append(
                    GroupFlow(member_name(key, labels), there, ends[0], ends[1], reached)
                )
    strata.branches[key] = branches
    strata.flow_axes[key] = tuple(axis for axis in strata.axes if axis in shared)


def _destinations(
    strata: Strata, entry: Document, source: str, groups: Groups, targets: list[End]
) -> Iterator[tuple[Groups, dict[str, str]]]:
    """The groups that a branch's formulas see, and its targets."""

    reached = partial(_reached, strata)
    if "along" in entry:
        axis = strata.checked_axis(entry["along"])
        later = strata.axes[axis][strata.ranks[axis][_own_label(source, groups, axis)] + 1 :]
        if later:
            yield groups, reached([(source, ())], {**groups, axis: Group(axis, later[0])})
        elif targets:
            yield groups, reached(targets, groups)
    elif "across" in entry:
        index, axis = strata.index_of(entry["across"])
        _check_across(strata, entry, index, axis, targets)
        for label in groups_that_count(strata, _size_of(entry), index, axis, groups):
            if targets or label != _own_label(source, groups, axis):
                group = Group(axis, label)
                ends = [
                    (word, tuple(s for s in marks if s.text != index)) for word, marks in targets
                ]
                yield (
                    {**groups, index: group},
                    reached(ends or [(source, ())], {**groups, axis: group}),
                )
    else:
        yield groups, reached(targets, groups)


def _size_of(entry: Document) -> Expr:
    """A flow's formula, as far as its kind and its keys give it."""
    kind = KINDS[entry.get("kind", "linear")]
    formula = name("total") if "total" in entry else parse(kind.formula)
    written = {name(key): parsed(entry.get(key)) for key in names_in(formula)}
    return substitute(formula, {key: tree for key, tree in written.items() if tree})


def _reached(strata: Strata, ends: list[End], there: Groups) -> dict[str, str]:
    for word, subscripts in ends:
        given = strata.assign(word, subscripts, there)
        if loose := [a for a in strata.by.get(word, ()) if a not in given and a not in there]:
            raise mistake(
                f"the target '{word}' differs by {loose[0]}, and the source does not",
                f"Pick a group, as in '{word}[first]', or add 'across: b in {loose[0]}'.",
            )
    reached = {Expander(strata).member(word, marks, there).value: word for word, marks in ends}
    if len(reached) < len(ends):
        raise mistake("'to' lists a compartment twice", "List it once.")
    return reached


def _own_label(source: str, groups: Groups, axis: str) -> str:
    if axis not in groups:
        raise mistake(
            f"'{source}' has no groups of {axis} to move between", f"Give it 'by: {axis}'."
        )
    return groups[axis].label


def _check_across(
    strata: Strata, entry: Document, index: str, axis: str, targets: list[End]
) -> None:
    if index == axis:
        raise mistake("'across' needs an index of its own", f"Write across: b in {axis}.")
    if "targets" in names_in(parse(KINDS[entry.get("kind", "linear")].formula)):
        remedy = 'List the groups instead, as in to: ["U[a]", "U[b]"].'
        raise mistake(
            f"{entry['kind']} shares people among its targets, which 'across' would separate",
            remedy,
        )
    for word, marks in targets:
        given = strata.assign(word, [mark for mark in marks if mark.text != index], {})
        if axis not in strata.by.get(word, ()) or axis in given:
            cause = f"'across' leads to every group of {axis}, but the target '{word}' is only one"
            raise mistake(cause, "Remove 'across', or let the target range over that axis.")
