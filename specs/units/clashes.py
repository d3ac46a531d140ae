"""Finds values in one unit of time that a model of another unit uses unconverted."""

import math
from collections import Counter
from collections.abc import Iterator
from functools import lru_cache
from itertools import combinations, product
from typing import NamedTuple

import networkx as nx

from compartments.specs.dates.units import DAYS_IN, length_in, unit_named
from compartments.specs.errors import short_listing
from compartments.specs.formulas.functions import with_units
from compartments.specs.formulas.tree import COMPARISONS, TIME, Expr, fold, names_in, postorder
from compartments.specs.spec import Quantity, Spec
from compartments.specs.system import dependency_graph, system_of
from compartments.specs.units.reading import time_powers

_MOST_TERMS, _MOST_FACTORS = 32, 6
# People convert with 30 days to a month, 52 weeks to a year, and even 4 weeks to a month.
_ROUGHLY = 1.1
_CONVERSIONS = (
    *(length_in(long, short) for short, long in combinations(DAYS_IN, 2)),
    *(4, 4.3, 13, 28, 30, 30.5, 31, 52, 90, 91, 360, 720),
)
_PASSING = {"log", *with_units("alike", "pure", "keeps")} - {*COMPARISONS}


class _UnitTerm(NamedTuple):
    """One product within a formula."""

    needs: float = 1.0  # the factor that would bring it to the model's unit
    names: tuple[str, ...] = ()  # of the values in another unit
    factors: tuple[float, ...] = ()  # numbers without a unit, which may be the conversion

    def times(self, other: "_UnitTerm") -> "_UnitTerm":
        factors = (*self.factors, *other.factors)[-_MOST_FACTORS:]
        return _UnitTerm(self.needs * other.needs, (*self.names, *other.names), factors)

    def to_the(self, power: float) -> "_UnitTerm":
        return _UnitTerm(self.needs**power, self.names, tuple(f**power for f in self.factors))

    def is_converted(self) -> bool:
        return any(
            1 / _ROUGHLY < math.prod(chosen) / self.needs < _ROUGHLY
            for size in range(3)
            for chosen in combinations(self.factors, size)
        )


@lru_cache(maxsize=32)
def time_clashes(spec: Spec) -> tuple[str, ...]:
    """A message for each unit that clashes."""
    entries = spec.named_formulas
    used = Counter(kind for entry in entries.values() for kind in time_powers(entry.unit))
    own = unit_named(spec.time.unit) if spec.time.unit else next(iter(used), None)
    if not spec.time.unit and used:
        own = used.most_common(1)[0][0]
    if own is None or used.keys() <= {own}:
        return ()
    by_unit: dict[str, list[str]] = {}
    for key in dict.fromkeys(_UnitTracer(spec, own).unconverted()):
        by_unit.setdefault(entries[key].unit, []).append(key)
    clock = "the model's unit of time is the" if spec.time.unit else "other values are by the"
    messages = []
    for unit, keys in by_unit.items():
        needs = _needs(entries[keys[0]], own)
        remedy = f"{keys[0]} * {needs:.6g}" if needs > 1 else f"{keys[0]} / {1 / needs:.6g}"
        messages.append(
            f"The unit of {short_listing(keys)} is {unit}, but {clock} {own}, and nothing is "
            f"rescaled. Write {remedy} where it is used, or correct its value and unit."
        )
    return tuple(messages)


def _needs(entry: Quantity, own: str) -> float:
    return math.prod(length_in(kind, own) ** p for kind, p in time_powers(entry.unit).items())


class _UnitTracer:
    def __init__(self, spec: Spec, own: str) -> None:

        self.spec, self.own, self.values = spec, own, system_of(spec).declared_parameters
        self.terms: dict[str, list[_UnitTerm]] = {}
        formulas = {key: entry.formula for key, entry in spec.named_formulas.items()}
        for key in nx.topological_sort(dependency_graph(formulas)):
            self.terms[key] = self._of_entry(spec.named_formulas[key])

    def unconverted(self) -> Iterator[str]:
        spec, entries = self.spec, self.spec.named_formulas.values()
        on_the_clock = [flow.formula for flow in spec.flows]
        on_the_clock += [e.window.width for e in spec.observations.values() if e.window]
        for scenario in spec.scenarios.values():
            on_the_clock += scenario.timing
        on_the_clock += [e.lag for e in spec.observations.values() if e.lag]
        for event in spec.events.values():
            on_the_clock += filter(None, (event.at, event.every, event.until, event.when))
        for node in postorder([*on_the_clock, *(entry.formula for entry in entries)]):
            if node.op in COMPARISONS and TIME in node.args:
                on_the_clock += node.args
            elif node.op == "smooth":
                on_the_clock.append(node.args[1])
        stated = [(formula, 1.0) for formula in on_the_clock]
        stated += [(e.formula, _needs(e, self.own)) for e in entries if time_powers(e.unit)]
        settings = [each.set for each in spec.scenarios.values()]
        for changes in settings + [event.set for event in spec.events.values()]:
            for key, formula in changes.items():
                if key in spec.named_formulas and time_powers(spec.named_formulas[key].unit):
                    stated.append((formula, _needs(spec.named_formulas[key], self.own)))
        found = fold([formula for formula, _ in stated], self._of_node)
        for formula, needs in stated:
            for term in found[formula]:
                if not term._replace(needs=term.needs / needs).is_converted():
                    yield from term.names

    def _of_entry(self, entry: Quantity) -> list[_UnitTerm]:
        if time_powers(entry.unit):
            needs = _needs(entry, self.own)
            return [_UnitTerm(needs, (entry.name,)) if needs != 1 else _UnitTerm()]
        if names_in(entry.formula):
            return fold([entry.formula], self._of_node)[entry.formula]
        return _number(self.values.get(Expr("name", value=entry.name), 1.0))

    def _of_node(self, node: Expr, args: list[list[_UnitTerm]]) -> list[_UnitTerm]:
        terms = [_UnitTerm()]
        if node.op == "name":
            terms = self.terms.get(node.value, terms)
        elif node.op == "number":
            terms = _number(node.value)
        elif node.op in ("*", "/", "share"):
            power = 1 if node.op == "*" else -1
            terms = [left.times(right.to_the(power)) for left, right in product(*args)]
        elif node.op == "^" and node.args[1].op == "number" and abs(node.args[1].value) < 5:
            terms = [term.to_the(node.args[1].value) for term in args[0]]
        elif node.op == "smooth":
            terms = args[0]
        elif node.op in _PASSING:
            terms = [term for arg in args[node.op == "if" :] for term in arg]
            # What is added to a value in another unit, or bounds it, shares that unit.
            terms = [term for term in terms if term.names] or terms
        return list(dict.fromkeys(terms))[:_MOST_TERMS]


def _number(value: float) -> list[_UnitTerm]:
    size = abs(value)
    if size > 1000 and size % 365 == 0 and math.log10(size / 365).is_integer():
        size = 365  # as for a rate per 1000 a year
    could_convert = size > 0 and any(
        math.isclose(max(size, 1 / size), usual, rel_tol=0.005) for usual in _CONVERSIONS
    )
    return [_UnitTerm(factors=(size,)) if could_convert else _UnitTerm()]
