"""Finds which axes each entry of a document ranges over, and how large it will be."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import networkx as nx

from compartments.specs.document import Document, Text
from compartments.specs.errors import Place, Problems, listing, suggest
from compartments.specs.events import moves_of
from compartments.specs.formulas.parser import FormulaError
from compartments.specs.formulas.tree import Expr, postorder
from compartments.specs.schema import NAMED_SECTIONS
from compartments.specs.scope import check_name
from compartments.specs.strata.axes import (
    MOST_COMPARTMENTS,
    GroupFlow,
    Pairs,
    Strata,
    mistake,
    read_axes,
)
from compartments.specs.strata.events import add_moves
from compartments.specs.strata.flows import add_branches
from compartments.specs.strata.formulas import Survey, parsed

VALUE_KEYS = ("initial", "value", "formula")
_TERMS_A_MEMBER = 4  # it takes as long to read as so many


def is_stratified(document: Document) -> bool:
    named = [entry for section in NAMED_SECTIONS for entry in document.get(section, {}).values()]
    events, scenarios = (list(document.get(key, {}).values()) for key in ("events", "scenarios"))
    changes = [
        entry.get(key, {}) for entry in events + scenarios for key in ("set", "scale", "trend")
    ]
    return (
        bool(document.get("axes") or document.get("matrices"))
        or any("by" in e or any(isinstance(e.get(k), dict) for k in VALUE_KEYS) for e in named)
        or any({"along", "across"} & flow.keys() for flow in document.get("flows", {}).values())
        or any("along" in move for event in events for move in moves_of(event))
        or any(isinstance(value, dict) for table in changes for value in table.values())
    )


class GroupLayout:
    """`entries` holds the section and the fields of each name."""

    def __init__(self, document: Document, problems: Problems) -> None:
        self.document, self.problems = document, problems
        self.strata = Strata(read_axes(document, problems))
        self.entries: dict[Text, tuple[str, Document]] = {}
        self.moves: dict[str, list[list[GroupFlow]]] = {}  # the branches of each event's moves
        for section in (*NAMED_SECTIONS, "matrices"):
            for key, entry in document.get(section, {}).items():
                check_name(key, problems)
                if key in self.entries:
                    problems.add(key.place, f"'{key}' is declared twice", "Remove or rename one.")
                self.entries[key] = (section, entry)

    @contextmanager
    def reporting(self, place: Place) -> Iterator[None]:
        try:
            yield
        except FormulaError as error:
            self.problems.add(place, error.cause, error.remedy)

    def find_axes(self) -> None:
        """A compartment has the axes that it declares; anything else also those that it uses."""
        strata, uses = self.strata, nx.DiGraph()  # type: ignore[var-annotated]
        for key, (section, entry) in self.entries.items():
            with self.reporting(key.place):
                self._declare(key, section, entry)
            uses.add_node(key)
            uses.add_edges_from(
                (key, w) for w in sorted(_words(_trees(entry))) if w in self.entries
            )
        if sum(map(self._size, strata.additive)) > MOST_COMPARTMENTS:
            place = next(iter(self.entries)).place
            raise self.problems.fatal(
                place, f"the model has over {MOST_COMPARTMENTS:,} compartments", "Use fewer groups."
            )
        self.problems.raise_if_any()
        for key, entry in self.document.get("flows", {}).items():
            with self.reporting(key.place):
                add_branches(strata, key, entry)
        for key, entry in self.document.get("events", {}).items():
            with self.reporting(key.place):
                self.moves[key] = add_moves(strata, key, entry)
        whole, keys = Survey(strata), {key: key for key in self.entries}
        for word in nx.dfs_postorder_nodes(uses):
            (section, entry), survey = self.entries[word], Survey(strata)
            with self.reporting(keys[word].place):
                for tree in _trees(entry):
                    survey.expand(tree, {})
                if section not in ("compartments", "matrices"):
                    strata.by[word] += tuple(
                        a for a in strata.axes if a in survey.open_axes - {*strata.by[word]}
                    )
                # A table has a formula for each member, where other entries repeat theirs.
                is_table = any(isinstance(value, dict) for value in entry.values())
                whole.spend(
                    max(
                        survey.terms * (1 if is_table else self._size(word)),
                        _TERMS_A_MEMBER * self._size(word),
                    )
                )
            self.problems.raise_if_any()
            if section == "observe":
                self._note_if_summable(word, entry)

    def _note_if_summable(self, key: str, entry: Document) -> None:
        """A count or an ever() has a total. It is the members' sum, unless they share people."""
        strata, tree = self.strata, parsed(entry.get("formula"))
        if tree is None or tree.op not in ("count", "ever"):
            return
        strata.totalled.add(key)
        inside = _words([tree])
        moves_between = any(
            branch.origin in inside and inside & {*branch.targets.values()}
            for branches in strata.branches.values()
            for branch in branches
        )
        if tree.op == "count":
            axes = [strata.flow_axes.get(flow, ()) for flow in tree.value.flows]
        else:
            axes = [strata.by.get(word, ()) for word in inside]
        if not moves_between and all({*own} >= {*strata.by[key]} for own in axes):
            strata.additive.add(key)

    def _declare(self, key: Text, section: str, entry: Document) -> None:
        strata = self.strata
        by = [strata.checked_axis(str(axis)) for axis in entry.get("by", [])]
        if len(set(by)) < len(by):
            raise mistake(f"'{key}' lists an axis twice", "For a contact matrix, use 'matrices'.")
        if section == "matrices":
            if missing := [f"'{k}'" for k in ("rows", "columns", "values") if k not in entry]:
                raise mistake(f"matrix '{key}' lacks {listing(missing)}", "Add it.")
            roles, axes = zip(
                *(strata.index_of(entry[k]) for k in ("rows", "columns")), strict=True
            )
            if roles[0] == roles[1]:
                raise mistake(f"the rows and columns of '{key}' have one name", "Say who is who.")
            strata.roles[key], by = roles, list(axes)
        strata.by[key] = tuple(by)
        if section == "compartments":
            strata.additive.add(key)
            strata.totalled.add(key)
        for field in (*VALUE_KEYS, "values"):
            is_matrix = section == "matrices" and field == "values"
            self._check_table(key, entry.get(field), by, is_matrix, entry.get("sparse") == "true")
        if entry.get("sparse") == "true" and not self.problems.errors:
            rows, columns = (strata.ranks[axis] for axis in by)
            pairs = [(str(a), str(b)) for a, row in entry["values"].items() for b in row]
            strata.sparse[key] = Pairs(sorted(pairs, key=lambda p: (rows[p[0]], columns[p[1]])))

    def _check_table(
        self, key: Text, table: Any, by: list[str], whole: bool, is_sparse: bool
    ) -> None:
        if not isinstance(table, dict):
            if whole and by:
                raise mistake(
                    f"'{key}' needs a value for each group of {by[0]}",
                    "Label them, as in {young: 1, old: 2}.",
                )
            return
        if not by:
            raise mistake(
                f"'{key}' has values by group, but no axis for them", "List its axes in 'by'."
            )
        labels = self.strata.ranks[by[0]]
        for label in (label for label in table if label not in labels):
            self.problems.add(
                label.place, f"'{label}' is not a group of {by[0]}", suggest(label, labels)
            )
        if not is_sparse and (missing := [label for label in labels if label not in table]):
            remedy = "Give one for each group." + whole * " If the rest are 0, add 'sparse: true'."
            raise mistake(f"'{key}' has no value for {listing(missing[:5])}", remedy)
        for inner in table.values():
            self._check_table(key, inner, by[1:], whole, is_sparse)

    def _size(self, word: str) -> int:
        if word in self.strata.sparse:
            return len(self.strata.sparse[word].listed)
        return math.prod(len(self.strata.axes[axis]) for axis in self.strata.by[word])


def _words(trees: list[Expr]) -> set[str]:
    nodes = [node for node in postorder(trees) if node.op in ("name", "index")]
    words = (node.value[0] if node.op == "index" else node.value for node in nodes)
    return {word.removesuffix("(0)") for word in words}


def _trees(entry: Document) -> list[Expr]:
    texts, trees = (
        [entry.get(k) for k in ("range", "times", "values", "growth", "lag", *VALUE_KEYS)],
        [],
    )
    while texts:
        if isinstance(text := texts.pop(), dict | list):
            texts += text.values() if isinstance(text, dict) else text
        elif tree := parsed(text):
            trees.append(tree)
    return list(dict.fromkeys(trees))
