"""All of `Model`'s analyses, for the parts of this layer that `Model` itself calls."""

from compartments.methods.optimisation import OptimisationMethods
from compartments.methods.policy import PolicyMethods
from compartments.methods.sensitivity import SensitivityMethods
from compartments.methods.simulation import SimulationMethods
from compartments.methods.thresholds import ThresholdMethods


class Analyses(
    SimulationMethods, ThresholdMethods, OptimisationMethods, PolicyMethods, SensitivityMethods
):
    __slots__ = ()
