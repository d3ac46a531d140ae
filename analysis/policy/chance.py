"""Stochastic runs of the baseline and of each scenario, paired by their random numbers."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from compartments.analysis.caveats import scenario_span
from compartments.analysis.policy.paired import Effort, Paired
from compartments.analysis.restart import from_settled_start
from compartments.analysis.running.periods import NamedOutputs, observing
from compartments.analysis.stochastic import ChainRequest, chain_runs, quickest_method, whole_people
from compartments.specs.arrays import Array
from compartments.specs.changes import with_scenarios
from compartments.specs.errors import Aside, ModelError
from compartments.specs.formulas.tree import number
from compartments.specs.scenarios import with_parts
from compartments.specs.spec import Spec


def paired_by_chance(
    spec: Spec,
    scenarios: Sequence[str],
    outputs: NamedOutputs,
    times: Array,
    since: float,
    effort: Effort,
    count: int,
    population: int | None,
    seed: int,
) -> Paired:
    """Each pair shares its history until the first scenario begins."""
    if effort.executor is not None:
        raise ModelError("Stochastic runs take no 'executor'. Leave it out.")
    dated = [key for key in with_parts(spec.scenarios, scenarios) if spec.scenarios[key].at]
    end, (threads, progress, _) = times.max(), effort.checked
    specs = [
        from_settled_start(with_scenarios(spec, case)) for case in [(), *((k,) for k in scenarios)]
    ]
    # Every case stops at the same times, and so takes the same random numbers in between.
    dates = np.array([scenario_span(spec, key)[0] for key in dated])
    stops = np.r_[times, dates[(spec.time.start < dates) & (dates < end)]]
    lengths = np.where(stops > since, stops - since, np.nan)
    method = quickest_method(specs[0], end, whole_people(specs[0], population).person)
    values, notes = [], []
    for index, own in enumerate(specs):
        observed, names = observing(_with_postponed(own, dated, end), outputs.formulas, True)
        start = whole_people(own, population)
        request = ChainRequest(count, stops, lengths, start, method, seed, threads, None)
        batch, doubts = chain_runs(observed, names, request)
        values.append(batch.values[:, : len(times)])
        notes += [*start.notes, *doubts, *map(Aside, batch.asides)]
        if progress:
            progress(index + 1, len(specs))
    if not np.isfinite(np.array(values)[:, :, -1]).all():
        raise ModelError("An output is undefined in some runs. For a ratio, write share(a, b).")
    return Paired(np.array(values), pd.DataFrame(index=range(count)), list(dict.fromkeys(notes)))


def _with_postponed(spec: Spec, dated: Sequence[str], end: float) -> Spec:
    """The other scenarios are in force too, after the end. So all cases have the same formulas."""
    others, later = [key for key in dated if key not in spec.applied], 2 * end - spec.time.start
    postponed = {key: replace(spec.scenarios[key], at=number(later), until=None) for key in others}
    return replace(
        spec, scenarios={**spec.scenarios, **postponed}, applied=(*spec.applied, *others)
    )
