"""Each strategy's discounted cost and effect, from the spec's `economics`."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from compartments.analysis.arguments import Names
from compartments.analysis.policy.choices import BASELINE, chosen_scenarios
from compartments.analysis.policy.cost_effectiveness import CostEffectiveness
from compartments.analysis.policy.paired import Effort, Uncertainty, paired_runs
from compartments.analysis.results import percent
from compartments.analysis.running.periods import NamedOutputs, in_words, period_of
from compartments.specs.dates.units import length_in, unit_named
from compartments.specs.errors import Aside, ModelError, warn
from compartments.specs.formulas.evaluate import evaluate
from compartments.specs.formulas.tree import ONE, TIME, ZERO, Expr, apply, number, substitute
from compartments.specs.spec import Economics, Range, Spec, unused_name
from compartments.specs.system import system_of


def cost_effectiveness(
    drawn: Uncertainty, scenarios: Names | None, over: object, effort: Effort
) -> CostEffectiveness:
    spec, period = drawn.spec, period_of(drawn.spec, over)
    economics, outputs = economics_of(spec), discounted(spec, period)
    chosen, doubts = chosen_scenarios(spec, scenarios, period[1], drawn.samples)
    runs = paired_runs(drawn, chosen, outputs, np.array(period[1:]), period[0], effort)
    names = [unused_name(BASELINE, chosen), *chosen]
    costs, effects = (
        pd.DataFrame(own, runs.samples.index, names) for own in runs.values[:, :, 0].T
    )
    notes = [*map(Aside, assumptions(spec, period)), *drawn.account, *runs.notes, *doubts]
    for note in (notes := list(dict.fromkeys(notes))):
        warn(note)
    price = declared(spec, economics.willingness) if economics.willingness else None
    return CostEffectiveness(costs, effects, runs.samples, price, tuple(notes), spec)


def economics_of(spec: Spec) -> Economics:
    if not spec.economics:
        raise ModelError(
            f"{spec.name} has no costs and effects. Add a section such as "
            "'economics: {cost: 5000 * T, effect: S + 0.6 * I, discount: 0.03}'."
        )
    return spec.economics


def discounted(spec: Spec, period: Range) -> NamedOutputs:
    """The cost and the effect, as present values at the start of the period."""
    economics = economics_of(spec)
    years = (TIME - number(period[0])) * number(
        length_in(unit_named(spec.time.unit) or "year", "year")
    )

    def total(rate: Expr, discount: Expr) -> Expr:
        weight = ONE if discount is ZERO else apply("exp", -apply("log", ONE + discount) * years)
        return apply("integral", rate * weight)

    cost = total(economics.cost, economics.discount)
    return NamedOutputs(
        ["cost", "effect"], (cost, total(economics.effect, economics.discount_effect))
    )


def declared(spec: Spec, formula: Expr) -> float:
    system = system_of(spec)
    return evaluate(substitute(formula, system.unchanged), system.values)


def assumptions(spec: Spec, period: Range) -> Iterator[str]:
    economics = economics_of(spec)
    of_cost, of_effect = (
        declared(spec, d) for d in (economics.discount, economics.discount_effect)
    )
    rates = (
        percent(of_cost) if of_cost == of_effect else f"{percent(of_cost)} and {percent(of_effect)}"
    )
    how = f"discounted to its start by {rates} a year" if of_cost or of_effect else "not discounted"
    yield f"Costs and effects are added up over the period {in_words(period, spec)}, and {how}."
    if (of_cost or of_effect) and not spec.time.unit:
        yield "The model names no unit of time, so it was taken to be years."
    elif (unit := unit_named(spec.time.unit)) not in (None, "year"):
        yield f"They are by the {unit}: a person who counts 1 adds 1 in each {unit}."
