"""What a diagram shows, before anything has a place."""

from collections import Counter
from collections.abc import Container, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple, TypeAlias

from compartments.diagram.frames import Frame, frames_of
from compartments.diagram.influences import influences_on
from compartments.diagram.labels import RATE_SIZE, LabelWriter
from compartments.diagram.text import Label, words
from compartments.specs.formulas.parser import parse
from compartments.specs.formulas.tree import Expr, postorder
from compartments.specs.spec import Flow, Spec
from compartments.specs.system import system_of

Change: TypeAlias = Literal["", "added", "changed", "removed"]

LABEL_CHOICES = ("rate", "name", "none")
NAME_SIZE, CAPTION_SIZE = 18, 9.5
# A flow that gathers this many compartments into one is taken for death, and drawn as stubs.
_MANY_SOURCES = 3


@dataclass(frozen=True)
class Node:
    name: str
    symbol: Label
    caption: Label
    infected: bool
    change: Change


@dataclass(frozen=True, eq=False)
class Arrow:
    """The flows of one kind between one pair. A stub touches one compartment only."""

    source: str | None
    target: str | None
    kind: str
    label: Label
    names: tuple[str, ...]
    influences: tuple[str, ...]
    change: Change

    @property
    def is_stub(self) -> bool:
        return self.source is None or self.target is None


@dataclass(frozen=True)
class Sketch:
    title: str
    nodes: tuple[Node, ...]
    arrows: tuple[Arrow, ...]
    pins: Mapping[str, tuple[float, float]]
    frames: tuple[Frame, ...]


class _Bundle(NamedTuple):
    """What flows must share to share an arrow. One that is `alone` has its own."""

    source: str | None
    target: str | None
    is_stub: bool
    kind: str
    change: Change
    alone: str


def sketch_of(
    spec: Spec,
    labels: str,
    influences: bool,
    base: Spec | None,
    pins: Mapping[str, tuple[float, float]],
    counted: Container[str],
) -> Sketch:
    writer = LabelWriter({**(base.symbols if base else {}), **spec.symbols})
    compartments = dict(spec.compartments)
    for key, entry in base.compartments.items() if base else ():
        compartments.setdefault(key, entry)
    nodes = tuple(
        Node(
            key,
            Label((writer.names([key]),), NAME_SIZE),
            Label(words(entry.label, 16)[:4], CAPTION_SIZE),
            entry.infected,
            _presence(key in spec.compartments, not base or key in base.compartments),
        )
        for key, entry in compartments.items()
    )
    bundles: dict[_Bundle, list[Flow]] = {}
    for owner, flow, change in _flows_with_changes(spec, base):
        if flow.moves_people:
            kind = "between_groups" if flow.regroups else flow.kind
            alone = flow.name if flow.name in counted or flow.regroups else ""
            is_stub = flow.name in _stub_names(owner)
            bundles.setdefault(
                _Bundle(flow.source, flow.target, is_stub, kind, change, alone), []
            ).append(flow)
    sharing = Counter(bundle._replace(alone="") for bundle in bundles)
    arrows = []
    senders: dict[str, dict[str, None]] = {}
    for bundle, flows in bundles.items():
        source, target, is_stub, kind, change, alone = bundle
        lines = writer.label(flows, labels)
        if flows[0].regroups:
            lines += words(flows[0].regroups, 20)
        elif alone and labels == "rate" and sharing[bundle._replace(alone="")] > 1:
            lines += writer.label(flows, "name") if not flows[0].symbol else ()
        if is_stub and source and target:
            lines += (writer.names([target], "to "),)
            if change != "removed":
                senders.setdefault(target, {})[source] = None
        arrows.append(
            Arrow(
                source,
                None if is_stub and source else target,
                kind,
                Label(lines, RATE_SIZE),
                tuple(flow.name for flow in flows),
                ()
                if change == "removed"
                else influences_on(spec, flows, only_across=not influences),
                change,
            )
        )
    for target, sources in senders.items():
        arrows.append(Arrow(None, target, "linear", writer.arrivals(list(sources)), (), (), ""))
    return Sketch(spec.title or spec.name, nodes, tuple(arrows), pins, frames_of(spec))


def _presence(in_variant: bool, in_base: bool) -> Change:
    return "removed" if not in_variant else "" if in_base else "added"


def _flows_with_changes(spec: Spec, base: Spec | None) -> list[tuple[Spec, Flow, Change]]:
    """A flow has changed if its formula has, or that of anything it uses. Values do not count."""
    if base is None:
        return [(spec, flow, "") for flow in spec.routes]
    old, new = _sizes(base), _sizes(spec)
    marked: list[tuple[Spec, Flow, Change]] = [
        (spec, flow, "added" if key not in old else "" if old[key] is size else "changed")
        for flow, (key, size) in zip(spec.routes, new.items(), strict=True)
    ]
    gone = [flow for flow, key in zip(base.routes, old, strict=True) if key not in new]
    return marked + [(base, flow, "removed") for flow in gone]


def _sizes(spec: Spec) -> dict[tuple[str, str | None, str | None, int], Expr]:
    """An event may make the same move twice, so each key ends with which of those it is."""
    system, seen, sizes = system_of(spec), Counter[object](), {}
    moved = [system.resolve(route.formula) for route in spec.routes[len(spec.flows) :]]
    for route, size in zip(spec.routes, [*system.flows, *moved], strict=True):
        key = (route.name, route.source, route.target)
        sizes[*key, seen[key]] = size
        seen[key] += 1
    return sizes


def _stub_names(spec: Spec) -> Sequence[str]:
    if spec.diagram.stubs is not None:
        return spec.diagram.stubs
    return [
        key
        for key, flow in spec.expanded.get("flows", {}).items()
        if len(flow.get("from", [])) >= _MANY_SOURCES and len(flow.get("to", [])) == 1
    ]


def counted_flows(spec: Spec) -> set[str]:
    """Those that an observation counts by name, both as declared and with their groups."""
    written = [str(entry.get("formula", "")) for entry in spec.document.get("observe", {}).values()]
    formulas = [*map(parse, written), *(entry.formula for entry in spec.observations.values())]
    return {key for node in postorder(formulas) if node.op == "count" for key in node.value.flows}


def ends(sketch: Sketch) -> Iterator[tuple[Arrow, str, str]]:
    """Each arrow, with an invisible node for the free end of a stub."""
    for index, arrow in enumerate(sketch.arrows):
        yield arrow, arrow.source or f"outside {index}", arrow.target or f"outside {index}"


def runs_backwards(sketch: Sketch, source: str, target: str) -> bool:
    """Such an edge must not set the order of the columns, or S would leave the left."""
    order = [node.name for node in sketch.nodes]
    return source in order and target in order[: order.index(source)]
