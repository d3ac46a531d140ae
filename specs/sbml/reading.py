"""An SBML model as the content of a spec."""

from collections import defaultdict
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from compartments.specs.errors import Place, Problems
from compartments.specs.formulas.printer import TEXT
from compartments.specs.formulas.tree import ONE, Expr, fold, name, names_in, number, postorder
from compartments.specs.sbml.annotations import annotated
from compartments.specs.sbml.documents import mistakes, open_document
from compartments.specs.sbml.events import read_events
from compartments.specs.sbml.mathml import constant
from compartments.specs.sbml.quantities import Quantities
from compartments.specs.sbml.scenarios import read_changes, written_out
from compartments.specs.sbml.screening import UnsupportedError

# SBML says nothing of how long a run is.
_END = 100
_DEEPEST, _LONGEST = 15, 300
Move = tuple[str | None, str | None, Expr]  # from, to, and how many for each reaction


class _ImportedFlow(NamedTuple):
    source: str | None
    target: str | None
    size: Expr
    is_reversible: bool = False
    new_case: bool | None = None


def read_sbml(path: Path, problems: Problems) -> dict[str, Any]:
    place = Place(str(path))
    try:
        document = open_document(path)
        content, remarks = _content(document.getModel())
    except (UnsupportedError, RecursionError) as error:
        cause = (
            error if isinstance(error, UnsupportedError) else "its formulas are nested too deeply"
        )
        remedy = "Reactions, rules, and events without a delay can be imported."
        raise problems.fatal(place, f"this file cannot be imported: {cause}", remedy) from None
    for remark in (*mistakes(document), *remarks):
        problems.warn(place, remark)
    return content


def _content(model: Any) -> tuple[dict[str, Any], list[str]]:
    quantities = Quantities(model)
    changes = read_changes(quantities)
    events = read_events(quantities) if changes is None else []
    changes = changes or []
    flows = dict(_flows(quantities))
    remarks = ["its constraints are not checked"] if model.getNumConstraints() else []
    starts = quantities.starts()
    formulas = [*starts.values(), *(q.rule for q in quantities.values() if q.rule)]
    formulas += [flow.size for flow in flows.values()]
    formulas += [f for change in changes for f in (change.at, *change.values.values())]
    formulas += [f for e in events for f in (e.when, *e.values.values(), *map(name, e.values))]
    needed = {*names_in(*formulas)}
    reactions = {quantities.name_of(reaction.getId()) for reaction in model.getListOfReactions()}
    infected = {*map(quantities.name_of, annotated(model, "infected"))}
    content: dict[str, Any] = defaultdict(dict, time={"end": _END}, title=model.getName() or None)
    text = partial(_text, quantities=quantities, definitions=content["define"])
    for key, quantity in quantities.items():
        described = {"label": quantity.label or None, "source": quantity.source or None}
        if quantity.rule and (key in needed or key not in reactions):
            content["define"][key] = {"formula": text(quantity.rule), **described}
        elif quantity.is_state:
            marks = {"infected": key in infected or None}
            content["compartments"][key] = {"initial": text(starts[key]), **marks, **described}
        elif quantity.is_stoichiometry and key not in needed:
            continue  # its number is in the flows, so a parameter would change nothing
        elif key in starts:
            content["parameters"][key] = {"value": text(starts[key]), **described}
        elif not quantity.rule and key in needed:
            raise UnsupportedError(f"'{key}' has no value")
    if not content["compartments"]:
        content["compartments"][quantities.unused("nothing")] = {"label": "The model has no state"}
    content["flows"] = {
        key: {
            "from": flow.source,
            "to": flow.target,
            "total": text(flow.size),
            "reversible": flow.is_reversible or None,
            "new_case": flow.new_case,
        }
        for key, flow in flows.items()
    }
    content["events"] = {
        event.name: {
            "when": text(event.when),
            "at_start": event.at_start,
            "set": {key: text(value) for key, value in event.values.items()},
        }
        for event in events
    }
    for change in changes:
        values = {key: text(value) for key, value in change.values.items()}
        content["scenarios"][quantities.unused(change.name)] = {
            "at": text(change.at),
            "set": values,
        }
    return {**content, "apply": list(content["scenarios"]) or None}, remarks


def _flows(quantities: Quantities) -> Iterator[tuple[str, _ImportedFlow]]:
    reactions = list(quantities.model.getListOfReactions())
    taken = {quantities.name_of(r.getSpecies()) for e in reactions for r in e.getListOfReactants()}
    for reaction in reactions:
        key = quantities.name_of(reaction.getId())
        moves = list(_moves(reaction, quantities, taken))
        marks: dict[str | None, bool] = {
            quantities.name_of(target): is_new
            for word, is_new in (("new_cases", True), ("not_new_cases", False))
            for target in annotated(reaction, word)
        }
        is_one_plain_move = len(moves) == 1 and moves[0][2] is ONE
        rate = quantities[key].rule if is_one_plain_move else None
        law = postorder([written_out(name(key), quantities)])
        is_reversible = reaction.getReversible() and any(node.op in ("-", "neg") for node in law)
        for index, (source, target, share) in enumerate(moves):
            title = quantities.unused(f"{key}_{index + 1}") if index else key
            yield (
                title,
                _ImportedFlow(
                    source, target, share * (rate or name(key)), is_reversible, marks.get(target)
                ),
            )
    for key, quantity in quantities.items():
        if quantity.rate:
            yield quantities.unused(f"{key}_change"), _ImportedFlow(None, key, quantity.rate)


def _moves(reaction: Any, quantities: Quantities, taken: set[str]) -> Iterator[Move]:
    """What is used up is matched with what is made, so S + I -> 2 I moves one from S to I.

    A product that no reaction has `taken` from, and that no formula uses, is likely a tally of the
    others, and comes last.
    """
    model, net = quantities.model, defaultdict[str, float](float)
    for sign, references in (
        (-1, reaction.getListOfReactants()),
        (1, reaction.getListOfProducts()),
    ):
        for reference in references:
            key, species = (
                quantities.name_of(reference.getSpecies()),
                model.getSpecies(reference.getSpecies()),
            )
            if species is None:
                raise UnsupportedError(f"'{key}' takes part in a reaction, but is not a species")
            if species.getBoundaryCondition() or species.getConstant():
                continue
            if quantities[key].rule or quantities[key].rate:
                raise UnsupportedError(f"'{key}' is changed by both a rule and a reaction")
            factor = species.getConversionFactor() or model.getConversionFactor()
            count = _stoichiometry(reference, quantities) * (
                name(quantities.name_of(factor)) if factor else ONE
            )
            if count.op == "number":
                net[key] += sign * count.value
            else:
                yield (key, None, count) if sign < 0 else (None, key, count)
    for source in net:
        for target in sorted(net, key=lambda key: (key not in taken, key not in quantities.used)):
            if (moved := min(-net[source], net[target])) > 0:
                net[source], net[target] = net[source] + moved, net[target] - moved
                yield source, target, number(moved)
    for key, change in net.items():
        if change:
            yield (key, None, number(-change)) if change < 0 else (None, key, number(change))


def _stoichiometry(reference: Any, quantities: Quantities) -> Expr:
    if reference.isSetStoichiometryMath():
        return quantities.formula(reference.getStoichiometryMath())
    if identifier := reference.getId():
        key = quantities.name_of(identifier)
        if (
            quantities.is_assigned(identifier)
            or key in quantities.used
            or identifier in quantities.set_by_events
        ):
            return name(key)
    if reference.getLevel() > 2 and not reference.isSetStoichiometry():
        raise UnsupportedError(f"the stoichiometry of '{reference.getSpecies()}' is not given")
    return constant(reference.getStoichiometry() / reference.getDenominator())


def _text(formula: Expr, quantities: Quantities, definitions: dict[str, Any]) -> str:
    """What is too deep or too long for one formula has its parts added to `definitions`."""

    def shortened(node: Expr, args: list[tuple[Expr, int, int]]) -> tuple[Expr, int, int]:
        is_chain = node.op in ("+", "-", "*", "/")  # its left side needs no brackets
        depths = [depth + (index > 0 or not is_chain) for index, (_, depth, _) in enumerate(args)]
        part = Expr(node.op, [arg for arg, *_ in args], node.value)
        depth, size = max(depths, default=0), 1 + sum(size for *_, size in args)
        if depth < _DEEPEST and size < _LONGEST:
            return part, depth, size
        key = quantities.unused(f"part_{len(definitions) + 1}")
        definitions[key] = {"formula": TEXT.show(part)}
        return name(key), 0, 1

    return TEXT.show(fold([formula], shortened)[formula][0])
