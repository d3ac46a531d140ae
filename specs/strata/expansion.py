"""Turns a stratified document into a plain one, with a member of each entry for each group."""

from typing import Any

from compartments.specs.document import Document, Parsed, Text
from compartments.specs.errors import Problems, suggest
from compartments.specs.events import TIMING_KEYS, moves_of
from compartments.specs.formulas.tree import Expr, name, postorder, total
from compartments.specs.schema import (
    NAMED_SECTIONS,
    ListOf,
    Record,
    Scalar,
    Shape,
    Table,
    spec_shape,
)
from compartments.specs.strata.axes import (
    LIST_IT,
    GroupFlow,
    Groups,
    Strata,
    member_name,
    members_meant,
    mistake,
)
from compartments.specs.strata.events import agree, groups_of
from compartments.specs.strata.formulas import Expander, Survey, parsed
from compartments.specs.strata.layout import VALUE_KEYS, GroupLayout

_AXIS_KEYS = ("by", "rows", "columns", "sparse")


def expand(document: Document, problems: Problems) -> tuple[Document, Strata]:
    problems.raise_if_any()
    writer = _GroupWriter(document, problems)
    sections = (writer.write_named, writer.write_flows, writer.write_events, writer.write_settings)
    for step in (writer.find_axes, *sections):
        problems.raise_if_any()
        step()
    problems.raise_if_any()
    return writer.plain, writer.strata


class _GroupWriter(GroupLayout):
    def __init__(self, document: Document, problems: Problems) -> None:
        super().__init__(document, problems)
        self.expander = Expander(self.strata)
        self.shapes: Any = spec_shape().fields
        self.plain = {k: v for k, v in document.items() if k not in ("axes", "matrices")}

    def write_named(self) -> None:
        """An entry with the name of a member, such as gamma_old, amends that member."""
        members = {key: list(self.strata.members(key)) for key in self.entries}
        amending = {
            m for key, found in members.items() for m, _ in found if m != key and m in self.entries
        }
        self._refuse_unlisted_members(amending)
        self.plain |= {section: {} for section in NAMED_SECTIONS}
        totals = {}
        owners: dict[str, Text] = {}
        for key, (section, entry) in self.entries.items():
            if key in amending:
                continue
            with self.reporting(key.place):
                for member, groups in members[key]:
                    if owners.setdefault(member, key) != key:
                        raise mistake(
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
        tree, groups = parsed(entry.get("formula")), [own for _, own in self.strata.members(key)]
        if tree and tree.op == "ever":
            inside = total(self.expander.expand(tree.args[0], own) for own in groups)
            whole = Expr("ever", [inside])
        elif tree and key not in self.strata.additive:
            # Members share the flows that lack their axes, and each of those counts once.
            parts = postorder(self.expander.expand(tree, own) for own in groups)
            selections = [node.value for node in parts if node.op == "count"]
            single = (each._replace(flows=(flow,)) for each in selections for flow in each.flows)
            whole = total(Expr("count", value=each) for each in dict.fromkeys(single))
        else:
            return kept | {"formula": Parsed(key, total(map(name, members)))}
        if "lag" in entry:
            kept["lag"] = self._written(entry["lag"], Scalar("formula", ""), {})
        return kept | {"formula": Parsed(key, whole)}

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
                    written = self._written(common, shape, branch.groups) | _ends(branch, key)
                    _add_once(flows, Text(branch.name, key.place), written)

    def write_events(self) -> None:
        """An event whose timing leaves an axis open happens for each of its groups on its own."""
        events = self.plain["events"] = {}
        for key, entry in self.document.get("events", {}).items():
            with self.reporting(key.place):
                survey = Survey(self.strata)
                for tree in filter(None, (parsed(entry.get(word)) for word in TIMING_KEYS)):
                    survey.expand(tree, {})
                for groups in groups_of(self.strata, survey.open_axes):
                    title = member_name(key, [group.label for group in groups.values()])
                    event = self._event(key, entry, groups)
                    if event["move"] or event["set"] or not groups:
                        _add_once(events, Text(title, key.place), event)

    def _event(self, key: Text, entry: Document, groups: Groups) -> Document:
        shape = self.shapes["events"].entry
        for word in entry.get("set", {}):
            if lacking := [
                axis for axis in groups if any(axis not in own for _, own in self._meant(word))
            ]:
                raise mistake(
                    f"event '{key}' happens in each group of {lacking[0]}, and '{word}' has none",
                    f"Test the total, as in sum({lacking[0]}, ...), or give '{word}' that axis.",
                )
        event = self._written({k: v for k, v in entry.items() if k != "move"}, shape, groups)
        moves = []
        for move, branches in zip(moves_of(entry), self.moves[key], strict=True):
            size = {k: v for k, v in move.items() if k in ("share", "total")}
            moves += [
                self._written(size, shape.fields["move"], {**groups, **branch.groups})
                | _ends(branch, key)
                | {"name": branch.name}
                for branch in branches
                if agree(groups, branch.groups)
            ]
        return {"set": {}} | event | {"move": moves}

    def write_settings(self) -> None:
        document, plain = self.document, self.plain
        plain["scenarios"] = {
            key: self._written(entry, self.shapes["scenarios"].entry, {})
            for key, entry in document.get("scenarios", {}).items()
        }
        self.expander.totals = True
        for section in document.keys() & {"control", "economics"}:
            plain[section] = self._written(document[section], self.shapes[section], {})
        if estimate := document.get("fit", {}).get("estimate"):
            listed = [member for key in estimate for member, _ in self._meant(key)]
            plain["fit"] = document["fit"] | {"estimate": listed}
        plain.pop("diagram", None)  # its settings are for the outline

    def _member(
        self, section: str, entry: Document, groups: Groups, amender: Any
    ) -> tuple[str, Document]:
        own = {k: v for k, v in entry.items() if k not in _AXIS_KEYS}
        if section == "matrices":
            section, own["value"] = "parameters", own.pop("values")
        for field in own.keys() & VALUE_KEYS:
            for group in groups.values():
                own[field] = own[field][group.label] if isinstance(own[field], dict) else own[field]
        if groups and "label" in own:
            labels = [own["label"], *(group.label for group in groups.values())]
            own["label"] = Text(", ".join(labels), own["label"].place)
        if groups and "symbol" in own:
            subscript = ",".join(group.label for group in groups.values())
            own["symbol"] = Text(f"{own['symbol']}_{{{subscript}}}", own["symbol"].place)
        if amender is None:
            return section, own
        new_section, changes = self.entries[amender]
        if (
            "by" in changes
            or new_section == "matrices"
            or (section == "compartments") != (new_section == "compartments")
        ):
            raise mistake(
                f"'{amender}' is both a member of this and a name of its own", "Rename one."
            )
        if changes.keys() & {*VALUE_KEYS, "values"}:
            own.pop("source", None)
        return new_section, (own | changes if new_section == section else changes)

    def _written(self, node: Any, shape: Shape, groups: Groups) -> Any:
        """`node` with each formula in it written out for `groups`."""
        match shape:
            case Scalar(kind="formula") if tree := parsed(node):
                with self.reporting(node.place):
                    expanded = self.expander.expand(tree, groups)
                    return node if expanded is tree else Parsed(node, expanded)
                self.problems.raise_if_any()
            case ListOf(item):
                return [self._written(each, item, groups) for each in node]
            case Record(_, fields):
                return {k: self._written(v, fields[k], groups) for k, v in node.items()}
            case Table(_, entry):
                for key, values in node.items():
                    self._refuse_unlisted(key, values)
                # What is said of one member outranks what is said of them all.
                meant = sorted(
                    ((self._meant(k), v) for k, v in node.items()), key=lambda pair: -len(pair[0])
                )
                return {
                    member: self._written(value, entry, {**groups, **own})
                    for found, values in meant
                    for member, own in found
                    if agree(groups, own) and (value := self._of_group(member, values, own))
                }
        return node

    def _refuse_unlisted(self, key: Text, values: Any) -> None:
        """A change to a pair that a sparse matrix lacks would do nothing."""
        if (pairs := self.strata.sparse.get(key)) and isinstance(values, dict):
            for row, own in values.items():
                for column in own if isinstance(own, dict) else ():
                    if (row, column) not in pairs.listed:
                        self.problems.add(
                            column.place, f"'{key}' lists no pair {row}, {column}", LIST_IT
                        )

    def _refuse_unlisted_members(self, amending: set[str]) -> None:
        for word in self.strata.sparse:
            rows, columns = (
                {member_name("", [g]) for g in self.strata.axes[a]} for a in self.strata.by[word]
            )
            for key in self.entries:
                if key.startswith(word) and key not in amending:
                    ends = key[len(word) :]
                    if any(
                        ends[:cut] in rows and ends[cut:] in columns for cut in range(len(ends))
                    ):
                        self.problems.add(
                            key.place, f"'{key}' is a pair that '{word}' does not list", LIST_IT
                        )

    def _of_group(self, member: Text, values: Any, groups: Groups) -> Any:
        """A change that is given by group leaves alone the groups that it does not name."""
        for group in groups.values():
            if not isinstance(values, dict):
                break
            labels = self.strata.ranks[group.axis]
            if unknown := [label for label in values if label not in labels]:
                cause = f"'{unknown[0]}' is not a group of {group.axis}"
                raise self.problems.fatal(unknown[0].place, cause, suggest(unknown[0], labels))
            values = values.get(group.label)
        if isinstance(values, dict):
            cause = f"'{member}' is given values by group, but has no axis for them"
            raise self.problems.fatal(member.place, cause, "Give it one value, or an axis in 'by'.")
        return values

    def _meant(self, key: Text) -> list[tuple[Text, Groups]]:
        with self.reporting(key.place):
            return [(Text(m, key.place), groups) for m, groups in members_meant(self.strata, key)]
        return []


def _ends(branch: GroupFlow, key: Text) -> Document:
    ends: dict[str, list[str]] = {
        "from": [branch.source] if branch.source else [],
        "to": list(branch.targets),
    }
    return {
        Text(side, key.place): [Text(str(word), key.place) for word in words]
        for side, words in ends.items()
        if words
    }


def _add_once(flows: Document, key: Text, entry: Document) -> None:
    if flows.setdefault(key, entry) is not entry:
        raise mistake(f"there are two flows, events or branches called '{key}'", "Rename one.")
