"""Works out what formulas measure, in people, time and money, where their units are given."""

from collections.abc import Mapping
from typing import NamedTuple

import networkx as nx

from compartments.specs.dates.units import DAYS_IN
from compartments.specs.formulas.functions import with_units
from compartments.specs.formulas.printer import TEXT
from compartments.specs.formulas.tree import COMPARISONS, ONE, Expr, fold
from compartments.specs.spec import Spec
from compartments.specs.system import dependency_graph
from compartments.specs.units.reading import read_unit

_ALIKE, _OF_PURE_NUMBERS = with_units("alike"), with_units("pure")
_KEEPING = (*with_units("keeps"), "mean", "peak", "ever")


class Dimension(NamedTuple):
    people: float = 0
    time: float = 0
    money: float = 0

    def times(self, other: "Dimension", power: float = 1) -> "Dimension":
        return Dimension(*(own + power * more for own, more in zip(self, other, strict=True)))

    def __str__(self) -> str:
        def part(word: str, power: float) -> str:
            return word if power == 1 else f"{word}^{power:g}"

        powers = self._asdict().items()
        above = " × ".join(part(word, power) for word, power in powers if power > 0)
        below = "".join(f"/{part(word, -power)}" for word, power in powers if power < 0)
        return f"{above or 1}{below}" if above or below else "no unit"


PURE, PEOPLE, DURATION = Dimension(), Dimension(people=1), Dimension(time=1)


def dimension_of_unit(text: str) -> Dimension | None:
    if (unit := read_unit(text)) is None:
        return None
    time = sum(power for kind, power in unit.items() if kind in DAYS_IN)
    return Dimension(unit.get("people", 0), time, unit.get("money", 0))


class Dimensions:
    """None stands for unknown, and agrees with anything. So does a number, which may be a size.

    `faults` gathers what was found amiss in the formulas asked about.
    """

    def __init__(self, spec: Spec, compartments: Mapping[str, Dimension | None]) -> None:
        self.faults: list[str] = []
        self.known = {"t": DURATION, **compartments}
        entries = spec.named_formulas | dict(spec.observations)
        order = nx.topological_sort(dependency_graph({k: e.formula for k, e in entries.items()}))
        for key in order:
            entry, subject = entries[key], f"In {key}"
            found = None if key in spec.series else self.of(entry.formula, subject)
            declared = dimension_of_unit(entry.unit)
            # What an observation counts over its window may be said to be per that time.
            is_windowed = getattr(entry, "window", None) is not None
            is_derived = entry.formula.args and found not in (None, PURE) and not is_windowed
            if is_derived and declared not in (None, found):
                self.faults.append(
                    f"The unit of {key} is {entry.unit}, but its formula has {found}."
                )
            self.known[key] = declared if entry.unit else found

    def of(self, formula: Expr, subject: str) -> Dimension | None:
        def combine(node: Expr, args: list[Dimension | None]) -> Dimension | None:
            if node.op in _ALIKE:
                return self._alike(node, args, subject)
            if node.op in _OF_PURE_NUMBERS and args[0] not in (None, PURE, DURATION):
                self.faults.append(
                    f"{subject}, {node.op}() takes a pure number, but "
                    f"{TEXT.show(node.args[0])[:60]} has {args[0]}."
                )
            return self.known.get(node.value) if node.op == "name" else _product(node, args)

        return fold([formula], combine)[formula]

    def _alike(self, node: Expr, args: list[Dimension | None], subject: str) -> Dimension | None:
        parts, (left, right) = node.args[-2:], args[-2:]
        if left is not None and right is not None and left != right:
            first, second = (TEXT.show(part)[:60] for part in parts)
            joined = "added" if node.op in ("+", "-") else "compared"
            self.faults.append(
                f"{subject}, unlike things are {joined}: {first} has {left}, and {second} has "
                f"{right}. Check the formula, and the units."
            )
            return None
        if node.op in COMPARISONS:
            return PURE
        if left is None and right is None:
            # As in 1 - u, and 1 + saturation * by.
            return PURE if node.op in ("+", "-") and ONE in parts else None
        return right if left is None else left


def _product(node: Expr, args: list[Dimension | None]) -> Dimension | None:
    if node.op in (*_OF_PURE_NUMBERS, "and", "or", "not", "r0", "r_eff"):
        return PURE
    if node.op == "/" and node.args[0] is ONE:
        args = [PURE, args[1]]
    if not args or args[0] is None:
        return None
    if node.op in ("*", "/", "share") and args[1] is not None:
        return args[0].times(args[1], 1 if node.op == "*" else -1)
    if node.op == "^" and node.args[1].op == "number":
        return PURE.times(args[0], node.args[1].value)
    return args[0] if node.op in _KEEPING else None
