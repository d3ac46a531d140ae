"""The plain structure of a model with groups or stages, for drawing. It is not a model to run."""

from dataclasses import replace
from functools import lru_cache
from typing import Any

from compartments.specs.dating import without_dates
from compartments.specs.document import Document, Parsed, Text
from compartments.specs.errors import Problems
from compartments.specs.events import moves_of
from compartments.specs.formulas.parser import parse
from compartments.specs.formulas.printer import TEXT
from compartments.specs.formulas.tree import ONE, Expr, name, rewrite
from compartments.specs.reader import build
from compartments.specs.schema import NAMED_SECTIONS
from compartments.specs.spec import Spec
from compartments.specs.strata.axes import Strata, reference

_NOT_FORMULAS = ("from", "to", "kind", "label", "symbol", "reversible")


@lru_cache(maxsize=8)
def outline(spec: Spec) -> Spec:
    """One box for each declared compartment, and formulas without their subscripts."""
    plain = _without_groups(spec, spec.strata) if spec.strata else spec
    if not (whole := plain.unstaged):
        return plain
    boxes = dict(whole.compartments)
    for key, stages in plain.stages.items():
        caption = [boxes[key].label, f"{len(stages)}\N{NO-BREAK SPACE}stages"]
        boxes[key] = replace(boxes[key], label=", ".join(filter(None, caption)))
    return replace(whole, compartments=boxes)


def _without_groups(spec: Spec, strata: Strata) -> Spec:
    document = without_dates(spec.document, Problems())
    stems = strata.stems()
    stems |= {member: stems[stem] for member, stem in stems.items() if stem in stems}
    own = {
        section: {k: e for k, e in document.get(section, {}).items() if stems.get(k, k) == k}
        for section in (*NAMED_SECTIONS, "matrices")
    }

    def bare(node: Expr) -> Expr:
        if node.op == "sum":
            return Expr("Σ", node.args)
        if node.op == "flow":
            return Expr("words", value=TEXT.show(node))
        if node.op not in ("name", "index"):
            return node
        word = node.value[0] if node.op == "index" else node.value
        stem = word.removesuffix("(0)")
        return name(stems.get(stem, stem) + word[len(stem) :])

    def formula(text: Any) -> Text:
        return Parsed(text, rewrite(parse(str(text)), bare)) if isinstance(text, Text) else one

    def symbol(entry: Document) -> Document:
        return {"symbol": entry["symbol"]} if "symbol" in entry else {}

    def event(entry: Document) -> Document:
        moves = [flow(move) for move in moves_of(entry) if "to" in move or "along" not in move]
        described = {k: v for k, v in entry.items() if k in ("label", "symbol")}
        return {"when": one, "move": moves, **described} if moves else {}

    def compartment(key: Text, entry: Document) -> Document:
        axes = " and ".join(strata.by[key])
        caption = ", ".join(
            filter(None, [entry.get("label"), axes and f"by\N{NO-BREAK SPACE}{axes}"])
        )
        return {"infected": entry.get("infected"), "label": Text(caption), **symbol(entry)}

    def flow(entry: Document) -> Document:
        drawn = {
            k: v if k in _NOT_FORMULAS else formula(v)
            for k, v in entry.items()
            if k not in ("along", "across", "new_case")
        }
        for side in drawn.keys() & {"from", "to"}:
            words = (reference(end)[0] for end in entry[side])
            drawn[side] = list(dict.fromkeys(Text(stems.get(word, word)) for word in words))
        return drawn

    one = Parsed(Text("1"), ONE)
    flows = document.get("flows", {})
    sketched = {
        **{key: document[key] for key in ("name", "title") if key in document},
        "compartments": {
            key: compartment(key, entry) for key, entry in own["compartments"].items()
        },
        "parameters": {
            key: {"value": one, **symbol(entry)}
            for s in ("parameters", "series", "matrices")
            for key, entry in own[s].items()
        },
        "define": {
            key: {"formula": formula(e.get("formula")), **symbol(e)}
            for key, e in own["define"].items()
        },
        "flows": {key: flow(entry) for key, entry in flows.items()},
        "events": {k: drawn for k, e in document.get("events", {}).items() if (drawn := event(e))},
        "diagram": document.get("diagram", {}),
    }
    plain = build(sketched, Problems(), quiet=True)
    marked = (replace(each, regroups=_regrouping(flows.get(each.name, {}))) for each in plain.flows)
    return replace(plain, flows=tuple(marked))


def _regrouping(flow: Document) -> str:
    if "along" in flow:
        return f"{'after the last' if 'to' in flow else 'to the next'} {flow['along']}"
    return f"to another {flow['across'].split()[-1]}" if "across" in flow else ""
