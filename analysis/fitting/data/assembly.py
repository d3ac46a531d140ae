"""Puts a fit's tables of data and its targets together."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from compartments.analysis.fitting.data.lining_up import Factors, line_up
from compartments.analysis.fitting.data.observed import DataColumn, Observed, side_by_side
from compartments.analysis.fitting.data.targets import observed_target
from compartments.analysis.fitting.data.trials import as_shares
from compartments.specs.changes import with_scenarios
from compartments.specs.errors import DataError, listing, short_listing, suggest
from compartments.specs.spec import Spec


class Dataset(NamedTuple):
    """One table. Its `name` and `replicate` are empty if there is no need of them."""

    table: pd.DataFrame
    name: str = ""
    scenarios: tuple[str, ...] = ()
    replicate: str = ""
    is_by_order: bool = False  # whether only the order of the rows says which replicate they are


class FitData(NamedTuple):
    """`source` says where they are, as a spec's `fit` would. It is empty for tables."""

    datasets: list[Dataset]
    source: Mapping[str, Any]
    notes: tuple[str, ...] = ()


def assembled(
    spec: Spec,
    data: FitData,
    factors: Factors,
    difference: Sequence[str],
    may_censor: bool,
) -> Observed:
    if factors.weights is not None and factors.standard_errors is not None:
        raise DataError("Give 'weights' or 'standard_errors', not both.")
    if len(data.datasets) > 1 and any(isinstance(own, pd.DataFrame) for own in factors):
        raise DataError(
            "One table of weights, errors or trials cannot serve several replicates or datasets. "
            "Put them in a column of the data, and give its name."
        )
    parts = [_lined_up(spec, dataset, factors, may_censor) for dataset in data.datasets]
    parts += [observed_target(spec, key, target) for key, target in spec.fit.targets.items()]
    observed = side_by_side(parts)
    observed = replace(observed, notes=(*data.notes, *observed.notes))
    named = {
        word
        for column in observed.columns
        if not column.target
        for word in (column.output, observed.stems.get(column.output, column.output))
    }
    for option, given in (*factors._asdict().items(), ("difference", dict.fromkeys(difference))):
        for key in given if isinstance(given, Mapping) else ():
            if key not in named:
                raise DataError(
                    f"'{option}' names '{key}', which the data lack. "
                    f"{suggest(str(key), sorted(named))}"
                )
    observed = as_shares(observed, any(own.table.attrs.get("combine") for own in data.datasets))
    if difference and any(own.replicate and own.is_by_order for own in data.datasets):
        raise DataError(
            "To difference replicates, each row must say which it is of. Give 'replicates' the "
            "name of that column."
        )
    return _differenced(observed, difference) if difference else observed


def _lined_up(spec: Spec, dataset: Dataset, factors: Factors, may_censor: bool) -> Observed:
    own = line_up(with_scenarios(spec, dataset.scenarios), dataset.table, factors, may_censor)
    suffix = f" ({dataset.name})" if dataset.name else ""
    suffix += f" #{dataset.replicate}" if dataset.replicate else ""
    columns = [
        column._replace(label=column.output + suffix, scenarios=dataset.scenarios)
        for column in own.columns
    ]
    notes = own.notes
    if dataset.name:
        setting = f"under {listing(dataset.scenarios)}" if dataset.scenarios else "as it stands"
        notes = (f"The data of {dataset.name} are compared with the model {setting}.", *notes)
    return replace(own, columns=columns, notes=notes)


def _differenced(observed: Observed, names: Sequence[str]) -> Observed:
    values, columns = observed.values.copy(), list(observed.columns)
    for index, column in enumerate(columns):
        if column.target or {column.output, observed.stems.get(column.output)}.isdisjoint(names):
            continue
        if column.has_trials or not np.isnan(observed.limits[1, :, index]).all():
            kind = "are shares of trials" if column.has_trials else "have censored values"
            raise DataError(
                f"The data of '{column.label}' {kind}, so they cannot be differenced. "
                "Take them out of 'difference'."
            )
        rows = observed.present[:, index]
        values[rows, index] = np.diff(values[rows, index], prepend=0)
        columns[index] = column._replace(is_differenced=True)
    return replace(
        observed, values=values, columns=columns, notes=(*observed.notes, _note(columns))
    )


def _note(columns: Sequence[DataColumn]) -> str:
    labels = [column.label for column in columns if column.is_differenced]
    return (
        f"The data of {short_listing(labels)}, and the model's values, are compared by their "
        "increases from one datum to the next. The first datum is taken as it stands."
    )
