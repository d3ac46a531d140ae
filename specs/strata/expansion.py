"""Turns a stratified document into a plain one, with a member of each entry for each group."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import networkx as nx

from ..document import Document, Parsed, Text
from ..errors import Place, Problems, listing, suggest
from ..formulas.parser import FormulaError, parse
from ..formulas.tree import Expr, name, postorder, total
from ..schema import NAMED_SECTIONS, ListOf, Record, Scalar, Shape, Table, spec_shape
from ..scope import check_name
from .axes import MOST_COMPARTMENTS, Groups, Strata, read_axes, slip
from .flows import add_branches, reference
from .formulas import Expander, Survey

OWN_KEYS = ("by", "along", "across", "rows", "columns")
_VALUE_KEYS = ("initial", "value", "formula")


def is_stratified(document: Document) -> bool:
    named = [entry for section in NAMED_SECTIONS for entry in document.get(section, {}).values()]
    return (
        bool(document.get("axes") or document.get("matrices"))
        or any("by" in e or any(isinstance(e.get(k), dict) for k in _VALUE_KEYS) for e in named)
        or any({"along", "across"} & flow.keys() for flow in document.get("flows", {}).values())
    )


def expand(document: Document, problems: Problems) -> tuple[Document, Strata]:
    problems.raise_if_any()
    writer = _Writer(document, problems)
    for step in (writer.find_axes, writer.write_named, writer.write_flows, writer.write_settings):
        problems.raise_if_any()
        step()
    problems.raise_if_any()
    return writer.plain, writer.strata


class _Writer:
    def __init__(self, document: Document, problems: Problems) -> None:
        self.document, self.problems = document, problems
        self.strata = Strata(read_axes(document, problems))
        self.expander = Expander(self.strata)
        self.shapes: Any = spec_shape().fields
        self.plain = {k: v for k, v in document.items() if k not in ("axes", "matrices")}
        self.entries: dict[Text, tuple[str, Document]] = {}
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
                    max(survey.terms * (1 if is_table else self._size(word)), self._size(word))
                )
            self.problems.raise_if_any()
            if section == "observe":
                self._note_if_summable(word, entry)

    def _note_if_summable(self, key: str, entry: Document) -> None:
        """A count can be added up. So can ever(), unless people move between the groups."""
        strata, tree = self.strata, _parsed(entry.get("formula"))
        if tree is None or tree.op not in ("count", "ever"):
            return
        strata.totalled.add(key)
        inside = _words([tree])
        if not any(
            branch.origin in inside and inside & {*branch.targets.values()}
            for branches in strata.branches.values()
            for branch in branches
        ):
            strata.additive.add(key)

    def write_named(self) -> None:
        """An entry with the name of a member, such as gamma_old, amends that member."""
        members = {key: list(self.strata.members(key)) for key in self.entries}
        amending = {
            m for key, found in members.items() for m, _ in found if m != key and m in self.entries
        }
        self.plain |= {section: {} for section in NAMED_SECTIONS}
        totals = {}
        owners: dict[str, Text] = {}
        for key, (section, entry) in self.entries.items():
            if key in amending:
                continue
            with self.reporting(key.place):
                for member, groups in members[key]:
                    if owners.setdefault(member, key) != key:
                        raise slip(
                            f"both '{key}' and '{owners[member]}' have a member '{member}'",
                            "Rename one.",
                        )
                    own_section, own = self._member(
                        section, entry, groups, member if member in amending else None
                    )
                    written = self._written(own, self.shapes[own_section].entry, groups)
                    self.plain[own_section][Text(member, key.place)] = written
            if key in self.strata.totalled and self.strata.by[key] and not self.problems.errors:
                totals[key] = self._total(key, entry, [member for member, _ in members[key]])
        self.plain["observe"] = totals | self.plain["observe"]

    def _total(self, key: Text, entry: Document, members: list[str]) -> Document:
        """An observation of all the groups together."""
        kept = {k: v for k, v in entry.items() if k in ("label", "unit", "window", "ending")}
        tree = _parsed(entry.get("formula"))
        if tree is None or tree.op != "ever":
            return kept | {"formula": Parsed(key, total(map(name, members)))}
        parts = (
            self.expander.expand(tree.args[0], groups) for _, groups in self.strata.members(key)
        )
        return kept | {"formula": Parsed(key, Expr("ever", [total(parts)]))}

    def write_flows(self) -> None:
        shape = self.shapes["flows"].entry
        flows = self.plain["flows"] = {}
        for key, entry in self.document.get("flows", {}).items():
            with self.reporting(key.place):
                if key not in self.strata.branches:
                    _add_once(flows, key, self._written(entry, shape, {}))
                common = {
                    k: v for k, v in entry.items() if k not in ("from", "to", "along", "across")
                }
                for branch in self.strata.branches.get(key, []):
                    ends: dict[str, list[Any]] = {
                        "from": [branch.source] * bool(branch.source),
                        "to": list(branch.targets),
                    }
                    written = self._written(common, shape, branch.groups) | {
                        Text(side, key.place): [Text(str(word), key.place) for word in words]
                        for side, words in ends.items()
                        if words
                    }
                    _add_once(flows, Text(branch.name, key.place), written)

    def write_settings(self) -> None:
        document, plain = self.document, self.plain
        plain["scenarios"] = {
            key: self._written(entry, self.shapes["scenarios"].entry, {})
            for key, entry in document.get("scenarios", {}).items()
        }
        if "control" in document:
            self.expander.totals = True
            plain["control"] = self._written(document["control"], self.shapes["control"], {})
        if estimate := document.get("fit", {}).get("estimate"):
            listed = [member for key in estimate for member, _ in self._meant(key)]
            plain["fit"] = document["fit"] | {"estimate": listed}
        plain.pop("diagram", None)  # its settings are for the outline

    def _declare(self, key: Text, section: str, entry: Document) -> None:
        strata = self.strata
        by = [strata.checked_axis(str(axis)) for axis in entry.get("by", [])]
        if len(set(by)) < len(by):
            raise slip(f"'{key}' lists an axis twice", "For a contact matrix, use 'matrices'.")
        if section == "matrices":
            if missing := [f"'{k}'" for k in ("rows", "columns", "values") if k not in entry]:
                raise slip(f"matrix '{key}' lacks {listing(missing)}", "Add it.")
            roles, axes = zip(
                *(strata.index_of(entry[k]) for k in ("rows", "columns")), strict=True
            )
            if roles[0] == roles[1]:
                raise slip(f"the rows and columns of '{key}' have one name", "Say who is who.")
            strata.roles[key], by = roles, list(axes)
        strata.by[key] = tuple(by)
        if section == "compartments":
            strata.additive.add(key)
            strata.totalled.add(key)
        for field in (*_VALUE_KEYS, "values"):
            self._check_table(
                key, entry.get(field), by, section == "matrices" and field == "values"
            )

    def _check_table(self, key: Text, table: Any, by: list[str], whole: bool = False) -> None:
        if not isinstance(table, dict):
            if whole and by:
                raise slip(
                    f"'{key}' needs a value for each group of {by[0]}",
                    "Label them, as in {young: 1, old: 2}.",
                )
            return
        if not by:
            raise slip(
                f"'{key}' has values by group, but no axis for them", "List its axes in 'by'."
            )
        labels = self.strata.axes[by[0]]
        for label in table.keys() - set(labels):
            self.problems.add(
                label.place, f"'{label}' is not a group of {by[0]}", suggest(label, labels)
            )
        if len(table) < len(labels) and (
            missing := [label for label in labels if label not in table]
        ):
            raise slip(
                f"'{key}' has no value for {listing(missing[:5])}", "Give one for each group."
            )
        for inner in table.values():
            self._check_table(key, inner, by[1:], whole)

    def _size(self, word: str) -> int:
        return math.prod(len(self.strata.axes[axis]) for axis in self.strata.by[word])

    def _member(
        self, section: str, entry: Document, groups: Groups, amender: Any
    ) -> tuple[str, Document]:
        own = {k: v for k, v in entry.items() if k not in OWN_KEYS}
        if section == "matrices":
            section, own["value"] = "parameters", own.pop("values")
        for field in own.keys() & _VALUE_KEYS:
            for group in groups.values():
                own[field] = own[field][group.label] if isinstance(own[field], dict) else own[field]
        if groups and "label" in own:
            labels = [own["label"], *(group.label for group in groups.values())]
            own["label"] = Text(", ".join(labels), own["label"].place)
        if amender is None:
            return section, own
        new_section, changes = self.entries[amender]
        if (
            "by" in changes
            or new_section == "matrices"
            or (section == "compartments") != (new_section == "compartments")
        ):
            raise slip(f"'{amender}' is both a member of this and a name of its own", "Rename one.")
        if changes.keys() & {*_VALUE_KEYS, "values"}:
            own.pop("source", None)
        return new_section, (own | changes if new_section == section else changes)

    def _written(self, node: Any, shape: Shape, groups: Groups) -> Any:
        """`node` with each formula in it written out for `groups`."""
        match shape:
            case Scalar(kind="formula") if tree := _parsed(node):
                with self.reporting(node.place):
                    expanded = self.expander.expand(tree, groups)
                    return node if expanded is tree else Parsed(node, expanded)
                self.problems.raise_if_any()
            case ListOf(item):
                return [self._written(each, item, groups) for each in node]
            case Record(_, fields):
                return {k: self._written(v, fields[k], groups) for k, v in node.items()}
            case Table(_, entry):
                # What is said of one member outranks what is said of them all.
                meant = sorted(
                    ((self._meant(k), v) for k, v in node.items()), key=lambda pair: -len(pair[0])
                )
                return {
                    member: self._written(v, entry, own)
                    for found, v in meant
                    for member, own in found
                }
        return node

    def _meant(self, key: Text) -> list[tuple[Text, Groups]]:
        """The members that a name such as `gamma`, `gamma[old]` or `I(0)` stands for."""
        word = key.removesuffix("(0)")
        with self.reporting(key.place):
            found = self.strata.members(*reference(word))
            return [
                (Text(member + key[len(word) :], key.place), groups) for member, groups in found
            ]
        return []


def _add_once(flows: Document, key: Text, entry: Document) -> None:
    if flows.setdefault(key, entry) is not entry:
        raise slip(f"there are two flows or branches called '{key}'", "Rename one.")


def _parsed(text: object) -> Expr | None:
    """A formula that cannot be parsed is left for the reader of plain specs to report."""
    try:
        return parse(str(text)) if isinstance(text, Text) else None
    except FormulaError:
        return None


def _words(trees: list[Expr]) -> set[str]:
    nodes = [node for node in postorder(trees) if node.op in ("name", "index")]
    return {node.value[0] if node.op == "index" else node.value for node in nodes}


def _trees(entry: Document) -> list[Expr]:
    texts, trees = [entry.get(k) for k in ("range", "times", "values", *_VALUE_KEYS)], []
    while texts:
        if isinstance(text := texts.pop(), dict | list):
            texts += text.values() if isinstance(text, dict) else text
        elif tree := _parsed(text):
            trees.append(tree)
    return list(dict.fromkeys(trees))
