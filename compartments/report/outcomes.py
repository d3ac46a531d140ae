"""The outputs that a report leads with, and the period that it gives them for."""

from typing import NamedTuple

from compartments.analysis import arguments
from compartments.analysis.arguments import Names
from compartments.analysis.caveats import scenario_span
from compartments.analysis.people import PER, counts_people, is_in_fractions, whole_names
from compartments.analysis.policy.impact import usual_outputs
from compartments.analysis.running.periods import covers_the_period, named_outputs
from compartments.analysis.titles import described, title_of
from compartments.specs.formulas.tree import Expr
from compartments.specs.spec import Range, Spec

_MOST_OUTCOMES = 3
_WORDS_FOR_DEATH = ("death", "died", "dead", "fatal", "mortal")


class Outcome(NamedTuple):
    output: str
    title: str
    covers_the_period: bool  # and not just its end
    is_count: bool
    is_share: bool  # of the population, and so told per 100,000

    @property
    def scale(self) -> int:
        return PER if self.is_share else 1

    @property
    def unit(self) -> str:
        return f" per {PER:,} people" if self.is_share else ""


def outcomes_of(spec: Spec, outputs: Names | None) -> list[Outcome]:
    """By default the observed counts, deaths first; or observed sizes; or new cases and means."""
    if outputs is not None:
        return [_outcome(spec, text) for text in arguments.name_list(outputs, "outputs")]
    compartments = {*spec.declared_compartments, *spec.document["compartments"]}
    observed = [_outcome(spec, key) for key in usual_outputs(spec) if key not in compartments]
    counts = [outcome for outcome in observed if outcome.is_count]
    counts.sort(key=lambda outcome: _importance(spec, outcome), reverse=True)
    # Over a long period, `ever` would count a person again at each return.
    sizes = [outcome for outcome in observed if not outcome.covers_the_period]
    return (counts or sizes or [*_new_cases(spec), *_mean_sizes(spec)])[:_MOST_OUTCOMES]


def period_of_policy(spec: Spec, scenarios: list[str]) -> Range:
    """From when the first scenario begins, to the end. One with an uncertain date may be early."""
    start, end = spec.time.start, spec.time.end_or_ask("ask 'compartments impact' for a period")
    dates = [
        start if own.at and own.at.op != "number" else scenario_span(spec, key)[0]
        for key in scenarios
        if (own := spec.scenarios[key]).changed
    ]
    first = min(dates, default=start)
    return first if start < first < end else start, end


def _outcome(spec: Spec, output: str) -> Outcome:
    (formula,) = named_outputs(spec, [output]).formulas
    is_count = all(term.op == "count" for term in _terms(spec, formula))
    return Outcome(
        output,
        title_of(spec, output, is_total=True),
        covers_the_period(spec, formula),
        is_count,
        is_share=is_in_fractions(spec) and (is_count or counts_people(spec, output)),
    )


def _importance(spec: Spec, count: Outcome) -> tuple[bool, int]:
    """A total of several flows says more than one of its parts."""
    words = f"{count.output} {described(spec).get(count.output, ('',))[0]}".lower()
    (formula,) = named_outputs(spec, [count.output]).formulas
    flows = sum(len(term.value.flows) for term in _terms(spec, formula))
    return any(word in words for word in _WORDS_FOR_DEATH), flows


def _terms(spec: Spec, formula: Expr) -> list[Expr]:
    """What it adds up, with observations opened."""
    if formula.op == "name" and formula.value in spec.observations:
        return _terms(spec, spec.observations[formula.value].formula)
    if formula.op == "+":
        return [term for part in formula.args for term in _terms(spec, part)]
    return [formula]


def _new_cases(spec: Spec) -> list[Outcome]:
    """Only if some flows make new cases in all their branches, and no other flow makes any."""
    branches = spec.strata.branches.items() if spec.strata else ()
    owners = {each.name: str(key) for key, own in branches for each in own}
    verdicts: dict[str, set[bool]] = {}
    for flow in (spec.unstaged or spec).flows:
        verdicts.setdefault(owners.get(flow.name, flow.name), set()).add(flow.new_case)
    names = [key for key, own in verdicts.items() if True in own]
    if not names or any(len(verdicts[key]) > 1 for key in names):
        return []
    return [_outcome(spec, f"count({', '.join(names)})")._replace(title="New cases")]


def _mean_sizes(spec: Spec) -> list[Outcome]:
    """Of the infected compartments, if there are any."""
    declared = spec.declared_compartments
    infected = [key for key, own in declared.items() if own.infected]
    return [
        Outcome(
            f"mean({key})",
            f"{described(spec).get(key, ('',))[0] or key} (mean)",
            True,
            False,
            is_in_fractions(spec),
        )
        for key in list(whole_names(spec, infected or declared))[:_MOST_OUTCOMES]
    ]
