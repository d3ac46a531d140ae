"""Reads declared flows, and gives one `Flow` for each source and target."""

import math
from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence

from compartments.specs.document import Document, Text, key_of
from compartments.specs.errors import Problems, listing, suggest
from compartments.specs.formulas.parser import FormulaError, Selection, parse
from compartments.specs.formulas.tree import ONE, Expr, fold, name, names_in, substitute, total
from compartments.specs.kinds import COMMON_KEYS, KINDS, YIELDING_KEYS, FlowKind, keys_of
from compartments.specs.scope import FAULTY, Scope, check_name
from compartments.specs.shapes import Invalid
from compartments.specs.spec import Flow, IndexedRoutes, Quantity, Spec

MOST_STAGES = 200
_MOST_FACTORS = 64  # a sum with more is one over groups, and no mistake
SOURCE, TARGET, TARGETS = name("source"), name("target"), name("targets")


class _Total(FlowKind):
    name = "total"
    formula = "total"
    required = ("total",)


def read_flow(key: Text, entry: Document, scope: Scope, infected: Collection[str]) -> list[Flow]:
    check_name(key, scope.problems)
    if Invalid in entry.values():
        return []
    kind = KINDS[entry.get("kind", "linear")]
    if "total" in entry and "kind" not in entry:
        kind = _Total
    given = {name(k): scope.formula(entry[k]) for k in keys_of(kind) if k in entry}
    defaults = {name(k): parse(str(v)) for k, v in kind.defaults.items() if k not in entry}
    template = substitute(parse(kind.formula), defaults)
    ends_used = names_in(template)
    keys_fit = _check_keys(key, entry, kind, scope.problems)
    if not (_check_ends(key, entry, ends_used, scope) and keys_fit):
        return []

    own = {k: entry[k] for k in YIELDING_KEYS if k in entry and k not in keys_of(kind)}
    stages = _read_stages(key, own["stages"], kind, scope) if "stages" in own else 0
    flows = []
    targets = entry.get("to", [])
    for source in entry.get("from") or [None]:
        for target in targets or [None]:
            ends = {
                SOURCE: name(source) if source else ONE,
                TARGET: name(target) if target else ONE,
                TARGETS: total(map(name, targets)),
            }
            enters_cases = target in infected and source not in infected
            flows.append(
                Flow(
                    name=str(key),
                    kind=kind.name,
                    source=source and str(source),
                    target=target and str(target),
                    formula=substitute(template, given | ends),
                    keys={node.value: formula for node, formula in given.items()},
                    new_case=entry["new_case"] == "true" if "new_case" in entry else enters_cases,
                    label=str(entry.get("label", "")),
                    place=key.place,
                    stages=stages,
                    reversible=own.get("reversible") == "true",
                    symbol=str(own.get("symbol", "")),
                )
            )
    if entry.get("new_case") == "true" and not all(flow.target in infected for flow in flows):
        cause = f"flow '{key}' is marked as new cases but does not enter an infected compartment"
        remedy = "Mark its target 'infected: true', or remove 'new_case'."
        scope.problems.add(entry["new_case"].place, cause, remedy)
    return flows


def _read_stages(key: Text, written: Text, kind: type[FlowKind], scope: Scope) -> int:
    stages = scope.constant(written)
    if kind.name != "linear":
        cause = f"flow '{key}' has stages, but is of kind {kind.name}"
        remedy = "Give it a 'rate' alone, which is one over the mean stay."
        scope.problems.add(written.place, cause, remedy)
    elif stages in range(1, MOST_STAGES + 1):
        return int(stages)
    elif not math.isnan(stages):
        remedy = f"Give a whole number from 1 to {MOST_STAGES}."
        scope.problems.add(written.place, f"a flow cannot have {stages:g} stages", remedy)
    return 0


def selected(
    routes: IndexedRoutes,
    selection: Selection,
    function: str,
    stages: Mapping[str, tuple[str, ...]],
) -> list[int]:
    """Which of the flows or moves a selection means. Raises `FormulaError`."""
    chosen = []
    sources, targets = (stages.get(end or "", (end,)) for end in selection[1:])
    for wanted, times in Counter(selection.flows).items():
        if not (named := routes.named.get(wanted)):
            remedy = suggest(wanted, routes.named)
            raise FormulaError(0, f"unknown flow '{wanted}' in {function}()", remedy)
        if times > 1:
            raise FormulaError(0, f"{function}() lists '{wanted}' twice", "List it once.")
        branches = [
            index
            for index in named
            if (selection.source is None or routes[index].source in sources)
            and (selection.target is None or routes[index].target in targets)
        ]
        if not branches:
            cause = f"{function}() asks for a branch that flow '{wanted}' does not have"
            known = ", ".join(str(routes[index]) for index in named)
            raise FormulaError(0, cause, f"Its branches: {known}.")
        chosen += branches
    return chosen


def flow_sizes(flows: Sequence[Flow], scope: Scope) -> dict[str, Quantity]:
    """A definition for each flow(...) that the formulas read so far have named."""
    definitions, routes = {}, IndexedRoutes(flows)
    for title, (selection, place) in scope.flow_sizes.items():
        try:
            chosen = [flows[index] for index in selected(routes, selection, "flow", {})]
        except FormulaError as error:
            scope.problems.add(place, error.cause, error.remedy)
            chosen = []
        size = total(flow.formula for flow in chosen) if chosen else FAULTY
        symbol = chosen[0].symbol if chosen and selection == ((chosen[0].name,), None, None) else ""
        definitions[title] = Quantity(name=title, formula=size, place=place, symbol=symbol)
    return definitions


def warn_of_doubled_sources(
    flows: Document, rates: Mapping[Text, Expr], problems: Problems
) -> None:
    """`rate: gamma * I` on a flow from I is multiplied by I again, which is seldom meant."""
    leaving = [(key, source) for key in rates for source in flows[key]["from"]]
    factors = _factors(rates.values(), {name(source) for _, source in leaving})
    for key, source in leaving:
        if name(source) in factors[rates[key]]:
            cause = (
                f"the rate of flow '{key}' already contains its source {source}, "
                f"and will be multiplied by {source} again"
            )
            remedy = f"'rate' is per member of {source}. For people per unit time, write 'total'."
            problems.warn(flows[key]["rate"].place, cause, remedy)


def _factors(rates: Iterable[Expr], sources: Collection[Expr]) -> dict[Expr, frozenset[Expr]]:
    """By node, the sources that some term is a multiple of. A bare summand, as in N, is none."""

    def factors(node: Expr, args: list[frozenset[Expr]]) -> frozenset[Expr]:
        if node.op in ("+", "-"):
            args = [own for own, arg in zip(args, node.args, strict=True) if arg.args]
        elif node.op != "*":
            args = args[:1] if node.op == "/" else [frozenset([node] if node in sources else [])]
        found = frozenset[Expr]().union(*args)
        return found if len(found) <= _MOST_FACTORS else frozenset()

    return fold(rates, factors)


def _check_keys(key: Text, entry: Document, kind: type[FlowKind], problems: Problems) -> bool:
    allowed = {*COMMON_KEYS, *YIELDING_KEYS, *keys_of(kind)} - (
        {"total"} if kind is not _Total else set()
    )
    extra = [field for field in entry if field not in allowed]
    for field in extra:
        if "total" in entry:
            other = "kind" if field == "total" else field
            cause = f"flow '{key}' has both 'total' and '{other}'"
            remedy = "'total' is the whole flow, in people per unit time. Keep one of them."
        else:
            cause = f"flow '{key}' is of kind {kind.name}, which has no key '{field}'"
            takers = [f"'kind: {k.name}'" for k in KINDS.values() if field in keys_of(k)]
            remedy = f"Did you mean {listing(takers, 'or')}?"
        problems.add(field.place, cause, remedy)
    missing = [f"'{field}'" for field in kind.required if field not in entry]
    if missing and not extra:
        remedy = f"People per unit time are {kind.formula}."
        if "kind" not in entry:
            remedy = "Give 'rate' (per member of the source) or 'total' (people per unit time)."
        problems.add(
            key.place, f"flow '{key}' of kind {kind.name} lacks {listing(missing)}", remedy
        )
    return not (extra or missing)


def _check_ends(key: Text, entry: Document, ends_used: list[str], scope: Scope) -> bool:
    problems, errors_before = scope.problems, len(scope.problems.errors)
    for end in ("from", "to"):
        if entry.get(end) == []:
            problems.add(key_of(entry, end).place, f"'{end}' is empty", "Name a compartment.")
        for index, word in enumerate(entry.get(end, [])):
            if scope.sections.get(word) != "compartments":
                cause = f"unknown compartment '{word}' in flow '{key}'"
                known = [k for k, section in scope.sections.items() if section == "compartments"]
                problems.add(word.place, cause, suggest(word, known))
            elif word in entry[end][:index]:
                problems.add(word.place, f"'{word}' is listed twice", "List it once.")
    if "from" not in entry and "to" not in entry:
        problems.add(key.place, f"flow '{key}' has neither 'from' nor 'to'", "Give one or both.")
    elif "from" not in entry and "source" in ends_used:
        cause = f"flow '{key}' has no 'from', so it has no members for a rate to apply to"
        problems.add(key.place, cause, "Give 'total', the people who enter per unit time.")
    elif "to" not in entry and {"target", "targets"} & {*ends_used}:
        problems.add(key.place, f"flow '{key}' lacks 'to'", "List its targets, as in to: [A, H].")
    elif len(entry.get("to", [])) > 1 and "targets" not in ends_used:
        cause = f"flow '{key}' has several targets, and its kind does not say how to split it"
        remedy = "Write one flow for each target, or use 'kind: proportional_relapse'."
        problems.add(key_of(entry, "to").place, cause, remedy)
    return len(problems.errors) == errors_before


def joint_flows(spec: Spec) -> dict[str, list[tuple[Flow, float]]]:
    """Those that were imported as one reaction, by the definition that holds its rate.

    Each comes with the number that it is of that rate.
    """
    keys = [flow.name for flow in spec.flows if flow.name in spec.definitions]
    found = {
        key: [(flow, multiple) for flow in spec.flows if (multiple := _multiple(flow, key))]
        for key in keys
    }
    return {key: parts for key, parts in found.items() if parts}


def _multiple(flow: Flow, key: str) -> float | None:
    formula = flow.formula
    if formula.op == "*" and formula.args[1] is name(key) and formula.args[0].op == "number":
        return formula.args[0].value
    return 1.0 if formula is name(key) else None
