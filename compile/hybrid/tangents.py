"""A run's sensitivity equations: how its variables change with a change in its inputs.

A change also moves the time at which the run meets a surface. For that shift the run follows the
other side's motion, which adds a jump to the derivatives (the saltation matrix).
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from compartments.compile.derivatives import along
from compartments.compile.hybrid.equations import Equations, Rules
from compartments.compile.hybrid.logic import all_of, choose, equal, less
from compartments.specs.formulas.tree import ONE, TIME, ZERO, Expr, name, product, substitute_all

_SHIFT = name("shift of the instant")

Values = Mapping[Expr, Expr]


def tangent(variable: Expr) -> Expr:
    return name(f"change in {variable.value}")


def with_tangents(
    equations: Equations, carried: Sequence[Expr], direction: Values, drivers: Values
) -> Equations:
    """`carried` are the discrete variables that hold amounts. `direction` is the inputs' change."""
    states, rules = list(equations.rates), equations.rules
    changes = {variable: tangent(variable) for variable in (*states, *carried)} | dict(direction)
    slopes = along(list(equations.rates.values()), changes)
    rates = {**equations.rates, **dict(zip(map(tangent, states), slopes, strict=True))}
    starts = [equations.initial[state] for state in states]
    initial = dict(zip(rates, [*starts, *along(starts, direction)], strict=True))
    initial |= equations.initial
    if rules:
        initial |= dict.fromkeys([*map(tangent, carried), _SHIFT], ZERO)
        rules = rules._replace(
            arrival={**rules.arrival, **_on_arrival(equations.rates, rules, changes, drivers)},
            update={
                **rules.update,
                **_on_update(equations.rates, rules, carried, changes, drivers),
            },
        )
    return replace(equations, rates=rates, initial=initial, rules=rules)


def _on_arrival(rates: Values, rules: Rules, changes: Values, drivers: Values) -> Values:
    """From here until the run goes on, a tangent is the change at the shifted instant."""
    margins = [margin for margin, _ in rules.causes]
    speeds = along(margins, {TIME: ONE, **rates, **drivers})
    shift = ZERO
    for (_, is_cause), change, speed in zip(
        rules.causes, along(margins, changes), speeds, strict=True
    ):
        shift = choose(all_of(is_cause, less(speed + ZERO * _SHIFT, ZERO)), -change / speed, shift)
    return {_SHIFT: shift} | {
        tangent(state): tangent(state) + rate * shift for state, rate in rates.items()
    }


def _on_update(
    rates: Values, rules: Rules, carried: Sequence[Expr], changes: Values, drivers: Values
) -> Values:
    shifted = {**changes, TIME: _SHIFT}
    shifted |= {
        key: changes.get(key, ZERO) + product(rate, _SHIFT) for key, rate in drivers.items()
    }
    variables = [*rates, *carried]
    slopes = along([rules.update.get(variable, variable) for variable in variables], shifted)
    leaving = choose(equal(rules.verdict, ZERO), _SHIFT, ZERO)
    return {_SHIFT: _SHIFT - leaving} | {
        tangent(variable): slope - product(rates.get(variable, ZERO), leaving)
        for variable, slope in zip(variables, slopes, strict=True)
    }


def substituted(equations: Equations, replacements: Values) -> Equations:
    """With formulas in place of some of its inputs."""

    def each(formulas: Sequence[Expr]) -> tuple[Expr, ...]:
        return tuple(substitute_all(formulas, replacements))

    def table(values: Values) -> Values:
        return dict(zip(values, each(list(values.values())), strict=True))

    if rules := equations.rules:
        verdict, next_date = each([rules.verdict, rules.next_date])
        rules = rules._replace(
            margins=each(rules.margins),
            arrival=table(rules.arrival),
            update=table(rules.update),
            verdict=verdict,
            next_date=next_date,
        )
    return replace(
        equations,
        rates=table(equations.rates),
        integrands=each(equations.integrands),
        denominators=each(equations.denominators),
        initial=table(equations.initial),
        timed=each([*equations.timed, *replacements.values()]),
        rules=rules,
    )
