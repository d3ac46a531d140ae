"""Which flows happen together in a stochastic run, and which go both ways."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from compartments.specs.errors import listing
from compartments.specs.flows import selected
from compartments.specs.formulas.evaluate import evaluate
from compartments.specs.formulas.parser import parse
from compartments.specs.formulas.terms import signed_parts
from compartments.specs.formulas.tree import (
    ONE,
    TIME,
    ZERO,
    Expr,
    apply,
    depending_on,
    name,
    names_in,
    substitute,
)
from compartments.specs.running import RunningSystem
from compartments.specs.spec import Flow


class Reaction(NamedTuple):
    """One kind of jump. A negative multiple moves people against their flow."""

    rate: Expr
    multiples: dict[int, float]  # by flow: how many it moves
    needs: dict[str, float]  # by compartment: it cannot happen with fewer
    flow: int  # the one that it is called after


class Reactions(list[Reaction]):
    """A flow that is a constant times `flow(x)` happens with x.

    So do the flows that are constants times a definition with the name of one of them, which is
    how an SBML reaction is imported.
    """

    def __init__(self, system: RunningSystem) -> None:
        super().__init__()
        self._system, self._flows = system, system.spec.flows
        self._undivided: list[str] = []
        groups: dict[object, dict[int, float]] = defaultdict(dict)
        self._followers: dict[int, dict[int, float]] = defaultdict(dict)
        titles = {flow.name for flow in self._flows} & system.spec.definitions.keys()
        for index, flow in enumerate(self._flows):
            multiple, word = self._as_multiple(flow)
            if word.startswith("flow("):
                for leader in selected(
                    system.spec.flows_and_moves, parse(word).value, "flow", system.spec.stages
                ):
                    self._followers[leader][index] = multiple
            elif word in titles:
                groups[word][index] = multiple
            else:
                groups[index][index] = 1.0
        for key, multiples in groups.items():
            rate = system.flows[key] if isinstance(key, int) else system.resolve(name(str(key)))
            self += self._directions(rate, multiples)

    @property
    def doubts(self) -> Iterator[str]:
        system = self._system
        idle = {
            key
            for key, is_used in zip(system.spec.compartments, system.influential, strict=True)
            if not is_used
        }
        alone = [self._flows[each.flow] for each in self if len(each.multiples) == 1]
        counters = [
            flow.name
            for flow in alone
            if flow.source is None
            and flow.target in idle
            and depending_on([system.resolve(flow.formula)], set(system.states))
        ]
        if counters:
            yield (
                f"The flow {listing(dict.fromkeys(counters))} happens by a chance of its own. If "
                "it is meant to count another flow, its spread is wrong: observe count(NAME) "
                "instead, or give it total: flow(NAME)."
            )
        if self._undivided:
            yield (
                f"The reversible flow {listing(self._undivided)} is not plainly a forward part "
                "less a backward one, so only its net rate is drawn. For its full spread, write "
                "a flow each way."
            )

    def _as_multiple(self, flow: Flow) -> tuple[float, str]:
        """The constant and the definition whose product a flow is, or else an empty name."""
        formula, system = flow.formula, self._system
        for word in names_in(formula) if flow.kind == "total" else []:
            if word in system.spec.definitions and _is_factor(name(word), formula):
                factor = system.resolve(substitute(formula, {name(word): ONE}))
                is_fixed = all(name(used) in system.values for used in names_in(factor))
                if is_fixed and 0 <= (multiple := evaluate(factor, system.values)) < np.inf:
                    return multiple, word
        return 1.0, ""

    def _directions(self, rate: Expr, multiples: dict[int, float]) -> Iterator[Reaction]:
        first, changes = next(iter(multiples)), self._changes(multiples)
        forward, backward = rate, ZERO
        if any(self._flows[index].reversible for index in multiples):
            forward, backward = signed_parts(rate, set(self._system.states))
            if backward is not ZERO and not self._is_backward(backward, changes):
                # A factor such as A - 1 belongs to the forward part.
                forward = substitute(rate, {name(k): ZERO for k, n in changes.items() if n > 0})
                backward = apply("max", forward - rate, ZERO)
            if backward is not ZERO and not self._is_backward(backward, changes):
                forward, backward = apply("max", rate, ZERO), apply("max", -rate, ZERO)
                self._undivided.append(self._flows[first].name)
        for sign, part in ((1, forward), (-1, backward)):
            if sign > 0 or part is not ZERO:
                every = {
                    index: sign * multiple
                    for index, multiple in self._with_followers(multiples).items()
                }
                needs = {
                    key: -sign * change for key, change in changes.items() if sign * change < 0
                }
                # A flow from a compartment to itself needs somebody there too.
                if (flow := self._flows[first]).source and not flow.moves_people:
                    needs = {flow.source: 1.0}
                yield Reaction(part, every, needs, first)

    def _with_followers(self, multiples: dict[int, float]) -> dict[int, float]:
        every: dict[int, float] = defaultdict(float)
        waiting = list(multiples.items())
        while waiting:
            index, multiple = waiting.pop(0)
            every[index] += multiple
            waiting += [(other, multiple * own) for other, own in self._followers[index].items()]
        return every

    def _changes(self, multiples: dict[int, float]) -> dict[str, float]:
        changes: dict[str, float] = defaultdict(float)
        for index, multiple in multiples.items():
            flow = self._flows[index]
            for end, sign in ((flow.source, -1), (flow.target, 1)):
                if end:
                    changes[end] += sign * multiple
        return changes

    def _is_backward(self, part: Expr, changes: dict[str, float]) -> bool:
        """Whether it needs what the reaction makes, and does not need what the reaction uses up."""
        system = self._system
        part = substitute(part, system.before_events)
        crowded = {
            **system.values,
            **dict.fromkeys(system.states, 1.37),
            TIME: system.spec.time.start,
        }

        def without(keys: list[str]) -> float:
            return evaluate(part, crowded | dict.fromkeys(map(name, keys), 0.0))

        made, used = (
            [key for key, change in changes.items() if sign * change > 0] for sign in (1, -1)
        )
        return (not made or without(made) == 0) and (not used or without(used) > 0)


def _is_factor(factor: Expr, formula: Expr) -> bool:
    """Whether it stands once in the formula, as a factor."""
    holding = depending_on([formula], {factor})
    while formula is not factor:
        inner = [arg for arg in formula.args if arg in holding]
        if len(inner) != 1 or not (
            formula.op == "*" or (formula.op == "/" and inner[0] is formula.args[0])
        ):
            return False
        formula = inner[0]
    return True
