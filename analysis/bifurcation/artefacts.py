"""Says which special points are owed to a numerical floor, by tracing again with a lower one."""

from collections.abc import Iterator
from copy import copy

import numpy as np

from compartments.analysis.bifurcation.direction import bend_of
from compartments.analysis.bifurcation.tracing import BranchTracer, SpecialPoint
from compartments.analysis.equilibria.field import Field
from compartments.analysis.equilibria.floors import SAME_SIZE, floors_of
from compartments.analysis.results import figure
from compartments.specs.errors import listing

_SAME_PLACE = 1e-2  # in a coordinate whose range is `SPAN`


class FloorArtefacts:
    """`points` are not there with a lower floor. At `bends`, the floor sets the direction."""

    def __init__(self, tracer: BranchTracer) -> None:
        self.points: list[SpecialPoint] = []
        self.bends: list[SpecialPoint] = []
        self._axes, field = tracer.axes, tracer.axes.field
        self._floors = floors_of(field) if tracer.specials else None
        if not self._floors:
            return
        axes = copy(tracer.axes)
        axes.field = Field(self._floors.lowered, axes.time, axes.names, list(field.typical))
        lower = BranchTracer(axes, tracer.fixed, tracer.moving).trace_all()
        for special in tracer.specials:
            twins = [other for other in lower.specials if _is_same(special, other)]
            if not twins:
                self.points.append(special)
            elif special.invader and not np.isclose(
                bend_of(lower, twins[0]), bend_of(tracer, special), rtol=0.5, atol=0
            ):
                self.bends.append(special)

    def notes(self) -> Iterator[str]:
        remedy = "To see the model without it, set it to 0 in a proportional_relapse flow."
        if self.points:
            named = listing(f"the {each.kind} at {self._where(each)}" for each in self.points)
            yield f"It is {self._floors} that makes {named}, and not the epidemic. {remedy}"
        if self.bends:
            named = listing(map(self._where, self.bends))
            ending = "" if self.points else f" {remedy}"
            yield f"At {named}, {self._floors} decides the point and its direction.{ending}"

    def _where(self, special: SpecialPoint) -> str:
        return f"{self._axes.names[0]} = {figure(special.place[1][0])}"


def _is_same(one: SpecialPoint, other: SpecialPoint) -> bool:
    is_near = abs(one.station.point[-1] - other.station.point[-1]) < _SAME_PLACE
    infected = one.line.face.field.infected
    cases = [each.place[0][infected].sum() for each in (one, other)]
    is_alike = abs(cases[0] - cases[1]) <= SAME_SIZE * cases[0]
    return one.kind == other.kind and is_near and is_alike
