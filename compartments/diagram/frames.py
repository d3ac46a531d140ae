"""Which compartments are boxed together."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from compartments.diagram.influences import populations
from compartments.specs.errors import ModelError, suggest
from compartments.specs.spec import Spec

_MOST_FRAMES = 24


class Frame(NamedTuple):
    title: str
    members: tuple[str, ...]


def frames_of(spec: Spec) -> tuple[Frame, ...]:
    """Those that the spec declares; or else its groups, or its separate populations."""
    if spec.diagram.boxes is not None:
        return _declared(spec, spec.diagram.boxes)
    gathered: dict[object, list[str]] = {}
    if strata := spec.strata:
        for key in spec.document["compartments"]:
            for member, groups in strata.members(key) if key in strata.by else ():
                first = next((groups[axis] for axis in strata.axes if axis in groups), None)
                if first:
                    title = f"{first.axis}: {first.label}"
                    gathered.setdefault(title, []).extend(spec.stages.get(member, [member]))
    else:
        homes = populations(spec)
        for key in spec.compartments:
            gathered.setdefault(homes[key], []).append(key)
    frames = [
        Frame(title if isinstance(title, str) else "", tuple(members))
        for title, members in gathered.items()
        if len(members) > 1
    ]
    return tuple(frames) if 1 < len(frames) <= _MOST_FRAMES else ()


def _declared(spec: Spec, boxes: Mapping[str, Sequence[str]]) -> tuple[Frame, ...]:
    seen: set[str] = set()
    for key in (key for members in boxes.values() for key in members):
        if key not in spec.compartments or key in seen:
            remedy = "List it once." if key in seen else suggest(key, spec.compartments)
            raise ModelError(f"Cannot put '{key}' in a box of the diagram. {remedy}")
        seen.add(key)
    return tuple(Frame(title, tuple(members)) for title, members in boxes.items() if members)
