import math
import random

import numpy as np
import pytest
from random_formulas import random_formula

from compartments.specs.formulas.bounds import bounds
from compartments.specs.formulas.evaluate import Evaluator, evaluate
from compartments.specs.formulas.intervals import Interval
from compartments.specs.formulas.parser import FormulaError, parse
from compartments.specs.formulas.printer import TEXT
from compartments.specs.formulas.tree import name


@pytest.mark.parametrize(
    ("formula", "value"),
    [
        ("1 + 2 * 3", 7),
        ("8 / 4 / 2", 1),
        ("8 - 4 - 2", 2),
        ("-2^2", -4),
        ("2^3^2", 512),
        ("2**-1", 0.5),
        ("2 * -3", -6),
        ("1e-3 + .5 + 2.", 2.501),
        ("1 < 2 < 3", 1),
        ("3 > 2 > 2", 0),
        ("not 1 > 2 and 0 or 0", 0),
        ("1 or 0 and 0", 1),
        ("if(2 >= 2, 5, 1/0)", 5),
        ("min(3, 1, 2) + max(1, 4)", 5),
        ("share(1, 0) + share(1, 4)", 0.25),
        ("log(exp(2)) + sqrt(9) + abs(-1)", 6),
        ("3 − 1 × 2", 1),
    ],
)
def test_formulas_mean_what_they_do_on_paper(formula, value):
    assert evaluate(parse(formula), {}) == pytest.approx(value)


@pytest.mark.parametrize(
    ("formula", "said"),
    [
        ("2 I", r"write '\*'"),
        ("beta(1 - xi)", r"beta \* \("),
        ("ln(x)", "'log'"),
        ("(a + b", "ends where '\\)'"),
        ("1,000", "thousands"),
        ("a = b", "=="),
        ("exp(1, 2)", "1 argument, not 2"),
        ("1e999", "too large"),
        ("__import__('os')", "not a function"),
        ("(" * 500 + "1" + ")" * 500, "nested"),
        ("-" * 500 + "1", "nested"),
    ],
)
def test_slips_are_explained(formula, said):
    with pytest.raises(FormulaError, match=said):
        parse(formula)


def test_a_very_long_sum_needs_no_recursion():
    assert evaluate(parse("+".join(["x"] * 9000)), {name("x"): 1.0}) == 9000


def test_printed_formulas_read_back_with_the_same_value():
    rng = random.Random(0)
    point = {name("x"): 0.7, name("y"): -1.3}
    for _ in range(500):
        tree = parse(random_formula(rng, ["x", "y"], depth=4))
        original, again = evaluate(tree, point), evaluate(parse(TEXT.show(tree)), point)
        assert again == pytest.approx(original, rel=1e-9, nan_ok=True), TEXT.show(tree)


def test_interval_bounds_hold_every_value():
    rng, sampler = random.Random(1), np.random.default_rng(1)
    for _ in range(1000):
        tree = parse(random_formula(rng, ["x", "y"], depth=3))
        box = {name(key): Interval(*sorted(rng.sample(range(-4, 5), 2))) for key in "xy"}
        points = {node: sampler.uniform(*ends, 200) for node, ends in box.items()}
        values = Evaluator([tree]).stacked(points, (200,))[0]
        values = values[np.isfinite(values)]
        low, high = bounds(tree, box)
        slack = 1e-9 * (1 + np.abs(values))
        assert ((low - slack <= values) & (values <= high + slack)).all(), TEXT.show(tree)


def test_undefined_values_stay_visible():
    assert math.isnan(evaluate(parse("max(sqrt(-1), 0)"), {}))
