"""The outcomes with and without each scenario, in people."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from compartments.analysis.policy.choices import why_idle
from compartments.analysis.policy.impact import Impact, impact
from compartments.analysis.policy.paired import Effort, Uncertainty, certain, paired_runs
from compartments.analysis.running.periods import named_outputs, period_note
from compartments.analysis.titles import scenario_label
from compartments.report.calibration import Basis
from compartments.report.outcomes import Outcome, period_of_policy
from compartments.specs.errors import ModelError, warn
from compartments.specs.spec import Range, Spec


class Effects(NamedTuple):
    """`table` is the impact's, per 100,000 for shares, and with what is averted for counts."""

    impact: Impact
    table: pd.DataFrame
    periods: str


def scenarios_to_weigh(spec: Spec) -> list[str]:
    return [key for key in spec.scenarios if key not in spec.applied]


def uncertainty_of(basis: Basis, seed: int) -> Uncertainty:
    if basis.draws is None:
        return certain(basis.spec)
    drawn = basis.draws._uncertainty(None, seed, None)._replace(spec=basis.spec)
    return drawn.without(list(basis.spec.overridden))


def baseline_of(drawn: Uncertainty, outcomes: list[Outcome], effort: Effort) -> pd.DataFrame:
    """Each outcome over the whole run: at the model's `value`s, and its draws' median and ends."""
    spec = drawn.spec
    outputs = named_outputs(spec, [own.output for own in outcomes])
    end = np.array([spec.time.end_or_ask("use 'compartments simulate --times'")])

    def runs_of(uncertainty: Uncertainty) -> pd.DataFrame:
        runs = paired_runs(uncertainty, [], outputs, end, spec.time.start, effort)
        for note in runs.notes:
            warn(note)
        return pd.DataFrame(runs.values[0, :, -1] * [own.scale for own in outcomes])

    table = pd.DataFrame({"value": runs_of(certain(spec)).iloc[0]})
    table[["median", "low", "high"]] = (
        runs_of(drawn).quantile([0.5, 0.025, 0.975]).T if drawn.is_drawn else np.nan
    )
    table["unit"] = [own.unit.strip(" ()") for own in outcomes]
    return table.set_axis(pd.Index(outputs.labels, name="output"))


def effects_of(drawn: Uncertainty, outcomes: list[Outcome], effort: Effort) -> Effects:
    spec = drawn.spec
    period = period_of_policy(spec, scenarios_to_weigh(spec))
    outputs, scenarios = [own.output for own in outcomes], acting_scenarios(drawn, period)
    found = impact(drawn, scenarios, outputs, period, None, "lower", 0.95, effort, None)
    tables = [_in_people(spec, found.table.xs(own.output, level=1), own) for own in outcomes]
    periods = period_note(spec, named_outputs(spec, outputs), period)
    return Effects(found, pd.concat(tables, keys=outputs, names=["output"]), periods)


def acting_scenarios(drawn: Uncertainty, period: Range) -> list[str]:
    """One that changes nothing is no reason to lose the others."""
    acting = []
    for key in scenarios_to_weigh(drawn.spec):
        if why := why_idle(drawn.spec, key, period[1], drawn.samples):
            warn(f"The scenario {key} is left out, since it changes nothing: {why}")
        else:
            acting.append(key)
    if not acting:
        raise ModelError("No scenario changes anything within the run.")
    return acting


def _in_people(
    spec: Spec, rows: "pd.DataFrame | pd.Series[float]", outcome: Outcome
) -> pd.DataFrame:
    sign = -1 if outcome.is_count else 1
    low, high = ("high", "low") if outcome.is_count else ("low", "high")
    columns = {
        "label": [scenario_label(spec, key) for key in rows.index],
        "measure": ("averted" if outcome.is_count else "change") + outcome.unit,
        "baseline": outcome.scale * rows["baseline"],
        "effect": sign * outcome.scale * rows["difference"] + 0,
        "low": sign * outcome.scale * rows[low] + 0,
        "high": sign * outcome.scale * rows[high] + 0,
        "percent": sign * rows["percent"] + 0,
        "chance_of_fewer": rows["chance_of_benefit"],
    }
    return pd.DataFrame(columns, rows.index)
