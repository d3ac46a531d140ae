"""What the report shows of R0 and bifurcations, chosen with no help from the user."""

from typing import NamedTuple

from compartments.analysis.bifurcation.diagram import Bifurcation
from compartments.analysis.reproduction.r0 import Reproduction
from compartments.model import Model
from compartments.specs.errors import ModelError, NoFreeStateError, listing


class Threshold(NamedTuple):
    """`model` is the report's own, or that with some rates zeroed, as `caveat` then says."""

    model: Model
    r0: Reproduction
    caveat: str


def threshold_of(model: Model) -> Threshold:
    try:
        return Threshold(model, model.r0(), "")
    except NoFreeStateError as error:
        if not error.zero_sets:
            raise
        zeroed = model.with_values(dict.fromkeys(error.zero_sets[0], 0))
        caveat = f"{error} What follows is for {listing(error.zero_sets[0])} at zero."
        return Threshold(zeroed, zeroed.r0(), caveat)


def bifurcation_of(threshold: Threshold | None) -> Bifurcation:
    """In the parameter that raises R0 most, over a range that takes in R0 = 1."""
    if threshold is None:
        raise ModelError(
            "Without R0 no parameter stands out. Choose one with 'compartments bifurcation'."
        )
    model, r0 = threshold.model, threshold.r0
    raising = r0.elasticities[
        [key for key in r0.elasticities.index if model.values.get(key, 0) > 0]
    ]
    if not (raising > 0.05).any():
        raise ModelError("No parameter raises R0. Choose one with 'compartments bifurcation'.")
    key = str(raising.idxmax())
    value = model.values[key]
    critical = value * min(max(r0.value ** (-1 / raising[key]), 1e-4), 1e4)
    return model.bifurcation(key, (0, max(2 * critical, 1.2 * value)))
