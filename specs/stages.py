"""Divides a compartment into stages, so that the stay in it has an Erlang distribution.

The compartment's own name becomes the definition of their total.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace

from compartments.specs.errors import Problems
from compartments.specs.flows import selected
from compartments.specs.formulas.parser import parse
from compartments.specs.formulas.tree import ONE, Expr, apply, name, number, product, total
from compartments.specs.spec import (
    Compartment,
    Event,
    Flow,
    IndexedRoutes,
    Move,
    Quantity,
    Spec,
    initial_name,
    unused_name,
)

Stages = Mapping[str, tuple[str, ...]]


def with_stages(spec: Spec, problems: Problems) -> Spec:
    taken = {*spec.compartments, *spec.named_formulas, *spec.observations}
    stages = {
        key: tuple(unused_name(f"{key}_{index + 1}", taken) for index in range(count))
        for key, count in _counts(spec, problems).items()
        if count > 1
    }
    if not stages:
        return spec
    wholes = {key: spec.compartments[key] for key in stages}
    stems = spec.strata.stems() if spec.strata else {}
    flows = tuple(_flows(spec, stages, stems))
    routes = IndexedRoutes(flows)
    sizes = {
        key: replace(
            entry,
            formula=total(
                flows[i].formula for i in selected(routes, parse(key).value, "flow", stages)
            ),
        )
        for key, entry in spec.definitions.items()
        if key.startswith("flow(")
    }
    return replace(
        spec,
        compartments={
            part.name: part
            for key, whole in spec.compartments.items()
            for part in (_parts(whole, stages[key], spec.resumed) if key in stages else [whole])
        },
        parameters={
            **spec.parameters,
            **{initial_name(k): replace(e, name=initial_name(k)) for k, e in wholes.items()},
        },
        definitions={
            **{key: _total(whole, stages[key]) for key, whole in wholes.items()},
            **spec.definitions,
            **sizes,
        },
        flows=flows,
        events={key: _event(event, stages, stems) for key, event in spec.events.items()},
        stages=stages,
        unstaged=spec,
    )


def _counts(spec: Spec, problems: Problems) -> dict[str, int]:
    counts: dict[str, int] = {}
    for flow in spec.flows:
        if (
            flow.stages
            and flow.source
            and counts.setdefault(flow.source, flow.stages) != flow.stages
        ):
            cause = (
                f"the flows from '{flow.source}' give it both {counts[flow.source]} and "
                f"{flow.stages} stages"
            )
            problems.add(flow.place, cause, "Those that end one stay must have the same number.")
    return counts


def _parts(
    whole: Compartment, stages: tuple[str, ...], resumed: Mapping[str, float]
) -> Iterator[Compartment]:
    """Those who are there at the start begin their stay then, unless the run is a restart."""
    is_resumed = math.isclose(sum(resumed.get(stage, math.nan) for stage in stages), 1)
    for index, stage in enumerate(stages):
        share = resumed[stage] if is_resumed else float(index == 0)
        yield Compartment(
            name=stage,
            formula=product(number(share), name(initial_name(whole.name))),
            place=whole.place,
            label=whole.label and f"{whole.label}, stage {index + 1}",
            unit=whole.unit,
            symbol=whole.symbol and f"{whole.symbol}_{{{index + 1}}}",
            infected=whole.infected,
        )


def _total(whole: Compartment, stages: tuple[str, ...]) -> Quantity:
    return Quantity(
        name=whole.name,
        formula=total(map(name, stages)),
        place=whole.place,
        label=whole.label,
        unit=whole.unit,
        symbol=whole.symbol,
    )


def _routes(
    route: Flow | Move, stages: Stages, stems: Mapping[str, str]
) -> Iterator[tuple[str, str | None]]:
    """From each stage to the target's first. Those who only change their group keep their stage."""
    source, target = route.source or "", route.target or ""
    own, entries = stages[source], stages.get(target, (route.target,))
    is_regrouped = stems.get(source, source) == stems.get(target, target) and len(entries) == len(
        own
    )
    return zip(own, entries if is_regrouped else entries[:1] * len(own), strict=True)


def _flows(spec: Spec, stages: Stages, stems: Mapping[str, str]) -> Iterator[Flow]:
    for flow in spec.flows:
        entries = stages.get(flow.target or "", (flow.target,))
        if not flow.source or flow.source not in stages:
            yield replace(flow, target=entries[0])
            continue
        own = stages[flow.source]
        if flow.stages:
            yield from _chain(flow, own, entries[0])
            continue
        for stage, target in _routes(flow, stages, stems):
            size = _part_of(flow.formula, name(flow.source), name(stage))
            yield replace(flow, source=stage, target=target, formula=size)


def _chain(flow: Flow, stages: tuple[str, ...], target: str | None) -> Iterator[Flow]:
    """Only the last step keeps the flow's name, so that it is the one that is counted."""
    rate = number(len(stages)) * flow.keys["rate"]
    for stage, following in zip(stages, (*stages[1:], target), strict=True):
        step = replace(
            flow, source=stage, target=following, formula=rate * name(stage), keys={"rate": rate}
        )
        is_last = stage == stages[-1]
        yield step if is_last else replace(step, name=f"{flow.name} within", new_case=False)


def _part_of(size: Expr, whole: Expr, stage: Expr) -> Expr:
    """A stage's part of a flow. A share would be 0/0 in an empty compartment, so it comes last."""

    def replaced(node: Expr) -> Expr | None:
        if node is whole:
            return stage
        for side in {"*": (1, 0), "/": (0,)}.get(node.op, ()):
            if factor := replaced(node.args[side]):
                return apply(node.op, *node.args[:side], factor, *node.args[side + 1 :])
        return None

    return replaced(size) or size * _share(stage, whole)


def _share(stage: Expr, whole: Expr) -> Expr:
    return apply("share", stage, whole)


def _event(event: Event, stages: Stages, stems: Mapping[str, str]) -> Event:
    """People leave each stage in proportion."""
    moves: list[Move] = []
    for move in event.moves:
        if not move.source or move.source not in stages:
            moves.append(move._replace(target=stages.get(move.target or "", (move.target,))[0]))
            continue
        for stage, target in _routes(move, stages, stems):
            part = ONE if move.is_share else _share(name(stage), name(move.source))
            moves.append(move._replace(source=stage, target=target, size=move.size * part))
    settings = {key: value for key, value in event.set.items() if key not in stages}
    for key in [key for key in event.set if key in stages]:
        whole, new = name(key), event.set[key]
        for stage in stages[key]:
            settings[stage] = apply("min", new, whole) * _share(name(stage), whole)
        settings[stages[key][0]] += apply("max", new - whole, number(0))
    return replace(event, moves=tuple(moves), set=settings)
