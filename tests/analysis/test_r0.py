import math

import known
import numpy as np
import pandas as pd
import pytest
from helpers import SIR

import compartments as cm


@pytest.mark.parametrize("recovered", [0, 300])
def test_closed_sir_gives_beta_over_gamma(recovered):
    found = cm.loads(SIR).with_values({"R(0)": recovered}).r0()
    assert found.value == pytest.approx(3, rel=1e-14)
    assert found.state.to_dict() == {"S": 1000 + recovered, "I": 0, "R": 0}
    assert (found.F["I"]["I"], found.V["I"]["I"]) == pytest.approx((0.3, 0.1))


def test_the_removed_are_returned_even_if_open_to_reinfection():
    again = {"from": "R", "to": "I", "kind": "mass_action", "rate": 1e-9, "with": "I", "over": "N"}
    model = cm.loads(SIR).variant({"flows": {"again": again}}).restarted(60)
    assert model.r0().value == pytest.approx(3)


def test_a_free_state_that_rests_on_a_guess_says_so():
    second = {"from": "V", "to": "I", "kind": "mass_action", "rate": 0.01, "with": "I", "over": "N"}
    model = cm.loads(SIR).variant({"compartments": {"V": 500, "R": 500}, "flows": {"leak": second}})
    with pytest.warns(cm.ModelWarning, match="many infection-free states"):
        model.r0()


def test_a_conserved_total_comes_from_the_initial_state():
    model = cm.loads(SIR.replace(", over: N", ""))
    assert model.r0().value == pytest.approx(3000)


@pytest.mark.parametrize(
    ("model", "exact"),
    [
        (known.treatment, 13 * 0.3 / (1.32 * 2.02 - 0.3 * 0.8)),
        (lambda: known.treatment(relapse_is_new=True), 13.8 * 0.3 / (1.32 * 2.02)),
        (known.two_strains, max(0.5 / 0.6, 1.5 / 0.5)),
        (known.vector_host, math.sqrt(0.3 * 0.25 / (0.1 * 0.15))),
        (known.white_comiskey, 0.4 / 0.25),
        (known.saturated_treatment, 0.01 * 16 / (0.1 * 2.42)),
    ],
)
def test_textbook_models(model, exact):
    assert model().r0().value == pytest.approx(exact, rel=1e-12)


def test_heroin_treatment_equals_its_published_formula_at_random_values():
    model = cm.load("heroin_treatment")
    rng = np.random.default_rng(0)
    samples = pd.DataFrame({key: rng.uniform(*ends, 300) for key, ends in model.ranges.items()})
    samples[["gamma", "xi"]] = 0.0
    exact = known.heroin_treatment_r0(**samples)
    batch = model.simulate_many(samples, [0], outputs="r0()").values[:, 0, 0]
    np.testing.assert_allclose(batch, exact, rtol=1e-11)
    assert model.with_values(samples.iloc[0]).r0().value == pytest.approx(exact[0], rel=1e-11)


def test_the_flows_that_rule_out_a_free_state_are_named():
    with pytest.raises(
        cm.ModelError, match=r"leftover_addiction \(S -> A\) and prescribed_addiction"
    ):
        cm.load("heroin_treatment").r0()


FENTANYL = {
    "alpha": 0.27,
    "epsilon": 2.53,
    "beta_A": 0.000878,
    "theta_1": 0.222,
    "theta_2": 0.236,
    "sigma": 0.102,
    "zeta": 0.198,
    "nu": 0.000531,
    "mu": 0.00868,
    "mu_A": 0.00775,
    "mu_H": 0.0271,
    "gamma": 0,
    "beta_P": 0,
}


def target_numbers(k):
    s = (2.53 + 0.00868) / (0.27 + 2.53 + 0.00868)
    return {
        "A": 0.000878 * s / (0.00868 + 0.00775 + 0.198 * k),
        "H": (0.222 * s + 0.236 * (1 - s)) / (0.00868 + 0.0271 + 0.000531 * k),
    }


def test_proportional_relapse_gives_a_number_for_each_target():
    found = cm.load("heroin_fentanyl").with_values(FENTANYL).r0()
    exact = target_numbers(k=0.00868 / (0.102 + 0.00868))
    assert found.by_target == pytest.approx(exact, rel=1e-12)
    assert found.value == pytest.approx(exact["H"], rel=1e-12)


def test_with_a_floor_relapse_drops_out_and_a_note_says_so():
    model = cm.load("heroin_fentanyl").with_values(FENTANYL)
    found = model.variant({"flows": {"relapse": {"floor": 1e-10}}}).r0()
    assert found.value == pytest.approx(target_numbers(k=1)["H"], rel=1e-12)
    assert "floor" in " ".join(found.notes)


@pytest.mark.parametrize("factor", [0.97, 1.03])
def test_r0_is_a_threshold_when_one_relapse_target_feeds_the_other(factor):
    changes = {"flows": {"switch": {"from": "A", "to": "H", "rate": 0.05}}}
    values = FENTANYL | {"theta_1": 0, "theta_2": 0, "nu": 0.1, "A0": 1e-12, "H0": 0, "R0": 0}
    model = cm.load("heroin_fentanyl").variant(changes).with_values(values)
    model = model.with_values({"beta_A": factor * 0.000878 / model.r0().value})
    early, late = model.simulate([3000, 3200], atol=1e-40).table["A"]
    assert (late > early) == (factor > 1)


def test_rates_are_frozen_at_the_time_asked_for():
    model = cm.load("illicit_opioid")
    exact = known.illicit_opioid_r0(**model.values, delta=0.0023071202 * 2020 - 4.6303639243)
    assert model.r0(at=2020).value == pytest.approx(exact, rel=1e-12)
    over_time = model.simulate([2002, 2020], outputs="r0()").table["r0()"]
    assert list(over_time) == pytest.approx([1.9160, 1.3062], abs=5e-5)


@pytest.mark.parametrize(
    ("flows", "exact"),
    [
        ({"infection": {"total": "beta * S * max(0, I) / N"}}, 3),
        ({"infection": {"total": "if(I > 0, beta * S * I / N, 0)"}}, 3),
        ({"infection": {"total": "S * (1 - exp(-beta * I / N))"}}, 3),
        ({"infection": {"total": "beta * S * I^2 / N"}}, 0),
        (
            {
                "birth": {"to": "S", "total": "0.01 * N"},
                "death": {"from": ["S", "I", "R"], "rate": 0.01},
            },
            0.3 / 0.11,
        ),
        (
            {
                "vaccine": {"from": "S", "to": "R", "rate": 3e-7},
                "waning": {"from": "R", "to": "S", "rate": 1e-7},
            },
            0.75,
        ),
        ({"infection": {"over": 1e6}, "birth": {"to": "S", "total": "S * (1 - S / 1e8)"}}, 300),
    ],
)
def test_awkward_but_sound_models(flows, exact):
    assert cm.loads(SIR).variant({"flows": flows}).r0().value == pytest.approx(exact, rel=1e-9)


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({"compartments": {"I": {"infected": False}}}, "which compartments are infected"),
        (
            {"flows": {"relapse": {"from": "R", "to": "I", "rate": 0.1}}},
            "pass into R.*infected: true",
        ),
        ({"parameters": {"beta": -1}}, "new cases is negative"),
        (
            {
                "compartments": {"E": 5},
                "flows": {"infection": {"to": "E"}, "onset": {"from": "E", "to": "I", "rate": 1}},
            },
            "If E holds cases",
        ),
        ({"parameters": {"gamma": 0}}, "never leave"),
        ({"flows": {"birth": {"to": "S", "total": "log(S - 2000)"}}}, "S never comes to rest"),
        ({"flows": {"infection": {"total": "beta * sqrt(I)"}}}, "no derivative"),
        (
            {
                "compartments": {"J": {"infected": True}, "R": {"infected": True}},
                "flows": {"relapse": {"from": "R", "to": "I", "total": "0.1 * R * I / (I + J)"}},
            },
            "relapse.*no derivative.*proportional_relapse",
        ),
    ],
)
def test_an_undefined_r0_is_refused_with_the_reason(changes, said):
    with pytest.raises(cm.ModelError, match=said):
        cm.loads(SIR).variant(changes).r0()


def test_returning_a_few_cases_is_warned_of_if_a_small_group_feels_it():
    model = cm.loads("""
        axes: {g: [a, b]}
        compartments:
          S: {by: g, initial: {a: 90, b: 10000}}
          I: {by: g, initial: {a: 10, b: 0}, infected: true}
          R: {by: g}
        parameters: {beta: {by: g, value: {a: 0.003, b: 0.00001}}}
        flows:
          infection: {from: S, to: I, rate: beta * I}
          recovery: {from: I, to: R, rate: 0.1}
          travel: {from: I, across: other in g, rate: 1e-9}
    """)
    with pytest.warns(cm.ModelWarning, match="start with nobody infected or removed"):
        model.r0()
    assert model.with_values({"S_a(0)": 100, "I_a(0)": 0}).r0().value == pytest.approx(3)
