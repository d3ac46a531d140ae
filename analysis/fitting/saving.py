"""A fit as a spec that extends its model, and draws as a table beside that."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from compartments.analysis.fitting.problem import FitProblem
from compartments.specs.document import places_of_paths
from compartments.specs.errors import ModelError
from compartments.specs.files import check_suffix, check_writable, write_whole
from compartments.specs.reader import read_variant
from compartments.specs.saving import save_variant
from compartments.specs.schema import READING_KEYS
from compartments.specs.spec import Spec
from compartments.specs.strata.totals import members_of
from compartments.specs.tables.draws import digest_of, read_draws
from compartments.specs.version import VERSION

_REPLACED = (
    *("data", "datasets", "replicates", *READING_KEYS),
    *("weights", "standard_errors", "trials", "loss", "constraints", "difference", "priors"),
)


class FitRecord(NamedTuple):
    """`source` is empty for data given as a table, and then the spec names no data file."""

    fitted: Spec
    problem: FitProblem
    loss: float
    source: Mapping[str, Any]


def save_fit(path: Path, record: FitRecord) -> None:
    save_variant(path, _recorded(path, record, {}, ()))


def save_draws(
    path: Path, origin: FitRecord | Spec, table: pd.DataFrame, method: str, doubts: Sequence[str]
) -> None:
    """The spec holds a hash of the table, so that it never opens with another's."""
    check_suffix(path, ".yaml", ".yml")
    beside, content = path.with_suffix(".draws.csv"), table.to_csv(index=False).encode()
    spec = origin.fitted if isinstance(origin, FitRecord) else origin
    own = spec.draws and not spec.draws.sha256 and spec.draws.path
    given = places_of_paths({"fit": origin.source}) if isinstance(origin, FitRecord) else []
    files = [*spec.fit.files, own, *(Path(entry[key]) for entry, key in given)]
    if beside.resolve() in [file.resolve() for file in files if file]:
        raise ModelError(f"{beside} is read by this model, and would be lost. Save elsewhere.")
    draws = {
        "file": str(beside.absolute()),
        "columns": [key for key in table if key in spec.inputs],
        "method": method or None,
        "sha256": digest_of(content),
    }
    if isinstance(origin, FitRecord):
        saved = _recorded(path, origin, {"draws": draws}, doubts)
    else:
        kept = {"caveats": list(spec.inherited_notes)} if spec.inherited_notes else None
        saved = read_variant(spec, {"name": path.stem, "draws": draws, "fitted": kept})
    for file in (path, beside):
        check_writable(file)
    write_whole(beside, content)
    save_variant(path, saved)


def without_draws_of(spec: Spec, estimated: Sequence[str]) -> Spec:
    """A new fit outdates the draws of what it estimates."""
    if not spec.draws:
        return spec
    drawn = spec.draws.columns or read_draws(spec, spec.draws)[0].columns
    kept = [key for key in members_of(spec, list(drawn)) if key not in estimated]
    return read_variant(spec, {"draws": {"columns": kept, "method": None} if kept else None})


def _recorded(
    path: Path, record: FitRecord, more: Mapping[str, Any], doubts: Sequence[str]
) -> Spec:
    fitted, problem, loss, source = record
    settings, names = problem.settings, problem.loss.names
    cleared = read_variant(fitted, {"fit": dict.fromkeys(_REPLACED)})
    changes = {
        "name": path.stem,
        "fit": {
            **source,
            "estimate": list(settings.ranges),
            "loss": problem.loss.name if len({*names.values()}) == 1 else names or None,
            "constraints": list(settings.constraints) or None,
            "difference": list(settings.difference) or None,
            "priors": settings.priors or None,
        },
        "fitted": {
            "loss": loss,
            "starts": settings.starts,
            "seed": settings.seed,
            "version": VERSION,
            "data_sha256": problem.observed.digest,
            "caveats": list(dict.fromkeys([*fitted.inherited_notes, *doubts])) or None,
        },
    }
    return read_variant(cleared, {**changes, **more})
