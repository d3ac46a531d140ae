"""What the report shows of R0 and bifurcations, chosen with no help from the user."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from compartments.analysis.bifurcation.diagram import Bifurcation
from compartments.analysis.curves import uneven_times
from compartments.analysis.frozen import left_out
from compartments.analysis.policy.paired import Uncertainty
from compartments.analysis.reproduction.r0 import Reproduction
from compartments.analysis.reproduction.repeats import repeats_note
from compartments.methods.analyses import Analyses
from compartments.specs.changes import with_values
from compartments.specs.errors import ModelError, NoFreeStateError, collected_warnings
from compartments.specs.formulas.tree import names_in
from compartments.specs.spec import Range, Spec
from compartments.specs.system import system_of

_NEARLY_ALL = 0.99
_TIMES = 1000


class Threshold(NamedTuple):
    """Where the model has no R0 as it stands, `spec` has some rates `zeroed`, for this `reason`."""

    spec: Spec
    r0: Reproduction
    zeroed: tuple[str, ...] = ()
    reason: str = ""

    @property
    def is_frozen(self) -> bool:
        return "t" in names_in(*system_of(self.spec).flows)

    @property
    def caveats(self) -> list[str]:
        """Why R0 may not say whether cases spread."""
        repeats = repeats_note(self.spec, self.r0.at)
        omissions = left_out(system_of(self.spec), "by then") if self.spec.events else ()
        return [*(own.text for own in self.r0._doubts), *filter(None, [repeats]), *omissions]


def threshold_of(spec: Spec) -> Threshold:
    try:
        return Threshold(spec, Analyses(spec).r0())
    except NoFreeStateError as error:
        if not error.zero_sets:
            raise
        zeroed = with_values(spec, dict.fromkeys(error.zero_sets[0], 0))
        return Threshold(zeroed, Analyses(zeroed).r0(), error.zero_sets[0], str(error))


def over_the_draws(threshold: Threshold, drawn: Uncertainty, threads: int | None) -> list[float]:
    """R0's median and 95% interval. They are NaN unless nearly every draw has an R0."""
    drawn = drawn.without(threshold.zeroed)
    if drawn.is_drawn:
        with suppress(ModelError), collected_warnings():
            runs = Analyses(threshold.spec).simulate_many(
                drawn.samples, [threshold.r0.at], outputs="r0()", threads=threads
            )
            if np.isfinite(runs.values).mean() > _NEARLY_ALL:
                return np.nanquantile(runs.values, [0.5, 0.025, 0.975]).tolist()
    return [np.nan] * 3


def over_the_run(threshold: Threshold) -> Range | None:
    """The least and the greatest R0, if the rates change."""
    spec, time = threshold.spec, threshold.spec.time
    if threshold.is_frozen and time.end is not None:
        with suppress(ModelError), collected_warnings():
            times = uneven_times(time.start, time.end, _TIMES)
            values = Analyses(spec).simulate(times, outputs="r0()").table["r0()"]
            return float(values.min()), float(values.max())
    return None


def bifurcation_of(threshold: Threshold | None) -> Bifurcation:
    """In the parameter that raises R0 most, over a range that takes in R0 = 1."""
    if threshold is None:
        raise ModelError(
            "Without R0 no parameter stands out. Choose one with 'compartments bifurcation'."
        )
    spec, r0 = threshold.spec, threshold.r0
    values = {key: system_of(spec).declared_value(key) for key in spec.inputs}
    raising = r0.elasticities[[key for key in r0.elasticities.index if values.get(key, 0) > 0]]
    if not (raising > 0.05).any():
        raise ModelError("No parameter raises R0. Choose one with 'compartments bifurcation'.")
    key = str(raising.idxmax())
    critical = values[key] * min(max(r0.value ** (-1 / raising[key]), 1e-4), 1e4)
    return Analyses(spec).bifurcation(key, (0, max(2 * critical, 1.2 * values[key])))
