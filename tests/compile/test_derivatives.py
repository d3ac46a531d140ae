import random

import numpy as np
import pytest
from random_formulas import random_formula

from compartments.compile.derivatives import differentiate
from compartments.specs.formulas.evaluate import evaluate
from compartments.specs.formulas.parser import parse


def test_derivatives_agree_with_differences():
    rng, x, y = random.Random(2), parse("x"), parse("y")
    compared = 0
    for _ in range(400):
        tree = parse(random_formula(rng, ["x", "y"], depth=3))
        up, down = (evaluate(tree, {x: 0.713 + h, y: -1.27}) for h in (1e-6, -1e-6))
        slope = evaluate(differentiate([tree], x)[0], {x: 0.713, y: -1.27})
        if np.isfinite([up, slope]).all():
            assert slope == pytest.approx((up - down) / 2e-6, rel=1e-5, abs=1e-6)
            compared += 1
    assert compared > 300
