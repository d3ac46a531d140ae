"""The outputs that a report leads with, and the period that it gives them for."""

from typing import Literal, NamedTuple

from compartments.analysis import arguments
from compartments.analysis.arguments import Names
from compartments.analysis.caveats import scenario_span
from compartments.analysis.people import PER, headline_outputs, is_in_fractions, whole_names
from compartments.analysis.running.periods import covers_the_period, is_lagged, named_outputs
from compartments.analysis.titles import described, title_of
from compartments.diagram.influences import populations
from compartments.specs.errors import short_listing
from compartments.specs.formulas.printer import TEXT
from compartments.specs.formulas.tree import Expr, name, names_in, substitute
from compartments.specs.spec import Flow, Range, Spec

_MOST_OUTCOMES = 3
_WORDS_FOR_DEATH = ("death", "died", "dead", "fatal", "mortal")


class Outcome(NamedTuple):
    """A count may be scaled, as by the share that is reported. `unit` reads on from `title`."""

    output: str
    title: str
    kind: Literal["count", "time", "window", "size"]
    unit: str = ""
    scale: int = 1

    @property
    def is_count(self) -> bool:
        return self.kind == "count"


def outcomes_of(spec: Spec, outputs: Names | None) -> list[Outcome]:
    """By default the observed counts, deaths first; or observed sizes; or new cases and means."""
    if outputs is not None:
        return _each(spec, arguments.name_list(outputs, "outputs"))
    compartments = {*spec.declared_compartments, *spec.document["compartments"]}
    observed = _each(spec, [key for key in headline_outputs(spec) if key not in compartments])
    observed.sort(key=lambda own: (_is_death(own), _flows_in(spec, own)), reverse=True)
    # Over a long period, `ever` would count a person again at each return.
    sizes = [own for own in observed if own.kind == "size"]
    counts = [own for own in observed if own.is_count or (own in sizes and _is_death(own))]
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


def _each(spec: Spec, outputs: list[str]) -> list[Outcome]:
    found = [_outcome(spec, output) for output in outputs]
    return list({own.output: own for own in reversed(found)}.values())[::-1]


def _outcome(spec: Spec, output: str) -> Outcome:
    (formula,) = named_outputs(spec, [output]).formulas
    title = title_of(spec, output, is_total=True)
    if is_lagged(spec, formula) and covers_the_period(spec, formula):
        # A total from the start cannot reach back before it.
        unlagged = _outcome(spec, TEXT.show(_without_lags(spec, formula)))
        return unlagged._replace(title=f"{title} (before the lag)")
    terms = _terms(spec, formula)
    if all(_counted_in(spec, term) for term in terms):
        found = Outcome(output, title, "count")
    elif [term.op for term in terms] == ["time_of_peak"]:
        found = Outcome(output, title, "time")
    elif covers_the_period(spec, formula):
        found = Outcome(output, title, "window")
    else:
        unit = described(spec).get(output, ("", ""))[1]
        found = Outcome(output, title, "size", f" ({unit})" if unit else "")
    if is_in_fractions(spec) and all(_is_people(spec, term) for term in terms):
        return found._replace(unit=f" per {PER:,} people", scale=PER)
    return found


def _without_lags(spec: Spec, formula: Expr) -> Expr:
    lagged = [key for key in names_in(formula) if is_lagged(spec, name(key))]
    meanings = {name(key): _without_lags(spec, spec.observations[key].formula) for key in lagged}
    return substitute(formula, meanings)


def _terms(spec: Spec, formula: Expr) -> list[Expr]:
    """What it adds up, with observations and definitions opened."""
    if formula.op == "name":
        entry = spec.observations.get(formula.value) or spec.definitions.get(formula.value)
        return _terms(spec, entry.formula) if entry else [formula]
    if formula.op == "+":
        return [term for part in formula.args for term in _terms(spec, part)]
    return [formula]


def _counted_in(spec: Spec, term: Expr) -> list[Expr]:
    """The counts that it is, or is a plain multiple of. Empty if it is anything else."""
    if term.op != "*":
        return [term] if term.op == "count" else []
    varying = [own for own in term.args if own.op != "number" and own.value not in spec.parameters]
    parts = [_counted_in(spec, part) for own in varying for part in _terms(spec, own)]
    return [count for own in parts for count in own] if len(varying) == 1 and all(parts) else []


def _is_people(spec: Spec, term: Expr) -> bool:
    if term.op in ("mean", "peak"):
        return all(_is_people(spec, part) for part in _terms(spec, term.args[0]))
    return term.op in ("count", "ever") or (term.op == "name" and term.value in spec.compartments)


def _is_death(outcome: Outcome) -> bool:
    return any(word in f"{outcome.output} {outcome.title}".lower() for word in _WORDS_FOR_DEATH)


def _flows_in(spec: Spec, outcome: Outcome) -> int:
    """A total of several flows says more than one of its parts."""
    (formula,) = named_outputs(spec, [outcome.output]).formulas
    counts = (count for term in _terms(spec, formula) for count in _counted_in(spec, term))
    return sum(len(count.value.flows) for count in counts)


def _new_cases(spec: Spec) -> list[Outcome]:
    """One for each population, such as hosts and vectors, if whole flows make all the new cases."""
    spec, branches = spec.unstaged or spec, spec.strata.branches.items() if spec.strata else ()
    owners = {each.name: str(key) for key, own in branches for each in own}
    declared: dict[str, list[Flow]] = {}
    for flow in spec.flows:
        declared.setdefault(owners.get(flow.name, flow.name), []).append(flow)
    infecting = {key: own for key, own in declared.items() if any(flow.new_case for flow in own)}
    if not all(flow.new_case for own in infecting.values() for flow in own):
        return []
    by_population: dict[frozenset[int], list[str]] = {}
    for key, own in infecting.items():
        homes = frozenset(populations(spec)[str(flow.target)] for flow in own)
        by_population.setdefault(homes, []).append(key)
    return [
        _outcome(spec, f"count({', '.join(names)})")._replace(
            title=f"New cases by {short_listing(names)}" if len(by_population) > 1 else "New cases"
        )
        for names in by_population.values()
    ]


def _mean_sizes(spec: Spec) -> list[Outcome]:
    """Of the infected compartments, if there are any."""
    declared = spec.declared_compartments
    infected = [key for key, own in declared.items() if own.infected]
    return [
        _outcome(spec, f"mean({key})")._replace(
            title=f"{described(spec).get(key, ('',))[0] or key} (mean)"
        )
        for key in list(whole_names(spec, infected or declared))[:_MOST_OUTCOMES]
    ]
