"""Whether R0's free state has a bearing on the run."""

from collections.abc import Iterator

import numpy as np

from ...specs.formulas.evaluate import Evaluator
from ...specs.formulas.tree import TIME
from ..results import figure
from .effective import effective_number
from .next_generation import NextGeneration

_NEAR = 0.1  # of R0, or of 1 if that is more


def distance_notes(method: NextGeneration, r0: float, at: float) -> Iterator[str]:
    """States are compared by the number that a first case would have in them."""
    system, clock = method.system, method.spec.time
    if at != clock.start or clock.end is None:
        return
    values = {**system.values, TIME: at}
    initial = Evaluator(system.initial).stacked(values, (1,)).T
    start = method.finder.returned(initial, method.finder.active(values, 1)[0])
    first = float(method.of_introduction(values, start)[0])
    if not _is_far(first, r0):
        return
    end = method.finder.after(values, start[0], clock.end - clock.start)
    last = float(method.of_introduction(values, end[None])[0]) if np.isfinite(end).all() else r0
    if _is_far(last, r0):
        note = "R0 is that of a free state which the run would not near, even with nobody infected."
    elif (first > 1) != (r0 > 1):
        note = "The run starts far from the free state of R0."
    else:
        return
    present = float(effective_number(system)(values, initial, None)[0])
    yield f"{note} At the start, r_eff() is {figure(present)}."


def _is_far(number: float, r0: float) -> bool:
    return abs(number - r0) > _NEAR * max(r0, 1)
