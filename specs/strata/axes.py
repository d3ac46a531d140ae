"""Axes, their groups, and which member of a stratified name a subscript means."""

import itertools
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import NamedTuple, TypeAlias

from compartments.specs.document import Document
from compartments.specs.errors import Problems, listing, suggest
from compartments.specs.formulas.parser import FormulaError, Subscript, is_name, parse
from compartments.specs.scope import check_name

MOST_COMPARTMENTS = 50_000
MOST_TERMS = 2_000_000
LIST_IT = "List it in the matrix first, with a value of 0 if need be."


class Group(NamedTuple):
    axis: str
    label: str


# The group that each index stands for. An index is an axis, or the b of `b in age`.
Groups: TypeAlias = Mapping[str, Group]


class GroupFlow(NamedTuple):
    """One group's part of a flow. `origin` and the values of `targets` are the declared names."""

    name: str
    groups: Groups
    origin: str | None
    source: str | None
    targets: Mapping[str, str]


def mistake(cause: str, remedy: str = "") -> FormulaError:
    return FormulaError(0, cause, remedy)


def member_name(word: str, labels: Sequence[str]) -> str:
    return "_".join([word, *map(_suffix, labels)])


class Pairs:
    """The entries that a sparse matrix has, in the order of its axes."""

    def __init__(self, pairs: Iterable[tuple[str, str]]) -> None:
        self.listed = dict.fromkeys(pairs)
        # For rows and then for columns: a group's partners on the other side.
        self.partners: tuple[dict[str, list[str]], ...] = ({}, {})
        for row, column in self.listed:
            self.partners[0].setdefault(row, []).append(column)
            self.partners[1].setdefault(column, []).append(row)


@dataclass
class Strata:
    axes: Mapping[str, tuple[str, ...]]
    by: dict[str, tuple[str, ...]] = field(default_factory=dict)  # the axes of each name
    # Of a matrix's rows and columns.
    roles: dict[str, tuple[str, ...]] = field(default_factory=dict)
    # Names that, with no subscript, mean the total over all their groups.
    totalled: set[str] = field(default_factory=set)
    # Those of them whose members share nobody, so that any part of them can be added up too.
    additive: set[str] = field(default_factory=set)
    branches: dict[str, list[GroupFlow]] = field(default_factory=dict)  # of each stratified flow
    flow_axes: dict[str, tuple[str, ...]] = field(default_factory=dict)
    sparse: dict[str, Pairs] = field(default_factory=dict)

    @cached_property
    def ranks(self) -> dict[str, dict[str, int]]:
        """By axis, the place of each group."""
        return {axis: dict(zip(own, itertools.count())) for axis, own in self.axes.items()}

    @cached_property
    def _spellings(self) -> dict[str, dict[str, str]]:
        """By axis, the group that each subscript means."""
        return {
            axis: {subscript_of(label): label for label in reversed(labels)}
            | {"first": labels[0], "last": labels[-1]}
            | {label: label for label in labels}
            for axis, labels in self.axes.items()
        }

    def slots(self, word: str) -> dict[str, str]:
        """The axis of each of a name's subscripts, by the key that selects it."""
        axes = self.by.get(word, ())
        return dict(zip(self.roles.get(word, axes), axes, strict=True))

    def members(
        self, word: str, subscripts: Sequence[Subscript] = ()
    ) -> Iterator[tuple[str, Groups]]:
        """Each member that the subscripts leave open, with its groups."""
        slots, given = self.slots(word), self.assign(word, subscripts, {})
        choices = [
            self.axes[axis] if given.get(key, axis) == axis else [self.label(axis, given[key])]
            for key, axis in slots.items()
        ]
        combinations: Iterable[tuple[str, ...]] = itertools.product(*choices)
        if word in self.sparse:
            rows, columns = map(set, choices)
            combinations = (p for p in self.sparse[word].listed if p[0] in rows and p[1] in columns)
        for labels in combinations:
            yield (
                member_name(word, labels),
                dict(zip(slots, map(Group, slots.values(), labels), strict=True)),
            )

    def stems(self) -> dict[str, str]:
        """The declared name that each member belongs to."""
        return {m: key for key in self.by for m, _ in self.members(key) if m != key}

    def assign(self, word: str, subscripts: Sequence[Subscript], groups: Groups) -> dict[str, str]:
        """The index or label that the subscripts give to each slot."""
        slots, given = self.slots(word), {}
        if subscripts and not slots:
            raise mistake(f"'{word}' has no groups", "Give it 'by: AXIS', or drop the subscript.")
        for key, text in subscripts:
            if word in self.roles and key not in slots:
                raise self.needs_roles(word)
            if key is not None and key not in slots:
                raise mistake(f"'{word}' does not range over '{key}'", suggest(key, slots))
            open_slots = {key: slots[key]} if key else slots
            fitting = [k for k, axis in open_slots.items() if self._fits(text, axis, groups)]
            if not fitting:
                labels = [label for axis in open_slots.values() for label in self.axes[axis]]
                cause = (
                    f"'{text}' is not a group or an index of {listing(open_slots.values(), 'or')}"
                )
                raise mistake(cause, suggest(text, labels))
            if len(fitting) > 1 or fitting[0] in given:
                cause = f"it is not clear which axis '{text}' means in {word}[...]"
                raise mistake(cause, f"Name each once, as in {word}[{fitting[0]}={text}].")
            given[fitting[0]] = text
        return given

    def needs_roles(self, word: str) -> FormulaError:
        example = ", ".join(f"{role}=..." for role in self.roles[word])
        cause = f"the matrix '{word}' needs both its subscripts by name"
        return mistake(
            cause, f"Write {word}[{example}], so that it cannot be transposed by mistake."
        )

    def label(self, axis: str, text: str) -> str:
        return self._spellings[axis][text]

    def subscripted(self, word: str, groups: Mapping[str, str]) -> str:
        """Such as `I[age=young]`, which as an output is summed over the other axes."""
        marks = [f"{axis}={subscript_of(label)}" for axis, label in groups.items()]
        return f"{word}[{', '.join(marks)}]" if marks else word

    def checked_axis(self, axis: str) -> str:
        if axis not in self.axes:
            raise mistake(
                f"unknown axis '{axis}'",
                suggest(axis, self.axes) if self.axes else "Declare it under 'axes'.",
            )
        return axis

    def index_of(self, text: str) -> tuple[str, str]:
        """The index and the axis in `b in age`."""
        if not (match := re.fullmatch(r"(\w+)\s+in\s+(\w+)", text.strip())) or not is_name(
            match[1]
        ):
            raise mistake(f"expected 'NAME in AXIS', found '{text}'", "Write b in age, say.")
        return self.checked_index(match[1], match[2])

    def checked_index(self, index: str, axis: str) -> tuple[str, str]:
        if index in self.ranks[self.checked_axis(axis)] or (index in self.axes and index != axis):
            raise mistake(
                f"'{index}' is already an axis or a group", "Give the index another name."
            )
        return index, axis

    def _fits(self, text: str, axis: str, groups: Groups) -> bool:
        if text in groups:
            return groups[text].axis == axis
        return text == axis or text in self._spellings[axis]


def read_axes(document: Document, problems: Problems) -> dict[str, tuple[str, ...]]:
    axes = {}
    for key, labels in document.get("axes", {}).items():
        check_name(key, problems)
        if len(labels) == 1 and re.fullmatch("[0-9]{1,9}", labels[0]):
            labels = [str(n + 1) for n in range(min(int(labels[0]), MOST_COMPARTMENTS + 1))]
        suffixes = {_suffix(label) for label in labels} - {""}
        if not 0 < len(labels) <= MOST_COMPARTMENTS:
            problems.add(
                key.place,
                f"an axis has from 1 to {MOST_COMPARTMENTS:,} groups",
                "List them, or give their number.",
            )
        elif len(suffixes) < len(labels):
            problems.add(key.place, f"the groups of '{key}' are not all distinct", "Rename one.")
        elif any(label in document["axes"] for label in labels):
            problems.add(key.place, f"a group of '{key}' is named as an axis", "Rename it.")
        axes[str(key)] = tuple(map(str, labels))
    return axes


def subscript_of(label: str) -> str:
    """`[0,5)` cannot stand between square brackets, so it is written 0_5 there."""
    return _suffix(label) if re.search(r"[\[\],=]", label) else label


@lru_cache(maxsize=MOST_COMPARTMENTS)
def _suffix(label: str) -> str:
    """`65+` gives 65plus, and `18-25` gives 18_25."""
    spelt = label.replace("+", "plus").replace("<", "under").replace(">", "over")
    return re.sub(r"\W+", "_", spelt).strip("_")


End = tuple[str, tuple[Subscript, ...]]


def reference(text: str) -> End:
    """The name and the subscripts in `S[young]`."""
    if "[" in text and (tree := parse(str(text))).op == "index":
        return tree.value[0], tree.value[1]
    return str(text), ()


def members_meant(strata: Strata, key: str) -> list[tuple[str, Groups]]:
    """The members that a name such as `gamma`, `gamma[old]` or `I(0)` stands for."""
    word = key.removesuffix("(0)")
    found = [(member + key[len(word) :], own) for member, own in strata.members(*reference(word))]
    if not found:
        cause = f"the sparse matrix lists no pair that '{key}' could mean"
        raise mistake(cause, LIST_IT)
    return found
