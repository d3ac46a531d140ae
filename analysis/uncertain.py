"""Draws of a model's uncertain inputs: from its table of draws, its priors and its ranges."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np
import pandas as pd

from compartments.analysis.restart import REACHED
from compartments.specs.errors import short_listing, warn
from compartments.specs.priors import Prior
from compartments.specs.spec import Spec
from compartments.specs.strata.totals import members_of
from compartments.specs.tables.draws import read_draws

FITTED = "fitted"  # the `source` of a value that a fit gave
NOTHING_TO_DRAW = (
    "There is nothing uncertain to draw. Give parameters a 'prior' or a 'range', or the spec a "
    "table of 'draws'."
)
_DEFAULT_COUNT = 1000


class DrawnInputs(NamedTuple):
    """`samples` may also hold the noise levels that were saved with a fit's draws."""

    samples: pd.DataFrame
    origins: dict[str, list[str]]  # the names that came from each place, in words
    notes: list[str]
    from_table: list[str]

    @property
    def names(self) -> list[str]:
        return [key for names in self.origins.values() for key in names]

    @property
    def account(self) -> str:
        return "; ".join(
            f"{short_listing(names)} from {origin}" for origin, names in self.origins.items()
        )


def drawn_inputs(
    spec: Spec,
    count: int | None,
    rng: np.random.Generator,
    fitted: Collection[str] | None = None,
) -> DrawnInputs:
    """Beside a fit, whose unknowns are `fitted`, a range alone is only a bound and is not drawn.

    Without a `count`, each row of a table of draws is taken once.
    """
    skipped = {*(fitted or ()), *spec.overridden, *spec.held}
    table, notes = _rows_of_table(spec, count, rng, skipped)
    count = count or len(table) or _DEFAULT_COUNT
    from_table = [key for key in table.columns if key in spec.inputs]
    origins = {f"the rows of {spec.draws.path.name}": from_table} if spec.draws else {}
    is_beside_a_fit = fitted is not None or bool(spec.draws and spec.draws.method)
    skipped |= {*table, *_changed_since_fitted(spec)}
    columns = {}
    for key, entry in spec.inputs.items():
        has_range = entry.range and entry.range[0] < entry.range[1] and not is_beside_a_fit
        if key not in skipped and (entry.prior or has_range):
            prior = entry.prior or Prior("uniform", (), *entry.range or ())
            # One draw from each of `count` equally likely slices: a Latin hypercube.
            columns[key] = prior.quantiles((rng.permutation(count) + rng.random(count)) / count)
            origins.setdefault("the priors" if entry.prior else "the ranges", []).append(key)
    if ignored := [key for key in columns if spec.inputs[key].source == FITTED]:
        notes.append(
            f"The values of {short_listing(ignored)} were fitted, but their draws take no account "
            "of that fit. For its uncertainty, save its posterior or its bootstrap."
        )
        warn(notes[-1])
    if fitted is None and any(
        own.source.startswith(REACHED) for own in spec.declared_compartments.values()
    ):
        notes.append(
            "The model was restarted, so every draw begins from the state of one run, and the "
            "intervals leave out how uncertain that is. For them, use the model that it came from."
        )
        warn(notes[-1])
    samples = pd.concat([table, pd.DataFrame(columns, range(count))], axis=1)
    return DrawnInputs(
        samples, {key: names for key, names in origins.items() if names}, notes, from_table
    )


def _rows_of_table(
    spec: Spec, count: int | None, rng: np.random.Generator, skipped: Collection[str]
) -> tuple[pd.DataFrame, list[str]]:
    if not spec.draws:
        return pd.DataFrame(), []
    table, notes = read_draws(spec, spec.draws)
    if changed := [key for key in _changed_since_fitted(spec) if key in table]:
        notes.append(f"The saved draws of {short_listing(changed)} give way to the new values.")
    table = table.drop(columns=[key for key in table if key in skipped or key in changed])
    if count and count > len(table) and len(table.columns):
        notes.append(f"The table has {len(table):,} rows, so each is used more than once.")
    if count and count != len(table):
        table = table.iloc[np.resize(rng.permutation(len(table)), count)]
    return table.reset_index(drop=True), notes


def _changed_since_fitted(spec: Spec) -> list[str]:
    if not (spec.draws and spec.draws.method):
        return []
    estimated = members_of(spec, spec.fit.estimate)
    return [key for key in estimated if key in spec.inputs and spec.inputs[key].source != FITTED]
