"""Sobol indices: the share of an output's variance that each input accounts for."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import combinations

import numpy as np
import pandas as pd

from compartments.analysis import arguments
from compartments.analysis.results import figure
from compartments.analysis.sensitivity.inputs import ends_of, values_at
from compartments.analysis.sensitivity.result import Sensitivity, long_table
from compartments.analysis.sensitivity.saltelli import Design, estimate, resampling_weights
from compartments.analysis.sensitivity.study import Study
from compartments.specs.arrays import Array
from compartments.specs.errors import ModelError, listing
from compartments.specs.priors import Prior

_MOST_BASE_POINTS = 2**22
# Beyond this, an interval cannot tell a main input from a minor one.
_WIDEST_USEFUL = 0.1


@dataclass(frozen=True, repr=False, eq=False)
class Sobol(Sensitivity):
    """Sobol indices, from `Model.sobol`.

    The table has the first-order index ``S1`` and the total index ``ST``, each with the ``_low``
    and ``_high`` ends of its 95% interval.

    Attributes
    ----------
    second_order : DataFrame or None
        A row for each pair of inputs, if that was asked for.

    Examples
    --------
    >>> len(cm.load("sir").sobol(outputs="R", second_order=True).second_order)
    1
    """

    title = "Sobol indices"
    plots = ("bars", "stacked", "second_order", "over_time")

    second_order: pd.DataFrame | None
    _is_ranked: bool = field(default=True, kw_only=True)

    def _as_text(self, most_rows: int | None) -> str:
        text = super()._as_text(most_rows)
        if self.second_order is None:
            return text
        pairs = self.second_order.to_string(max_rows=most_rows, float_format=figure, index=False)
        return f"{text}\n\n{pairs}"


def sobol(
    study: Study, inputs: Mapping[str, Prior], n: int, second_order: bool, seed: int
) -> Sobol:
    n, seed = arguments.whole_number(n, "n", 2), arguments.whole_number(seed, "seed", 0)
    if n > _MOST_BASE_POINTS:
        raise ModelError(f"'n' can be at most {_MOST_BASE_POINTS:,}. Choose a smaller one.")
    names = list(inputs)
    design = Design(
        lambda shares: values_at(inputs, shares), len(names), n, bool(second_order), seed
    )
    grouped, _ = study.whole_groups(
        study.stream(names, design.runs, design.samples), n, "base points"
    )
    weights = resampling_weights(len(grouped), seed)
    singles, pairs = [], []
    unranked: dict[str, None] = {}
    for output, time, values in study.each(grouped):
        usable = np.full(grouped.shape[:2], np.nan) if values is None else values
        found, widths = estimate(usable, len(names), weights)
        intervals = _ends("S1", found.first, widths.first) | _ends("ST", found.total, widths.total)
        singles.append((output, time, {"S1": found.first, "ST": found.total, **intervals}))
        pairs.append(
            (output, time, {"S2": found.second, **_ends("S2", found.second, widths.second)})
        )
        if _is_unranked(found.total, widths.total):
            unranked[output] = None
    pair_table = None
    if second_order:
        named = list(combinations(names, 2))
        pair_table = long_table(pairs, [first for first, _ in named])
        pair_table.insert(3, "other", [second for _, second in named] * len(pairs))
    notes = study.finish()
    if unranked:
        notes += (
            f"n = {n:,} is too small to rank the main inputs of {listing(unranked)}: their "
            "intervals are wide and overlap. Four times n halves the width.",
        )
    table, ends = long_table(singles, names), ends_of(inputs)
    return Sobol(study.spec, table, ends, design.runs, notes, pair_table, _is_ranked=not unranked)


def _ends(index: str, values: Array, widths: Array) -> dict[str, Array]:
    return {f"{index}_low": values - widths, f"{index}_high": values + widths}


def _is_unranked(totals: Array, widths: Array) -> bool:
    """Among the three largest. Narrow intervals that overlap are a tie, not a lack of runs."""
    leading = np.argsort(-totals)[:3]
    reach = widths[leading][:-1] + widths[leading][1:]
    return bool(((-np.diff(totals[leading]) < reach) & (reach > _WIDEST_USEFUL)).any())
