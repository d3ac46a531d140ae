"""Compartment models from a spec file.

Start with `load`, which gives a `Model`. The examples in this package assume
``import compartments as cm``, ``import numpy as np`` and ``import pandas as pd``.
"""

from importlib import import_module as _import_module
from pathlib import Path as _Path
from typing import TYPE_CHECKING as _TYPE_CHECKING

# In a clone the other layers are linked into this folder. Where Git has made plain files of the
# links, as it does on Windows, they are found beside it instead.
if not (_Path(__file__).parent / "specs").is_dir():
    __path__.append(str(_Path(__file__).parent.parent))

from compartments.model import Model, compare, from_dict, load, loads
from compartments.specs.errors import (
    DataError,
    ModelError,
    ModelWarning,
    NoFreeStateError,
    SolverError,
    SpecError,
)
from compartments.specs.kinds import FlowKind, register_flow_kind
from compartments.specs.version import VERSION as __version__

# These need pandas or Numba, which are slow to import, so each is imported when first used.
_LAZY = {
    "Bifurcation": "analysis.bifurcation.diagram",
    "Regions": "analysis.bifurcation.regions",
    "Check": "analysis.checks.check",
    "Comparison": "analysis.comparison",
    "OptimalControl": "analysis.control.optimal",
    "Equilibria": "analysis.equilibria.equilibria",
    "Equilibrium": "analysis.equilibria.equilibria",
    "Backtest": "analysis.fitting.backtest",
    "Identifiability": "analysis.structural.result",
    "Fit": "analysis.fitting.fit",
    "Profile": "analysis.fitting.profiles.profile",
    "Draws": "analysis.fitting.sampling.draws",
    "Prediction": "analysis.fitting.sampling.prediction",
    "Posterior": "analysis.fitting.sampling.posterior",
    "Ranking": "analysis.fitting.selection",
    "PeriodicReproduction": "analysis.periodic.r0",
    "Allocation": "analysis.policy.allocation",
    "PolicyMap": "analysis.policy.best_policy",
    "CostEffectiveness": "analysis.policy.cost_effectiveness",
    "Impact": "analysis.policy.impact",
    "Solution": "analysis.policy.solving",
    "Formulas": "analysis.reproduction.formulas",
    "Reproduction": "analysis.reproduction.r0",
    "Result": "analysis.results",
    "Elasticities": "analysis.sensitivity.local",
    "OneAtATime": "analysis.sensitivity.local",
    "Prcc": "analysis.sensitivity.prcc",
    "Sensitivity": "analysis.sensitivity.result",
    "Efast": "analysis.sensitivity.screening",
    "Morris": "analysis.sensitivity.screening",
    "Sobol": "analysis.sensitivity.sobol",
    "Sweep": "analysis.sensitivity.sweep",
    "Runs": "analysis.simulate",
    "Simulation": "analysis.simulate",
    "Ensemble": "analysis.stochastic",
    "read_data": "data.reading",
    "Diagram": "diagram.diagram",
}

if _TYPE_CHECKING:
    from compartments.analysis.bifurcation.diagram import Bifurcation
    from compartments.analysis.bifurcation.regions import Regions
    from compartments.analysis.checks.check import Check
    from compartments.analysis.comparison import Comparison
    from compartments.analysis.control.optimal import OptimalControl
    from compartments.analysis.equilibria.equilibria import Equilibria, Equilibrium
    from compartments.analysis.fitting.backtest import Backtest
    from compartments.analysis.fitting.fit import Fit
    from compartments.analysis.fitting.profiles.profile import Profile
    from compartments.analysis.fitting.sampling.draws import Draws
    from compartments.analysis.fitting.sampling.posterior import Posterior
    from compartments.analysis.fitting.sampling.prediction import Prediction
    from compartments.analysis.fitting.selection import Ranking
    from compartments.analysis.periodic.r0 import PeriodicReproduction
    from compartments.analysis.policy.allocation import Allocation
    from compartments.analysis.policy.best_policy import PolicyMap
    from compartments.analysis.policy.cost_effectiveness import CostEffectiveness
    from compartments.analysis.policy.impact import Impact
    from compartments.analysis.policy.solving import Solution
    from compartments.analysis.reproduction.formulas import Formulas
    from compartments.analysis.reproduction.r0 import Reproduction
    from compartments.analysis.results import Result
    from compartments.analysis.sensitivity.local import Elasticities, OneAtATime
    from compartments.analysis.sensitivity.prcc import Prcc
    from compartments.analysis.sensitivity.result import Sensitivity
    from compartments.analysis.sensitivity.screening import Efast, Morris
    from compartments.analysis.sensitivity.sobol import Sobol
    from compartments.analysis.sensitivity.sweep import Sweep
    from compartments.analysis.simulate import Runs, Simulation
    from compartments.analysis.stochastic import Ensemble
    from compartments.analysis.structural.result import Identifiability
    from compartments.data.reading import read_data
    from compartments.diagram.diagram import Diagram
else:

    def __getattr__(name: str) -> object:
        if name not in _LAZY:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(_import_module(f"{__name__}.{_LAZY[name]}"), name)

    def __dir__() -> list[str]:
        return sorted({*globals(), *_LAZY})


__all__ = [
    "Allocation",
    "Backtest",
    "Bifurcation",
    "Check",
    "Comparison",
    "CostEffectiveness",
    "DataError",
    "Diagram",
    "Draws",
    "Efast",
    "Elasticities",
    "Ensemble",
    "Equilibria",
    "Equilibrium",
    "Fit",
    "FlowKind",
    "Formulas",
    "Identifiability",
    "Impact",
    "Model",
    "ModelError",
    "ModelWarning",
    "Morris",
    "NoFreeStateError",
    "OneAtATime",
    "OptimalControl",
    "PeriodicReproduction",
    "PolicyMap",
    "Posterior",
    "Prcc",
    "Prediction",
    "Profile",
    "Ranking",
    "Regions",
    "Reproduction",
    "Result",
    "Runs",
    "Sensitivity",
    "Simulation",
    "Sobol",
    "Solution",
    "SolverError",
    "SpecError",
    "Sweep",
    "__version__",
    "compare",
    "from_dict",
    "load",
    "loads",
    "read_data",
    "register_flow_kind",
]
