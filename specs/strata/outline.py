"""The plain structure of a stratified model, for drawing. It is not a model to run."""

from functools import lru_cache
from typing import Any

from ..dating import without_dates
from ..document import Document, Parsed, Text
from ..errors import Problems
from ..formulas.parser import parse
from ..formulas.tree import ONE, Expr, name, rewrite
from ..reader import build
from ..schema import NAMED_SECTIONS
from ..spec import Spec
from .axes import reference

_NOT_FORMULAS = ("from", "to", "kind", "label")


@lru_cache(maxsize=8)
def outline(spec: Spec) -> Spec:
    """One box for each declared compartment, and formulas without their subscripts."""
    if (strata := spec.strata) is None:
        return spec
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
        word = node.value[0] if node.op == "index" else node.value
        return name(stems.get(word, word)) if node.op in ("name", "index") else node

    def formula(text: Any) -> Text:
        return Parsed(text, rewrite(parse(str(text)), bare)) if isinstance(text, Text) else one

    def compartment(key: Text, entry: Document) -> Document:
        axes = " and ".join(strata.by[key])
        caption = ", ".join(
            filter(None, [entry.get("label"), axes and f"by\N{NO-BREAK SPACE}{axes}"])
        )
        return {"infected": entry.get("infected"), "label": Text(caption)}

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
    between = {k: e for k, e in flows.items() if "to" in e or not {"along", "across"} & e.keys()}
    diagram = document.get("diagram", {})
    drawn = {
        **{key: document[key] for key in ("name", "title") if key in document},
        "compartments": {
            key: compartment(key, entry) for key, entry in own["compartments"].items()
        },
        "parameters": {
            key: {"value": one} for s in ("parameters", "series", "matrices") for key in own[s]
        },
        "define": {key: {"formula": formula(e.get("formula"))} for key, e in own["define"].items()},
        "flows": {key: flow(entry) for key, entry in between.items()},
        "diagram": diagram
        | {
            k: [s for s in v if s in between or s not in flows]
            for k, v in diagram.items()
            if k == "stubs"
        },
    }
    return build(drawn, Problems(), quiet=True)
