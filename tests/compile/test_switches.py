import math

import numpy as np
import pytest
from helpers import decay, filling, final

import compartments as cm

WIDTH = 0.002


@pytest.mark.parametrize(
    ("pulse", "area"),
    [
        ("if(t >= 50 and t < 50.002, 1, 0)", WIDTH),
        ("if(50 < t <= 50.002, 1, 0)", WIDTH),
        ("(t > 50) * (t < 50.002)", WIDTH),
        ("if(t < 50, 0, if(t < 50.002, 1, 0))", WIDTH),
        ("if(abs(t - 61.3) < 0.001, 1, 0)", WIDTH),
        ("if(abs(2 * t / 7 - 9) < 0.002 / 7, 1, 0)", WIDTH),
        ("if((t - 61.3)^2 < 1e-6, 1, 0)", WIDTH),
        ("if(t^2 > 2500 and sqrt(t) < sqrt(50.002), 1, 0)", WIDTH),
        ("if(t > 50 and t < 50.002 and X < 1, 1, 0)", WIDTH),
        ("if(sin(2 * pi * t) > cos(0.002 * pi), 1, 0)", 100 * WIDTH),
        ("max(0, 1 - abs(t - 61.3) / 0.002)", WIDTH),
        ("exp(-((t - 61.3) / 0.002)^2)", WIDTH * math.sqrt(math.pi)),
        ("exp(-(log((t + 1) / 50) / 0.001)^2)", 0.05 * math.sqrt(math.pi) * math.exp(0.001**2 / 4)),
        ("exp(-((sqrt(t + 1) - 7) / 0.003)^2)", 14 * 0.003 * math.sqrt(math.pi)),
        ("tanh(1e5 * (t - 50)) - tanh(1e5 * (t - 50.002))", 2 * WIDTH),
        ("sin(pi * t / 20)^20000", 100 * math.comb(20000, 10000) / 2**20000),
    ],
)
def test_a_short_pulse_in_a_long_run_is_never_stepped_over(pulse, area):
    assert filling(pulse).simulate([100]).table["X"][100] == pytest.approx(area, rel=1e-7)


def test_a_pulse_from_a_scenario():
    pulse = {"at": 50, "until": 50 + WIDTH, "set": {"k": 100}}
    model = decay(0.01, time={"end": 100}, scenarios={"pulse": pulse}).with_scenario("pulse")
    assert final(model) == pytest.approx(100 * math.exp(-0.01 * (100 - WIDTH) - 0.2), rel=1e-8)


@pytest.mark.parametrize("test", ["when < t < when + 0.002", "(t - when - 0.001)^2 < 1e-6"])
def test_each_run_switches_at_its_own_time(test):
    model = filling(f"if({test}, t, 0)", parameters={"when": 1})
    when = np.r_[np.random.default_rng(0).uniform(0, 99, 70), 200]
    got = model.simulate_many({"when": when}, [100], rtol=1e-9).values[:, 0, 0]
    np.testing.assert_allclose(got, np.where(when < 100, WIDTH * (when + WIDTH / 2), 0), rtol=1e-8)


@pytest.mark.parametrize("last", [4, "p"])
@pytest.mark.parametrize(
    ("between", "area", "middle"), [("hold", 20 + 30 + 280, 3), ("linear", 10 + 20 + 35 + 280, 3.5)]
)
def test_series_hold_their_ends(between, area, middle, last):
    series = {"s": {"times": [10, 20, 30], "values": [1, 3, last], "between": between}}
    model = filling("s", series=series, parameters={"p": 4})
    assert final(model) == pytest.approx(area, rel=1e-12)
    assert list(model.simulate([0, 20, 25, 30], outputs="s").table["s"]) == [1, 3, middle, 4]
    assert model.rhs()(25.0, np.zeros(1))[0] == middle


def test_scenarios_stack_and_derived_parameters_follow():
    scenarios = {
        "half": {"at": 2, "scale": {"base": 0.5}},
        "more": {"at": 6, "set": {"base": "base + 1"}},
    }
    model = decay(parameters={"base": 0.1, "k": "2 * base"}, scenarios=scenarios)
    both = model.with_scenario("half").with_scenario("more").with_values({"base": 0.2})
    assert final(both, atol=1e-20) == pytest.approx(
        100 * math.exp(-2 * (0.4 + 0.4 + 4.4)), rel=1e-6
    )


def test_a_restarted_model_carries_on_the_same_run():
    model = cm.load("illicit_opioid").with_scenario("more_places")
    later = model.restarted(at=2020).simulate([2030]).table
    np.testing.assert_allclose(later, model.simulate([2030]).table, rtol=1e-7)


def test_a_restart_does_not_apply_a_scenarios_start_twice():
    model = decay(scenarios={"big": {"scale": {"X(0)": 2}}}).with_scenario("big")
    assert final(model.restarted(at=4)) == pytest.approx(200 * math.exp(-5))


def test_endless_switching_is_refused():
    with pytest.raises(cm.ModelError, match="switch on t more than"):
        filling("if(sin(1e9 * t) > 0, 1, 0)").simulate()


def test_a_smooth_ramp_that_rounds_to_zero_is_no_switch():
    """The square of 1 / (1 + e^t) integrates to log 2 - 1/2."""
    assert final(filling("(1 - exp(t) / (1 + exp(t)))^2")) == pytest.approx(math.log(2) - 0.5)
    assert final(filling("exp(-(1 - exp(t) / (1 + exp(t)))^2)")) == pytest.approx(100, abs=0.2)


@pytest.mark.parametrize(
    ("shape", "area"),
    [
        ("if(x > 0, x * exp(-x), 0)", 1),
        ("max(x, 0)^2 * exp(-max(x, 0))", 2),
        ("if(x > 0, exp(-x) - exp(-2 * x), 0)", 0.5),
        ("if(x > 0, x * 2^(-x), 0)", 1 / math.log(2) ** 2),
        ("exp(-x^4)", 2 * math.gamma(1.25)),
    ],
)
def test_a_pulse_that_rises_from_nothing_is_not_missed(shape, area):
    model = cm.from_dict(
        {
            "compartments": {"X": 1},
            "parameters": {"c": 100, "w": 1},
            "define": {"x": "(t - c) / w"},
            "flows": {"in": {"to": "X", "total": f"({shape}) / w"}},
        }
    )
    rng = np.random.default_rng(0)
    samples = {"c": rng.uniform(20, 200, 50), "w": 10 ** rng.uniform(-3, 0.3, 50)}
    np.testing.assert_allclose(model.simulate_many(samples, [365]).values, 1 + area, rtol=2e-5)
