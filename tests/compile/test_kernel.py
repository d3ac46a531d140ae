import platform
import random
import re

import numba
import numpy as np
import pytest
from helpers import SIR
from random_formulas import random_formula

import compartments as cm
from compartments.compile.kernel import Kernel
from compartments.specs.formulas.evaluate import evaluate
from compartments.specs.formulas.parser import parse
from compartments.specs.system import System


def kernel_of(model):
    system = System(model._spec)
    return Kernel(system.derivatives, system.states)


@pytest.mark.skipif(platform.machine() not in ("x86_64", "AMD64"), reason="reads x86 assembly")
def test_the_kernel_is_packed_vector_instructions():
    assembly = kernel_of(cm.load("tennessee")).assembly()
    assert len(re.findall(r"\bv?(?:mul|add|sub|div|fn?m\w+)pd\b", assembly)) > 50
    assert not re.findall(r"\bv?(?:mul|add|sub|div|fn?m\w+)sd\b", assembly)


def test_values_and_scenarios_change_no_code():
    model = cm.load("tennessee")
    timed = model.variant({"scenarios": {"x": {"at": 2015, "set": {"zeta": 1, "nu": 1}}}})
    others = [
        model.with_values({"gamma": 0, "beta_P": 0, "sigma": 1, "mu": "1/80", "A(0)": 0.1}),
        model.with_scenario("no_prescription_addiction"),
        timed.with_scenario("x"),
    ]
    assert {kernel_of(other).source for other in others} == {kernel_of(model).source}


def test_no_name_of_the_users_reaches_the_code():
    source = kernel_of(cm.loads(SIR.replace("beta", "__import__"))).source
    assert set(re.findall(r"[^\W\d]+", source)) == {"def", "kernel", "t", "y", "c", "out", "v"}


@pytest.mark.parametrize("most_statements", [0, 10_000], ids=["interpreted", "compiled"])
def test_every_form_agrees_with_numpy_on_every_operator(most_statements, monkeypatch):
    monkeypatch.setattr("compartments.compile.kernel.MOST_STATEMENTS", most_statements)
    rng = random.Random(0)
    formulas = [random_formula(rng, ["x", "y"], depth=2) for _ in range(120)]
    point = {parse("x"): 0.7, parse("y"): 1.9}
    formulas = [text for text in formulas if np.isfinite(evaluate(parse(text), point))]
    expected = [evaluate(parse(text), point) for text in formulas]
    model = cm.from_dict(
        {
            "compartments": {"x": 0.7, "y": 1.9} | {f"X{i}": 1000 for i in range(len(formulas))},
            "flows": {f"f{i}": {"to": f"X{i}", "total": text} for i, text in enumerate(formulas)},
        }
    )
    start = model.simulate([0, 1]).table.to_numpy()
    np.testing.assert_allclose((start[1] - start[0])[2:], expected, atol=1e-11)
    np.testing.assert_allclose(model.rhs()(0.0, start[0])[2:], expected, atol=1e-13)


def test_rhs_can_be_called_from_numba():
    rhs = cm.load("sir").rhs()
    euler = numba.njit(lambda y: y + rhs(0.0, y))
    np.testing.assert_allclose(euler(np.array([990.0, 10, 0])), [987.03, 11.97, 1])


def test_rhs_works_in_double_precision_whatever_it_is_given():
    rhs, y = cm.load("sir").rhs(), np.array([990.1, 10.3, 0.7], dtype=np.float32)
    assert rhs(0.0, y).tolist() == rhs(0.0, y.astype(float)).tolist()
