"""How each thing is drawn. Kinds differ in weight and arrowhead, so they survive greyscale."""

from typing import Literal, NamedTuple, TypeAlias

from compartments.diagram.sketch import Change

Head: TypeAlias = Literal["filled", "hollow", "double", "open", "dot"]

INK, FAINT, PAPER, INFECTED_FILL = "#1a1a1a", "#8c8c8c", "#ffffff", "#dedede"
FRAME_FILL = "#f7f8fa"
HIGHLIGHTS: dict[Change, str] = {"added": "#9fd4f0", "changed": "#ffe9a8"}


class Stroke(NamedTuple):
    width: float
    head: Head
    colour: str = INK
    dashes: tuple[float, ...] = ()


INFLUENCE = Stroke(0.7, "dot", "#555555", (4, 2.5))
REMOVED_DASHES = (1.2, 2.4)
_KINDS = {
    "linear": Stroke(0.9, "filled"),
    "mass_action": Stroke(2.0, "filled"),
    "saturating": Stroke(0.9, "hollow"),
    "proportional_relapse": Stroke(0.9, "double"),
    "total": Stroke(0.9, "open"),
    "between_groups": Stroke(0.9, "hollow", dashes=(2, 2)),
    "event": Stroke(1.4, "filled", dashes=(7, 3)),
}
_REGISTERED = Stroke(2.0, "hollow")


def stroke_of(kind: str, change: Change = "") -> Stroke:
    stroke = _KINDS.get(kind, _REGISTERED)
    return stroke._replace(colour=FAINT, dashes=REMOVED_DASHES) if change == "removed" else stroke
