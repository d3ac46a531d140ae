"""Reads the `economics` section: what a policy costs and gains, and the discounts."""

from compartments.specs.dates.units import unit_named
from compartments.specs.document import key_of
from compartments.specs.formulas.evaluate import evaluate
from compartments.specs.formulas.parser import WINDOW_FUNCTIONS
from compartments.specs.formulas.tree import ZERO, Expr, name, names_in, postorder, substitute
from compartments.specs.observations import OF_THE_RUN, resolve_formula
from compartments.specs.scope import Scope
from compartments.specs.spec import Economics
from compartments.specs.system import System


def read_economics(system: System, scope: Scope) -> Economics | None:
    document, problems = system.spec.expanded, scope.problems
    if not (entry := document.get("economics")):
        return None
    place = key_of(document, "economics").place
    if lacking := [key for key in ("cost", "effect") if key not in entry]:
        remedy = "Give a formula for each unit of time, such as 5000 * T."
        problems.add(place, f"'economics' lacks '{lacking[0]}'", remedy)
        return None

    def rate(key: str) -> Expr:
        formula = scope.formula(entry[key], observing=True)
        is_windowed = any(node.op in WINDOW_FUNCTIONS for node in postorder([formula]))
        resolved = (
            ZERO if is_windowed else resolve_formula(system, formula, entry[key].place, problems)
        )
        if is_windowed or any(node.op in OF_THE_RUN for node in postorder([resolved])):
            remedy = "It is for each unit of time, so write flow(deaths) in place of a count."
            problems.add(entry[key].place, f"'{key}' cannot hold a window, a lag or r0()", remedy)
        return formula

    def constant(key: str, default: Expr, most: float = float("inf")) -> Expr:
        if key not in entry:
            return default
        formula = scope.formula(entry[key])
        declared = substitute(formula, system.unchanged)
        if not all(name(word) in system.values for word in names_in(declared)):
            problems.add(
                entry[key].place, f"'{key}' changes over time", "Use numbers and parameters."
            )
        elif not 0 <= (value := evaluate(declared, system.values)) < most:
            remedy = "3% a year is 0.03." if most == 1 else "Give zero or more."
            problems.add(entry[key].place, f"'{key}' cannot be {value:g}", remedy)
        return formula

    discount, unit = constant("discount", ZERO, 1), system.spec.time.unit
    of_effect = constant("discount_effect", discount, 1)
    if {discount, of_effect} != {ZERO} and unit and not unit_named(unit):
        cause = f"a discount is by the year, and the length of a '{unit}' is not known"
        problems.add(place, cause, "Give the time a unit such as day, month or year.")
    willingness = constant("willingness", ZERO)
    return Economics(
        cost=rate("cost"),
        effect=rate("effect"),
        discount=discount,
        discount_effect=of_effect,
        willingness=None if "willingness" not in entry else willingness,
    )
