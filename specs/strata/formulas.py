"""Writes a formula out for one group: subscripts, sums and counts become plain names."""

from collections.abc import Sequence
from functools import lru_cache

from compartments.specs.document import Text
from compartments.specs.errors import suggest
from compartments.specs.formulas.parser import FormulaError, Selection, Subscript, parse
from compartments.specs.formulas.tree import ZERO, Expr, name, postorder, total
from compartments.specs.strata.axes import (
    MOST_TERMS,
    Group,
    GroupFlow,
    Groups,
    Strata,
    member_name,
    mistake,
)
from compartments.specs.strata.sparsity import groups_that_count


class Expander:
    """With `totals`, a compartment or count that is left open is summed over its open axes."""

    def __init__(self, strata: Strata, totals: bool = False) -> None:
        self.strata, self.totals, self.terms = strata, totals, 0
        self._named_totals = strata.totalled if totals else set()
        self._selected: dict[object, dict[tuple[str, ...], list[GroupFlow]]] = {}

    def expand(self, tree: Expr, groups: Groups) -> Expr:
        done: dict[Expr, Expr] = {}
        self.spend(len(nodes := _outside_sums(tree)))
        for node in nodes:
            match node.op:
                case "name":
                    done[node] = self.member(node.value, (), groups)
                case "index":
                    done[node] = self.member(node.value[0], node.value[1], groups)
                case "sum":
                    done[node] = self.sum(
                        node.args[0], *self.strata.checked_index(*node.value), groups
                    )
                case "count" | "flow":
                    done[node] = self.count(node.op, node.value, groups)
                case "ever" if self._named_totals:
                    done[node] = self._by_member().expand(node, groups)
                case _:
                    done[node] = Expr(node.op, [done[arg] for arg in node.args], node.value)
        return done[tree]

    def _by_member(self) -> "Expander":
        """One that writes every total out, as ever() needs."""
        other = Expander(self.strata, totals=True)
        other._named_totals = set()
        return other

    def spend(self, terms: int) -> None:
        self.terms += terms
        if self.terms > MOST_TERMS:
            raise mistake(
                f"written out, the model has over {MOST_TERMS:,} terms",
                "Use fewer groups, or name a repeated sum under 'define'.",
            )

    def sum(self, body: Expr, index: str, axis: str, groups: Groups) -> Expr:
        labels = groups_that_count(self.strata, body, index, axis, groups)
        return total(self.expand(body, {**groups, index: Group(axis, label)}) for label in labels)

    def member(self, word: str, subscripts: Sequence[Subscript], groups: Groups) -> Expr:
        strata, written, word = self.strata, word, word.removesuffix("(0)")
        slots, given = strata.slots(word), strata.assign(word, subscripts, groups)
        if word in strata.roles and len(given) < len(slots):
            raise strata.needs_roles(word)
        if written in self._named_totals and not (subscripts or groups):
            return name(word)
        labels = []
        for key, axis in slots.items():
            index = given.get(key, axis)
            if key not in given:
                self._refuse_doubt(word, axis, groups)
            if index == axis and axis not in groups and self.totals and word in strata.additive:
                return self.sum(
                    Expr("index", value=(written, tuple(subscripts))), axis, axis, groups
                )
            is_index = index in groups or index == axis
            labels.append(
                self.bound(word, index, groups) if is_index else strata.label(axis, index)
            )
        if word in strata.sparse and tuple(labels) not in strata.sparse[word].listed:
            return ZERO
        return name(member_name(word, labels) + written[len(word) :])

    def bound(self, word: str, index: str, groups: Groups) -> str:
        if index not in groups:
            first = self.strata.axes[index][0]
            raise mistake(
                f"'{word}' differs by {index}, and nothing here says which group is meant",
                f"Write sum({index}, ...) around it, or pick one, as in {word}[{first}].",
            )
        return groups[index].label

    def count(self, op: str, selection: Selection, groups: Groups) -> Expr:
        """`op` is count or flow."""
        strata, counts = self.strata, []
        by_target: dict[str | None, list[str]] = {}
        for flow in dict.fromkeys(selection.flows):
            if flow not in strata.branches:
                counts.append(Expr(op, value=selection._replace(flows=(flow,))))
                continue
            axes = tuple(a for a in strata.flow_axes[flow] if a in groups or not self.totals)
            by_groups = self._branches(op, flow, selection, axes)
            for axis in axes:
                self._refuse_doubt(f"{op}({flow})", axis, groups)
            labels = tuple(self.bound(f"{op}({flow})", axis, groups) for axis in axes)
            for branch in by_groups.get(labels, []):
                wanted: list[str | None] = [
                    m for m, word in branch.targets.items() if selection.target in (m, word)
                ]
                for target in wanted or [None]:
                    by_target.setdefault(target, []).append(branch.name)
        counts += [
            Expr(op, value=Selection(tuple(dict.fromkeys(flows)), None, to))
            for to, flows in by_target.items()
        ]
        return total(counts)

    def _branches(
        self, op: str, flow: str, selection: Selection, axes: tuple[str, ...]
    ) -> dict[tuple[str, ...], list[GroupFlow]]:
        """Those between the selected ends, by their groups on these axes."""
        key, every = (flow, selection.source, selection.target, axes), self.strata.branches[flow]
        if key not in self._selected:
            found: dict[tuple[str, ...], list[GroupFlow]] = {}
            for branch in every:
                targets = (None, *branch.targets, *branch.targets.values())
                if (
                    selection.source in (None, branch.origin, branch.source)
                    and selection.target in targets
                ):
                    found.setdefault(tuple(branch.groups[a].label for a in axes), []).append(branch)
            if not found:
                ends = {end for b in every for end in (b.origin, *b.targets.values()) if end}
                remedy = suggest(str(selection.source or selection.target), sorted(ends))
                raise mistake(f"{op}() asks for a branch that flow '{flow}' does not have", remedy)
            self._selected[key] = found
        return self._selected[key]

    def _refuse_doubt(self, word: str, axis: str, groups: Groups) -> None:
        for index, group in groups.items():
            if group.axis == axis and index != axis:
                raise mistake(
                    f"with '{index} in {axis}', '{word}' could mean either of two groups",
                    f"Write {word}[{index}], or {word}[{axis}] for the group that this is about.",
                )


class Survey(Expander):
    """Finds the axes that formulas leave open, and their size, without writing sums out."""

    def __init__(self, strata: Strata) -> None:
        super().__init__(strata)
        self.open_axes: set[str] = set()

    def sum(self, body: Expr, index: str, axis: str, groups: Groups) -> Expr:
        labels, before = self.strata.axes[axis], self.terms
        first = self.expand(body, {**groups, index: Group(axis, labels[0])})
        # For a sparse matrix, the first group's partners stand for any group's.
        firsts = {key: Group(key, own[0]) for key, own in self.strata.axes.items()}
        count = len(groups_that_count(self.strata, body, index, axis, {**firsts, **groups}))
        self.spend((self.terms - before) * max(count - 1, 0))
        return first

    def bound(self, word: str, index: str, groups: Groups) -> str:
        if index in groups:
            return groups[index].label
        self.open_axes.add(index)
        return self.strata.axes[index][0]


def parsed(text: object) -> Expr | None:
    """A formula that cannot be parsed is left for the reader of plain specs to report."""
    try:
        return parse(str(text)) if isinstance(text, Text) else None
    except FormulaError:
        return None


@lru_cache(maxsize=1024)
def _outside_sums(tree: Expr) -> list[Expr]:
    return postorder([tree], {node for node in postorder([tree]) if node.op == "sum"})
