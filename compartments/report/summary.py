"""The findings in plain words."""

from collections.abc import Iterator

import pandas as pd

from compartments.analysis.people import first_total, is_in_fractions
from compartments.analysis.results import counted
from compartments.analysis.running.periods import in_words
from compartments.analysis.titles import described, scenario_label, time_in_units
from compartments.diagram.influences import populations
from compartments.report.calibration import misses_of
from compartments.report.findings import Findings
from compartments.report.numbers import as_chance, as_percent, interval, rounded, with_interval
from compartments.report.outcomes import Outcome
from compartments.specs.clock import shown_time
from compartments.specs.errors import listing, short_listing
from compartments.specs.spec import Range, Spec

_NOTABLE_SHARE = 0.1


def of_the_model(findings: Findings) -> str:
    spec = findings.basis.spec
    names = [
        described(spec).get(str(key), ("",))[0] or str(key) for key in spec.document["compartments"]
    ]
    text = f"It has {counted(len(names), 'compartment')} ({short_listing(names, 9)})"
    if spec.strata and spec.strata.axes:
        axes = (f"{key} ({counted(len(own), 'group')})" for key, own in spec.strata.axes.items())
        text += f", divided by {listing(axes)}"
    if spec.time.end is not None:
        unit = f", with {time_in_units(spec)}" if spec.time.unit else ""
        text += f", and runs from {in_words((spec.time.start, spec.time.end), spec)}{unit}"
    if is_in_fractions(spec):
        text += ". Its sizes are shares of the starting population"
    elif not spec.time.from_equilibrium and (spec.strata or not any(populations(spec).values())):
        units = {own.unit for own in spec.declared_compartments.values()}
        if len(units) == 1:
            text += (
                f". Together they start with {rounded(first_total(spec))} {units.pop()}".rstrip()
            )
    if spec.applied:
        text += f". In force throughout this page: {listing(spec.applied_by_name)}"
    return text + "."


def of_the_fit(findings: Findings) -> str:
    if (fit := findings.fit) is None:
        if findings.basis.method:
            return "No fit was made here. The values and draws are those that were saved."
        return "It was not fitted to data here. The findings rest on the spec's own values."
    points, targets = int((~fit._problem.observed.is_target).sum()), fit.targets
    matched = [
        counted(n, noun) for n, noun in ((points, "data point"), (len(targets), "target")) if n
    ]
    text = f"{counted(len(fit.values), 'value')} fitted to {listing(matched)}."
    misses = misses_of(fit).sort_values()
    if len(misses):
        each = [f"{as_percent(misses[key])} ({key})" for key in misses.index]
        span = each[0] if len(each) == 1 else f"between {each[0]} and {each[-1]}"
        text += f" On average the model misses the data by {span}."
    if len(targets):
        text += f" It meets {targets['met'].sum()} of {counted(len(targets), 'target')}."
    request = findings.request
    if request.spec.held:
        text += f" It held {short_listing(request.spec.held)} as given."
    if later := request.scenarios_after_the_fit:
        text += f" It was made without {listing(later)}."
    if findings.basis.is_saved:
        return f"{text} The findings rest on this fit."
    return f"{text} The findings rest on this fit, and not on the spec's own values."


def of_r0(findings: Findings) -> str:
    if (threshold := findings.results.get("r0")) is None:
        return ""
    spec, r0 = findings.basis.spec, threshold.r0
    median, low, high = findings.r0_of_draws
    value = median if findings.basis.method == "posterior" and median == median else r0.value
    text = with_interval(value, low, high, _interval_label(findings))
    if threshold.is_frozen:
        text += f" at the rates of t = {shown_time(r0.at, spec.time)}"
    if threshold.zeroed:
        text = (
            "The model as it stands has none, since cases arise even when nobody is a case. With "
            f"{listing(threshold.zeroed)} at zero, it is {text}"
        )
    if (span := findings.r0_over_time) and rounded(span[0]) != rounded(span[1]):
        whose = "the best fit gives values" if value != r0.value else "it takes values"
        text += f". As the rates change over the run, {whose} from {interval(*span)}"
        return f"{text}. See its caveat below." if threshold.caveats else f"{text}."
    if threshold.caveats:
        return f"{text}. See its caveat below."
    if low < 1 < high:
        return f"{text}. Whether a few cases would spread is therefore uncertain."
    return f"{text}. A few cases would {'spread' if value > 1 else 'not spread'} at such rates."


def _interval_label(findings: Findings) -> str:
    return "95% interval " if findings.basis.method else "95% of draws give "


def of_outcomes(findings: Findings) -> Iterator[str]:
    if (table := findings.results.get("baseline")) is None:
        return
    spec, is_posterior = findings.basis.spec, findings.basis.method == "posterior"
    for outcome, row in zip(findings.outcomes, table.itertuples(), strict=True):
        centre = row.median if is_posterior else row.value
        value = with_interval(centre, row.low, row.high, _interval_label(findings))
        if outcome.kind == "time":
            times = [shown_time(round(own, 2), spec.time) for own in (centre, row.low, row.high)]
            value = times[0] + f" ({_interval_label(findings)}{times[1]} to {times[2]})" * (
                row.low == row.low
            )
        when = when_of(outcome, (spec.time.start, spec.time.end or 0), spec)
        yield f"{outcome.title}{outcome.unit}, {when}: {value}."


def when_of(outcome: Outcome, period: Range, spec: Spec) -> str:
    if outcome.kind == "window" and outcome.output in spec.observations:
        return f"with all of {in_words(period, spec)} as its window"
    if outcome.kind != "size":
        return f"from {in_words(period, spec)}"
    return f"at t = {shown_time(period[1], spec.time)}"


def of_economics(findings: Findings) -> str:
    if (found := findings.results.get("economics")) is None:
        return ""
    spec = findings.basis.spec
    if found.willingness is not None:
        benefits = found.net_benefit()
        best = benefits["net_benefit"].idxmax()
        chance = benefits["chance_best"][best]
        sure = f", and is the best in {as_chance(chance)} of the draws" if chance == chance else ""
        price = f"At {rounded(found.willingness, 8)} for a unit of effect"
        return f"{price}, “{scenario_label(spec, best)}” has the greatest net benefit{sure}."
    cheapest, *others = found.table[found.table["status"] == "efficient"].itertuples()
    steps = (f"{rounded(row.icer)} with “{scenario_label(spec, row.Index)}”" for row in others)
    text = f"The cheapest choice is “{scenario_label(spec, cheapest.Index)}”"
    if not others:
        return f"{text}, and none does more."
    return f"{text}. Each further unit of effect costs {', and then '.join(steps)}."


def of_control(findings: Findings) -> str:
    if (found := findings.results.get("control")) is None:
        return ""
    each = (f"{rounded(cost, 4)} ({policy})" for policy, cost in found.table["cost"].items())
    return f"The objective comes to {listing(each)}."


def of_what_matters(findings: Findings) -> Iterator[str]:
    spec, first = findings.basis.spec, findings.outcomes[0]
    if effects := findings.results.get("impact"):
        key = effects.table.xs(first.output)["effect"].abs().idxmax()
        if main := _main_inputs(spec, effects.impact.sources.loc[key, first.output]):
            label = scenario_label(spec, key)
            yield f"The uncertainty in what “{label}” does comes mainly from {main}."
    if study := findings.results.get("sobol"):
        table = study.sobol.table
        totals = table[table["output"] == first.output].set_index("parameter")["ST"]
        if main := _main_inputs(spec, totals.clip(upper=1)):
            yield (
                f"With each input varied {study.scope}, the variance of “{first.title}” owes most "
                f"to {main}."
            )


def _main_inputs(spec: Spec, shares: "pd.Series[float]") -> str:
    def named(key: str) -> str:
        label = described(spec).get(key, ("",))[0]
        return f"“{label}” ({key}, " if label else f"{key} ("

    main = shares[shares >= _NOTABLE_SHARE].nlargest(3)
    if main.empty:
        return ""
    text = listing(f"{named(str(key))}{share:.0%})" for key, share in main.items())
    return f"{text}, whose shares overlap" if main.sum() > 1.02 else text
