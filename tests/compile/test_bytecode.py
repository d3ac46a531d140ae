"""Large models are interpreted. test_kernel.py checks each operator."""

import numpy as np
import pytest
from helpers import filling

import compartments as cm
from compartments.compile import kernel
from compartments.compile.bytecode import assemble
from compartments.specs.system import System


def test_a_stiff_run_and_a_chain_use_it_too(monkeypatch):
    monkeypatch.setattr(kernel, "MOST_STATEMENTS", 0)
    model = filling("1e7 * (2 + sin(t))", end=10).variant(
        {"flows": {"out": {"from": "X", "rate": 1e7}}}
    )
    assembled = []
    monkeypatch.setattr(kernel, "assemble", lambda *args: assembled.append(args) or assemble(*args))
    assert model.simulate([10]).table["X"].item() == pytest.approx(2 + np.sin(10), rel=1e-6)
    assert filling("if(X < 7, 100, 0)").stochastic(20, [100]).values.ravel().tolist() == [7] * 20
    assert len(assembled) >= 3  # the rates, their Jacobian, and the chain's flows


@pytest.mark.parametrize(
    "force",
    [
        "beta * sum(b in g, C[a=g, c=b] * I[b] / N[b])",
        "sum(b in g, beta * I[b] * risk[g] * C[a=g, c=b] / N[b])",
        "sum(b in g, C[a=g, c=b] * I[b]) / sum(b in g, C[a=g, c=b] * N[b])",
        "sum(b in g, (t < 5) * C[a=g, c=b] * I[b]) / sum(g, N)",
    ],
)
def test_products_of_matrices_agree_with_the_terms_written_out(force, monkeypatch):
    rng, groups = np.random.default_rng(0), range(1, 8)
    values = {a: dict(zip(groups, rng.random(7), strict=True)) for a in groups}
    spec = {
        "axes": {"g": 7},
        "compartments": {"S": {"by": "g", "initial": 99}, "I": {"by": "g", "initial": 1}},
        "parameters": {"beta": 0.1, "risk": {"by": "g", "value": values[1]}},
        "matrices": {"C": {"rows": "a in g", "columns": "c in g", "values": values}},
        "define": {"N": "S + I"},
        "flows": {
            "infection": {"from": "S", "to": "I", "rate": force},
            "death": {"from": "I", "rate": 0.1},
        },
    }

    def runs():
        model = cm.from_dict(spec)
        samples = [{"beta": [0.1, 0.2]}, {"C_2_3": [0, 5], "risk_4": [2, 3]}]
        return [model.simulate_many(each, [10], rtol=1e-10).values for each in samples]

    compiled = runs()
    monkeypatch.setattr(kernel, "MOST_STATEMENTS", 0)
    np.testing.assert_allclose(runs(), compiled, rtol=1e-9)


def test_large_models_share_one_compiled_kernel():
    def source(groups):
        flows = {"on": {"from": "X", "along": "stage", "rate": "1 / (1 + X)"}}
        spec = {"axes": {"stage": groups}, "compartments": {"X": {"by": "stage"}}, "flows": flows}
        system = System(cm.from_dict(spec)._spec)
        return kernel.Kernel(system.derivatives, system.states).source

    assert source(300) == source(400)
