"""A model's equations, with their terms in the order that a person would write them."""

from collections.abc import Sequence
from typing import NamedTuple

from compartments.specs.errors import listing
from compartments.specs.formulas.printer import Binding, Printed, Printer
from compartments.specs.formulas.tree import ZERO, Expr, fold, name, total
from compartments.specs.spec import Event, Flow, Scenario, Spec


class Term(NamedTuple):
    sign: str
    size: Expr


def terms_of(spec: Spec, compartment: str) -> list[Term]:
    """Gains, with entries from outside first; then losses, with the linear ones last, as one."""
    moving = [flow for flow in spec.flows if flow.moves_people]
    gains = sorted((f for f in moving if f.target == compartment), key=lambda f: bool(f.source))
    losses = sorted(
        (f for f in moving if f.source == compartment), key=lambda f: f.kind == "linear"
    )
    return [
        *(Term("+", size) for size in gathered(gains)),
        *(Term("-", size) for size in gathered(losses)),
    ] or [Term("+", ZERO)]


def gathered(flows: Sequence[Flow]) -> list[Expr]:
    """The flows' sizes, with the linear flows from each source as one: (a + b) S."""
    groups: dict[object, list[Flow]] = {}
    for index, flow in enumerate(flows):
        groups.setdefault(flow.source if flow.kind == "linear" else index, []).append(flow)
    return [_size(group) for group in groups.values()]


def _size(flows: Sequence[Flow]) -> Expr:
    if len(flows) == 1:
        return flows[0].formula
    rate = total(part for flow in flows for part in _summands(flow.keys["rate"]))
    return rate * name(str(flows[0].source))


def printed_terms(terms: Sequence[Term], printer: Printer) -> list[str]:
    """Each term with its sign, ready to be joined or broken into lines."""
    printed = []
    for index, (sign, size) in enumerate(terms):
        part: Printed = fold([size], printer.node)[size]
        lead = printer.sign(sign) if index else printer.leading_sign("neg") * (sign == "-")
        loosest = Binding.PRODUCT if lead else Binding.SUM
        printed.append(lead + printer.at_least(loosest, part))
    return printed


def scenario_in_words(scenario: Scenario, printer: Printer) -> str:
    changes = [f"{key} is {printer.show(value)}" for key, value in scenario.set.items()]
    changes += [f"{key} is multiplied by {printer.show(by)}" for key, by in scenario.scale.items()]
    changes += [
        f"{key} grows by a share of {printer.show(by)} in each unit of time"
        for key, by in scenario.trend.items()
    ]
    if scenario.include:
        changes.insert(0, f"all of {listing(scenario.include)}")
    ends = (("from", scenario.at), ("until", scenario.until))
    when = " ".join(f"{word} t = {printer.show(time)}" for word, time in ends if time)
    when += f", phased in over {printer.show(scenario.phase_in)}" if scenario.phase_in else ""
    when = when or ("a package" if scenario.include else "throughout")
    return f"Scenario {scenario.name}, {when}: {'; '.join(changes) or 'no change'}."


def timing_in_words(event: Event, printer: Printer) -> str:
    if event.when:
        how_often = "the first time" if event.once else "each time"
        return f"{how_often} that {printer.show(event.when)} turns true"
    parts = (
        ("at t =", event.at),
        ("then every", event.every),
        ("up to and including t =", event.until),
    )
    return ", ".join(f"{words} {printer.show(time)}" for words, time in parts if time)


def event_in_words(event: Event, printer: Printer) -> str:
    changes = []
    for route, move in zip(event.routes, event.moves, strict=True):
        size = printer.show(route.formula)
        if move.source and not move.is_share:
            size = f"min({size}, {move.source})"
        verb = "move" if move.source and move.target else "enter" if move.target else "leave"
        ends = (
            f"from {move.source} to {move.target}" if verb == "move" else move.source or move.target
        )
        changes.append(f"{size} {verb} {ends}")
    changes += [f"{key} becomes {printer.show(value)}" for key, value in event.set.items()]
    return f"Event {event.name}, {timing_in_words(event, printer)}: {'; '.join(changes)}."


def _summands(formula: Expr) -> list[Expr]:
    later = []
    while formula.op == "+":
        formula, last = formula.args
        later.append(last)
    return [formula, *reversed(later)]
