"""A fit as a spec that extends its model."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from compartments.analysis.fitting.problem import FitProblem
from compartments.specs.reader import read_variant
from compartments.specs.saving import save_variant
from compartments.specs.schema import READING_KEYS
from compartments.specs.spec import Spec
from compartments.specs.version import VERSION

_REPLACED = ("data", *READING_KEYS, "weights", "standard_errors", "loss", "constraints")


def save_fit(
    path: Path, fitted: Spec, problem: FitProblem, loss: float, source: Mapping[str, Any]
) -> None:
    """`source` is empty for data given as a table, and then the spec names no data file."""
    settings = problem.settings
    cleared = read_variant(fitted, {"fit": dict.fromkeys(_REPLACED)})
    names = problem.loss.names
    changes = {
        "name": path.stem,
        "fit": {
            **source,
            "estimate": list(settings.ranges),
            "loss": problem.loss.name if len({*names.values()}) == 1 else names,
            "constraints": list(settings.constraints) or None,
        },
        "fitted": {
            "loss": loss,
            "starts": settings.starts,
            "seed": settings.seed,
            "version": VERSION,
            "data_sha256": problem.observed.digest,
            "caveats": list(fitted.inherited_notes) or None,
        },
    }
    save_variant(path, read_variant(cleared, changes))
