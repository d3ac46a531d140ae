"""The symbols in which R0 is written, their values, and names for the parts of a formula."""

import math
from collections.abc import Mapping

import sympy

from compartments.analysis.algebra.conversion import Symbolic, exact, from_sympy, to_sympy
from compartments.analysis.reproduction.next_generation import NextGeneration, Thresholds
from compartments.specs.errors import listing
from compartments.specs.formulas.evaluate import evaluate
from compartments.specs.formulas.functions import shape_of
from compartments.specs.formulas.tree import (
    TIME,
    Expr,
    depending_on,
    name,
    names_in,
    postorder,
)


class NoFormulaError(Exception):
    """The message says why."""


def written_out(formula: Symbolic, groups: Mapping[Symbolic, Symbolic]) -> Symbolic:
    for symbol, meaning in reversed(list(groups.items())):
        formula = formula.xreplace({symbol: meaning})
    return formula


class Notation:
    def __init__(
        self, method: NextGeneration, found: Thresholds, time: float, keep_zeros: bool
    ) -> None:
        self.method, self.found = method, found
        self.system, self.spec = method.system, method.spec
        self.numeric = dict(zip(self.spec.compartments, found.state[0], strict=True))
        beside = method.linear.with_infinitesimal_cases(found.state)[0]
        self.point = {
            **self.system.values,
            TIME: time,
            **dict(zip(self.system.states, beside, strict=True)),
        }
        forms = self._symbols()
        self.known = {node: form for node, form in forms.items() if form.is_Symbol}
        self.known_numbers = {node: form for node, form in forms.items() if not form.is_Symbol}
        self.values = {s.name: evaluate(node, self.point) for node, s in self.known.items()}
        self.groups: dict[Symbolic, Symbolic] = {}
        self.taken = {*self.spec.named_formulas, *self.spec.compartments, "t"}
        self.stars = {key: self._fresh(f"{key}_star") for key, size in self.numeric.items() if size}
        self.known |= {name(key): self.stars.get(key, sympy.S.Zero) for key in self.numeric}
        self.equated: dict[Symbolic, Symbolic] = {}
        self.zeroed = self._zeroed(keep_zeros)
        self.known |= {n: sympy.S.Zero for n, s in self.known.items() if str(s) in self.zeroed}

    def equating(self) -> "Notation":
        """Take as one symbol the rates among the uninfected that have the same value."""
        used = set().union(*(self.convert(rate).free_symbols for rate in self.method.finder.rates))
        last = {
            self.values[s.name]: s
            for s in self.known.values()
            if s in used and s.name in self.values
        }
        self.equated = {
            s: last[self.values[s.name]]
            for s in used
            if s.name in self.values and s not in last.values()
        }
        self.known = {node: self.equated.get(form, form) for node, form in self.known.items()}
        return self

    def provisos(self) -> list[str]:
        found = [f"with {listing(self.zeroed)} at zero"] if self.zeroed else []
        found += sorted(f"with {a} = {b}" for a, b in self.equated.items())
        named = {*self.known, *self.known_numbers}
        healthy = {name(key) for key in self.spec.compartments if key not in self.spec.infected}
        by_state = depending_on(self.system.flows, healthy)
        if any(
            node.op == "if" or (shape_of(node) == "kink" and node in by_state)
            for node in postorder(self.system.flows, named)
            if node not in named
        ):
            found.append("while each if, min and max takes its present branch")
        return found

    def convert(self, formula: Expr, extra: Mapping[Expr, Symbolic] | None = None) -> Symbolic:
        known = self.known_numbers | self.known | dict(extra or {})
        return to_sympy(formula, known, self.point, set(self.system.states))

    def factored(self, formula: Symbolic) -> Symbolic:
        """With each factor written so that it is positive."""
        factors = []
        for factor in sympy.Mul.make_args(sympy.factor(formula)):
            base, power = factor.as_base_exp()
            is_negative = base.is_Add and power in (1, -1) and self.value(base) < 0
            factors += [-1, (-base) ** power] if is_negative else [factor]
        return sympy.Mul(*factors)

    def grouped(self, entry: Symbolic, letter: str) -> Symbolic:
        """A sum gets a name, as it would in a paper."""
        sign = -1 if entry.could_extract_minus_sign() and self.value(entry) < 0 else 1
        if not entry.is_Add:
            return entry
        count = sum(symbol.name.startswith(f"{letter}_") for symbol in self.groups)
        return sign * self.named(sign * entry, f"{letter}_{count + 1}")

    def named(self, formula: Symbolic, wanted: str) -> Symbolic:
        if formula.is_Atom:
            return formula
        symbol = next((s for s, meaning in self.groups.items() if meaning == formula), None)
        symbol = self._fresh(wanted) if symbol is None else symbol
        self.groups[symbol] = formula
        return symbol

    def needed(self, formula: Symbolic) -> dict[Symbolic, Symbolic]:
        used = set(formula.free_symbols)
        for symbol, meaning in reversed(list(self.groups.items())):
            used |= meaning.free_symbols if symbol in used else set()
        return {symbol: meaning for symbol, meaning in self.groups.items() if symbol in used}

    def value(self, formula: Symbolic) -> float:
        point = {name(key): value for key, value in self.values.items()}
        try:
            return evaluate(from_sympy(written_out(formula, self.groups)), point)
        except (KeyError, NotImplementedError, TypeError):
            return math.nan

    def _symbols(self) -> dict[Expr, Symbolic]:
        """The inputs, and whatever is named and changes with time or under a scenario."""
        known = {node: sympy.Symbol(node.value) for node in (*self.system.values, TIME)}
        for key in reversed(list(self.spec.named_formulas)):
            meaning, scenarios = (
                self.system.meanings[name(key)],
                map(self.spec.scenarios.get, self.spec.applied),
            )
            is_changed = any(s and key in s.changed for s in scenarios)
            used = set(names_in(meaning))
            if (
                meaning.args
                and used.isdisjoint(self.spec.compartments)
                and ("t" in used or is_changed)
            ):
                if name(key) in self.system.values:
                    known[name(key)] = exact(self.system.values[name(key)])
                known[meaning] = sympy.Symbol(key)
        return known

    def _zeroed(self, keep_zeros: bool) -> list[str]:
        """The zeros without which some flow would make cases with nobody infected."""
        crossing = [
            s for s, c in zip(self.system.flows, self.method.linear.crossing, strict=True) if c
        ]
        held = dict.fromkeys(self.method.linear.shares, sympy.S.Zero)
        used = {
            symbol.name
            for size in (crossing if keep_zeros else self.system.flows)
            for symbol in (
                self.convert(size, held) if keep_zeros else self._with_all_occupied(size)
            ).free_symbols
        }
        return [
            key for key, value in self.values.items() if value == 0 and key in used and key != "t"
        ]

    def _with_all_occupied(self, size: Expr) -> Symbolic:
        return self.convert(size, {state: sympy.Dummy() for state in self.system.states})

    def _fresh(self, wanted: str) -> Symbolic:
        while wanted in self.taken:
            wanted = wanted.replace("_", "_0_", 1)
        self.taken.add(wanted)
        return sympy.Symbol(wanted)
