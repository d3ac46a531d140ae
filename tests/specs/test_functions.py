"""Each entry of the table of functions must agree with itself, in every form that it takes."""

import numpy as np
import pytest
from sympy import Symbol

import compartments as cm
from compartments.analysis.algebra.conversion import to_sympy
from compartments.compile.derivatives import differentiate
from compartments.specs.formulas.bounds import bounds
from compartments.specs.formulas.evaluate import evaluate
from compartments.specs.formulas.functions import FUNCTIONS, expanded
from compartments.specs.formulas.intervals import Interval
from compartments.specs.formulas.latex import LATEX
from compartments.specs.formulas.parser import parse
from compartments.specs.formulas.tree import name

POINT = {name("a"): 2.3, name("b"): 0.7, name("c"): 1.1}
CALLS = [
    f"{word}({', '.join('abc'[: function.arity or 2])})"
    for word, function in FUNCTIONS.items()
    if function.is_callable
]


@pytest.mark.parametrize("call", CALLS)
def test_value_slope_bounds_and_algebra_agree(call):
    tree = parse(call)
    value = evaluate(tree, POINT)
    for node, x in POINT.items():
        up, down = (evaluate(tree, POINT | {node: x + h}) for h in (1e-6, -1e-6))
        slope = evaluate(differentiate([tree], node)[0], POINT)
        assert slope == pytest.approx((up - down) / 2e-6, abs=1e-7)
    low, high = bounds(tree, {node: Interval(x - 0.1, x + 0.1) for node, x in POINT.items()})
    assert low <= value <= high
    assert evaluate(expanded(tree, lambda _: True), POINT) == pytest.approx(value)
    symbols = {node: Symbol(node.value) for node in POINT}
    algebra = to_sympy(tree, symbols, POINT, set())
    assert float(algebra.subs({symbols[n]: x for n, x in POINT.items()})) == pytest.approx(value)
    assert LATEX.show(tree).startswith("\\")


def test_machine_code_and_sbml_agree():
    model = cm.from_dict(
        {
            "compartments": {node.value: x for node, x in POINT.items()}
            | {f"X{i}": 10 for i in range(len(CALLS))},
            "flows": {f"f{i}": {"to": f"X{i}", "total": call} for i, call in enumerate(CALLS)},
        }
    )
    expected = [evaluate(parse(call), POINT) for call in CALLS]
    model.save("all.xml")
    for each in (model, cm.load("all.xml")):
        table = each.simulate([1], outputs=model.compartments[3:]).table
        np.testing.assert_allclose(table.iloc[0] - 10, expected, rtol=1e-12)
