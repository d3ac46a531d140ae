"""R0 of one model, with what went into it."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...specs.errors import ModelError, listing
from ...specs.formulas.tree import TIME, names_in
from ...specs.spec import Spec
from ...specs.system import system_of
from .. import arguments
from ..results import Result, figure
from .next_generation import NextGeneration, Thresholds, next_generation


@dataclass(frozen=True, repr=False, eq=False)
class Reproduction(Result):
    """R0, the matrices F and V over the infected compartments, and the addiction-free `state`.

    With proportional relapse, `by_target` holds the number of each target introduced alone.
    """

    value: float
    at: float
    F: pd.DataFrame
    V: pd.DataFrame
    state: "pd.Series[float]"
    by_target: dict[str, float]
    notes: tuple[str, ...] = ()

    def __float__(self) -> float:
        return self.value

    @property
    def table(self) -> pd.DataFrame:
        """R0, each target's number, and the addiction-free state."""
        rows = {
            "R0": self.value,
            **{f"R0 of {key} alone": value for key, value in self.by_target.items()},
            **{f"{key}*": value for key, value in self.state.items()},
        }
        return pd.DataFrame({"value": rows}).rename_axis("quantity")

    @property
    def headline(self) -> str:
        return f"R0 = {figure(self.value)}"


def reproduction(spec: Spec, at: float | None) -> Reproduction:
    time = spec.time.start if at is None else arguments.finite_number(at, "at")
    method = next_generation(system_of(spec))
    found = method.solve({**method.system.values, TIME: time}, 1)
    if found.fault:
        raise ModelError(found.fault)
    leading = max(found.introductions.values(), key=lambda generation: generation.value[0])
    targets = names_in(*(share.args[0] for share in method.linear.shares))
    state = np.where(found.at_rest[0], found.state[0], np.nan)
    return Reproduction(
        value=float(found.value[0]),
        at=time,
        F=pd.DataFrame(leading.new[0], spec.infected, spec.infected),
        V=pd.DataFrame(leading.transfers[0] + 0.0, spec.infected, spec.infected),
        state=pd.Series(state, list(spec.compartments)),
        by_target={
            k: float(g.value[0]) for k, g in found.introductions.items() if k in targets and k
        },
        notes=tuple(_notes(method, found, time)),
    )


def _notes(method: NextGeneration, found: Thresholds, time: float) -> Iterator[str]:
    spec = method.spec
    if "t" in names_in(*method.system.flows):
        yield f"Rates change over time. They are frozen at t = {time:g}."
    if None not in found.introductions:
        yield (
            "Proportional relapse has no derivative at the addiction-free state, so each target "
            "has its own number, and R0 is the largest. Below 1, every small introduction dies "
            "out. Above 1, that target invades when introduced alone, but a mixed introduction "
            "can still die out."
        )
    elif method.linear.shares:
        yield (
            "With a floor above zero, proportional relapse is of second order and drops out of R0. "
            "That describes only prevalence below the floor: set it to 0 to include relapse."
        )
    if filling := [
        k for k, rests in zip(spec.compartments, found.at_rest[0], strict=True) if not rests
    ]:
        yield f"{listing(filling)} only accumulates, and has no addiction-free size."
    if not any(flow.new_case for flow in spec.flows):
        yield "No flow brings new cases. Mark one with 'new_case: true'."
