"""Positives among some trials, which a file may give as counts or as shares."""

from dataclasses import replace

import numpy as np

from compartments.analysis.fitting.data.observed import Observed
from compartments.specs.arrays import Array
from compartments.specs.errors import DataError, warn


def as_shares(observed: Observed, is_summed: bool) -> Observed:
    """One reading holds for all the groups, replicates and datasets of a series."""
    alike: dict[str, list[int]] = {}
    for index, column in enumerate(observed.columns):
        if column.has_trials:
            alike.setdefault(observed.stems.get(column.output, column.output), []).append(index)
    values, limits = observed.values.copy(), observed.limits.copy()
    notes, doubts = [], []
    for key, columns in alike.items():
        is_known = observed.present[:, columns] & np.isnan(limits[1][:, columns])
        known, trials = (table[:, columns][is_known] for table in (values, observed.weights))
        if not _are_counts(key, known, is_summed):
            notes.append(f"The data of '{key}' were taken to be shares of their trials.")
            continue
        values[:, columns] /= observed.weights[:, columns]
        limits[..., columns] /= observed.weights[:, columns]
        notes.append(f"The data of '{key}' are counts, shown as shares of their trials.")
        if known.max(initial=0) == 1 and (trials[known == 1] > 1).any():
            doubts.append(
                f"The data of '{key}' are all 0 or 1, and were taken to be counts. If 1 means "
                "that all were positive, give the counts instead."
            )
            warn(doubts[-1])
    notes, every_doubt = [*observed.notes, *notes, *doubts], (*observed.doubts, *doubts)
    return replace(observed, values=values, limits=limits, notes=tuple(notes), doubts=every_doubt)


def _are_counts(key: str, known: Array, is_summed: bool) -> bool:
    if (known == known.round()).all():
        return True
    if is_summed:
        raise DataError(f"The values of '{key}' are shares, which cannot be added up. Give counts.")
    if known.max() > 1:
        raise DataError(
            f"The values of '{key}' are neither all whole counts nor all shares from 0 to 1. "
            "If they are percentages, divide them by 100."
        )
    return False
