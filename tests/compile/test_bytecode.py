"""Large models are interpreted. test_kernel.py checks each operator."""

import numpy as np
import pytest
from helpers import filling
from scipy.integrate import solve_ivp
from scipy.linalg import expm

import compartments as cm
from compartments.compile import kernel, loops
from compartments.compile.bytecode import Instructions
from compartments.specs.system import System


def test_a_stiff_run_and_a_chain_use_it_too(monkeypatch):
    monkeypatch.setattr(kernel, "MOST_STATEMENTS", 0)
    model = filling("1e7 * (2 + sin(t))", end=10).variant(
        {"flows": {"out": {"from": "X", "rate": 1e7}}}
    )
    assembled = []
    monkeypatch.setattr(
        kernel, "Instructions", lambda *a, **k: assembled.append(a) or Instructions(*a, **k)
    )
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
        "scenarios": {"distancing": {"at": 2, "until": 6, "scale": {"C": 0.3}}},
        "flows": {
            "infection": {"from": "S", "to": "I", "rate": force},
            "death": {"from": "I", "rate": 0.1},
        },
    }

    def runs():
        model = cm.from_dict(spec)
        model = model.with_scenario("distancing") if "risk" in force else model
        samples = [{"beta": [0.1, 0.2]}, {"C_2_3": [0, 5], "risk_4": [2, 3]}]
        return [model.simulate_many(each, [10], rtol=1e-10).values for each in samples]

    compiled = runs()
    monkeypatch.setattr(kernel, "MOST_STATEMENTS", 0)
    np.testing.assert_allclose(runs(), compiled, rtol=1e-9)


def chain(groups, rate="1 / (1 + X)"):
    flows = {"on": {"from": "X", "along": "stage", "rate": rate}}
    compartments = {"X": {"by": "stage", "initial": 1}}
    return cm.from_dict({"axes": {"stage": groups}, "compartments": compartments, "flows": flows})


def test_more_groups_need_no_other_code():
    def sources(groups):
        system = System(chain(groups)._spec)
        made = kernel.Kernel(system.derivatives, system.states)
        return {made.source, *made._table.loops.values()}

    assert sources(1500) == sources(2000)
    assert len(sources(1500)) > 1


@pytest.mark.parametrize("groups", [400, 1500], ids=["in pieces", "as loops"])
def test_groups_that_are_joined_in_a_chain_agree_with_scipy(groups):
    def slopes(_, x):
        flows = x[:-1] / (1 + x[:-1])
        return np.r_[0, flows] - np.r_[flows, 0]

    exact = solve_ivp(slopes, (0, 9), np.ones(groups), "DOP853", rtol=1e-11, atol=1e-13).y[:, -1]
    found = chain(groups).simulate([9], rtol=1e-10).table.to_numpy()[0, :groups]
    np.testing.assert_allclose(found, exact, rtol=1e-8)


@pytest.mark.parametrize("most_compiled", [0, 4000], ids=["interpreted", "in pieces"])
def test_an_irregular_model_agrees_with_the_matrix_exponential(most_compiled, monkeypatch):
    monkeypatch.setattr(kernel, "MOST_STATEMENTS", 0)
    monkeypatch.setattr(loops, "_MOST_COMPILED", most_compiled)
    rng, size = np.random.default_rng(0), 40
    rates = rng.random((size, size)) * (rng.random((size, size)) < 0.1) * (1 - np.eye(size))
    flows = {
        f"f{a}_{b}": {"from": f"X{b}", "to": f"X{a}", "rate": rates[a, b]}
        for a, b in np.argwhere(rates)
    }
    model = cm.from_dict({"compartments": {f"X{i}": 1 + i for i in range(size)}, "flows": flows})
    exact = expm(rates - np.diag(rates.sum(axis=0))) @ np.arange(1, size + 1)
    np.testing.assert_allclose(model.simulate([1], rtol=1e-11).table.iloc[0], exact, rtol=1e-9)
