"""The threshold under repeating rates and events, against closed forms and SciPy."""

import math
import pickle

import numpy as np
import pytest
from helpers import SIR
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

import compartments as cm

SEASONAL = """
time: {unit: year, end: 60}
compartments: {S: 1, E: {infected: true}, I: {initial: 1e-6, infected: true}}
parameters: {b: 20, eps: 0.6, onset: 9, g: 15}
flows:
  infection: {from: S, to: E, rate: b * (1 + eps * sin(2 * pi * t)) * I / (S + E + I)}
  latency: {from: E, to: I, rate: onset}
  recovery: {from: I, to: S, rate: g}
"""


def by_scipy(b=20, eps=0.6):
    def growth(r0):
        def rates(t, x):
            force = b * (1 + eps * math.sin(2 * math.pi * t)) / r0
            return (np.array([[-9, force], [9, -15]]) @ x.reshape(2, 2)).ravel()

        end = solve_ivp(rates, (0, 1), np.eye(2).ravel(), "DOP853", rtol=1e-11, atol=1e-16).y
        return np.abs(np.linalg.eigvals(end[:, -1].reshape(2, 2))).max() - 1

    return brentq(growth, 0.5, 3, xtol=1e-12)


def sir(**changes):
    return cm.loads(SIR).variant(changes)


def vaccinated_in_pulses(every=2, **timing):
    return sir(
        flows={
            "birth": {"to": "S", "total": 20},
            "death": {"from": ["S", "I", "R"], "rate": 0.02},
        },
        events={
            "pulse": {"at": 1, "every": every, "move": {"from": "S", "to": "R", "share": 0.1}}
            | timing
        },
    )


def mean_susceptible(every):
    """S / N over a cycle, in which 1 - S / N decays at the birth rate between pulses."""
    rise = math.exp(0.02 * every)
    return 1 - 0.1 * (rise - 1) / (0.02 * every * (rise - 1 + 0.1))


@pytest.mark.parametrize(("at", "period"), [(None, 1), (0.37, 1), (None, 3)])
def test_a_seasonal_latent_model_agrees_with_scipy(at, period):
    assert cm.loads(SEASONAL).r0(at, period=period).value == pytest.approx(by_scipy(), rel=1e-8)


def test_elasticities_and_pickling():
    found = cm.loads(SEASONAL).r0(period=1)
    slope = math.log(by_scipy(eps=0.6006) / by_scipy(eps=0.6 / 1.001)) / (2 * math.log(1.001))
    assert dict(found.elasticities[["b", "eps"]]) == pytest.approx({"b": 1, "eps": slope}, abs=1e-5)
    assert float(pickle.loads(pickle.dumps(found))) == found.value


def test_without_a_period_r0_points_to_it():
    with pytest.warns(cm.ModelWarning, match=r"Rates repeat.*r0\(period=1\)"):
        assert "sin(2*pi*t)" in str(cm.loads(SEASONAL).r0().formula)
    assert "r0(period=2)" in " ".join(vaccinated_in_pulses().r0(at=0).notes)
    assert "period" not in " ".join(cm.loads(SEASONAL).with_values({"eps": 0}).r0().notes)


@pytest.mark.parametrize(
    ("total", "exact"),
    [
        ("beta * S * I / N", 3),
        ("S * (1 - exp(-beta * I / N))", 3),
        ("beta * (mod(t, 7) < 5) * S * I / N", 3 * 5 / 7),
        ("100 * beta * (mod(t, 7) > 3 and mod(t, 7) < 3.007) * S * I / N", 0.3),
        ("1e4 * beta * S * I / N", 3e4),
        ("beta * S * I^2 / N", 0),
    ],
)
def test_with_one_infected_compartment_the_rates_are_averaged(total, exact):
    model = sir(flows={"infection": {"total": total}})
    assert model.r0(period=7).value == pytest.approx(exact, rel=1e-8)


@pytest.mark.parametrize(("every", "period"), [(2, 2), (2, 6), (0.1, 0.3)])
def test_pulse_vaccination(every, period):
    found = vaccinated_in_pulses(every).r0(period=period)
    assert found.value == pytest.approx(2.5 * mean_susceptible(every), rel=1e-8)


def test_the_period_is_one_in_which_the_events_have_begun():
    model = vaccinated_in_pulses(at=30)
    assert model.r0(period=2).value == pytest.approx(2.5 * mean_susceptible(2), rel=1e-8)
    with pytest.warns(cm.ModelWarning, match=r"left out \(pulse\)"):
        assert model.r0(at=0, period=2).value == pytest.approx(2.5)


def test_screening_rounds_remove_cases():
    screen = {"at": 0, "every": 10, "move": {"from": "I", "to": "R", "share": 0.5}}
    exact = 3 / (1 + math.log(2))
    assert sir(events={"screen": screen}).r0(period=10).value == pytest.approx(exact, rel=1e-8)


def test_events_that_set_a_rate_in_turn():
    events = {
        "shut": {"at": 2, "every": 10, "set": {"beta": 0.1}},
        "reopen": {"at": 6, "every": 10, "set": {"beta": 0.5}},
    }
    assert sir(events=events).r0(period=10).value == pytest.approx(0.4 * 1 + 0.6 * 5, rel=1e-8)


def test_rounds_that_end_within_the_period():
    move = {"from": "I", "to": "R", "share": 0.5}
    model = sir(events={"screen": {"at": 0.5, "every": 1, "until": 4, "move": move}})
    with pytest.warns(cm.ModelWarning, match="only part of that period"):
        assert model.r0(period=10).value == pytest.approx(3 / (1 + 4 * math.log(2)), rel=1e-8)


@pytest.mark.parametrize("at", [None, 20, 27])
def test_what_is_set_from_the_state_is_set_from_the_free_one(at):
    review = {"at": 5, "every": 10, "set": {"beta": "0.3 * S / 1000 / (1 + I / 10)"}}
    assert sir(events={"review": review}).r0(at, period=10).value == pytest.approx(3, rel=1e-8)


@pytest.mark.parametrize("first", [0, 3])
def test_an_effect_that_fades_after_each_round(first):
    model = sir(
        parameters={"last": -1000},
        flows={"infection": {"rate": "beta * (1 - 0.8 * exp((last - t) / 5))"}},
        events={"spray": {"at": first, "every": 10, "set": {"last": "t"}}},
    )
    assert model.r0(period=10).value == pytest.approx(3 * (1 - 0.4 * (1 - math.exp(-2))), rel=1e-8)


def test_a_round_that_removes_every_case():
    clear = {"at": 5, "every": 10, "move": {"from": "I", "to": "R", "total": 5}}
    assert sir(events={"clear": clear}).r0(period=10).value == 0


def test_a_sweep_of_the_amplitude_points_to_the_period():
    model = cm.loads(SEASONAL).with_values({"eps": 0})
    assert "period=1" in " ".join(model.sweep({"eps": (0, 1)}, outputs="r0()", at=0).notes)


def test_a_growing_population_with_seasonal_births():
    births = {"to": "S", "total": "0.05 * (1 + cos(2 * pi * t / 10)) * N"}
    found = sir(flows={"birth": births}).r0(period=10)
    assert found.value == pytest.approx(3, rel=1e-8)
    assert "grows without end" in " ".join(found.notes)


def test_constant_rates_give_the_usual_number_with_proportional_relapse():
    model = cm.load("heroin_fentanyl").with_values({"gamma": 0, "beta_P": 0})
    assert model.r0(period=1).value == pytest.approx(model.r0().value, rel=1e-7)


def test_a_period_that_the_rates_do_not_have_warns():
    with pytest.warns(cm.ModelWarning, match="do not repeat every 0.7"):
        cm.loads(SEASONAL).r0(period=0.7)


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({"events": {"e": {"at": 0, "every": 3, "set": {"beta": 1}}}}, "whole number of times"),
        ({"events": {"e": {"at": 0, "every": 5, "move": {"to": "I", "total": 1}}}}, "brings cases"),
        ({"flows": {"visit": {"to": "I", "total": "mod(t, 10) > 9"}}}, "even when nobody"),
        ({"flows": {"recovery": {"rate": "smooth(gamma * I, 2)"}}}, "smooth"),
        ({"events": {"e": {"at": 0, "every": 5, "set": {"beta": "beta / 2"}}}}, "not the same"),
        ({"parameters": {"gamma": 0}}, "never leave"),
    ],
)
def test_refusals(changes, said):
    with pytest.raises(cm.ModelError, match=said):
        sir(**changes).r0(period=10)
