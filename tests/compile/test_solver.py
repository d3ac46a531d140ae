import math
import signal
import sys
import time
import warnings

import numpy as np
import pandas as pd
import pytest
from helpers import SIR, decay, filling, final, python
from scipy.integrate import DOP853, solve_ivp

import compartments as cm
from compartments.compile.implicit import Implicit
from compartments.compile.jit import njit
from compartments.compile.kernel import Kernel
from compartments.compile.lanes import everywhere
from compartments.compile.solver import dop853, explicit, rodas5p, rosenbrock, tsit5
from compartments.compile.solver.dense import interpolate
from compartments.compile.solver.job import NOW, SolverSettings, evaluate, lay_out, new_memory
from compartments.specs.formulas.parser import parse


@njit()
def equal_steps(settings, plan, memory, count, span):
    """From y(0) = 1. Returns y at the end, and dense output 30% into the last step."""
    work, step = lay_out(settings, memory), everywhere(span / count)
    work.y[0] = 1.0
    for index in range(count):
        work.lane[NOW] = index * step
        if plan is None:
            evaluate(work, work.lane[NOW], work.y, work.slopes)
            explicit.attempt_step(work, 1, step, 1.0, step)
            explicit.prepare_dense(work, 1, step)
        else:
            rosenbrock.attempt_step(work, plan, 1, step, 1.0, step)
            rosenbrock.prepare_dense(work, 1)
        interpolate(work, everywhere(0.3), 1)
        work.y[0] = work.trial[0]
    return work.y[0, 0], work.probe[0, 0]


@pytest.mark.parametrize(("method", "steps", "short"), [(dop853, 16, 0.2), (rodas5p, 128, 0.05)])
def test_the_measured_order_of_convergence_is_the_stated_order(method, steps, short):
    rates, states = [parse("y * cos(t)")], [parse("y")]
    kernel = Kernel(rates, states)
    implicit = Implicit(rates, states, states)
    settings = SolverSettings(
        kernel.address, 1, 1, 0, 0, 0, 0, 1.0, 1, 1, matrix_rows=implicit.matrix_rows
    )
    plan = implicit.plan(0) if method is rodas5p else None

    def errors(count, span):
        exact = np.exp(np.sin([span, span * (1 - 0.7 / count)]))
        return np.abs(equal_steps(settings, plan, new_memory(settings, 0), count, span) - exact)

    measured = np.log2(errors(steps, 4.0)[0] / errors(2 * steps, 4.0)[0])
    # Dense output is of one order less, so its error in a single step is of the stated order.
    dense = np.log2(errors(1, 2 * short)[1] / errors(1, short)[1])
    assert (round(measured), round(dense)) == (method.ORDER, method.ORDER)


@pytest.mark.parametrize("rtol", [1e-6, 1e-11])
def test_between_close_knots_each_run_keeps_its_tolerance_whatever_its_neighbours(rtol):
    """The slow runs suit the low order, and the fast ones do not."""
    times = np.linspace(0, 10, 201)
    levels = 1 + np.random.default_rng(0).random(len(times))
    model = cm.from_dict(
        {
            "compartments": {"X": 1},
            "parameters": {"k": 1},
            "series": {"u": {"times": times, "values": levels, "between": "linear"}},
            "flows": {"swing": {"from": "X", "rate": "u / 10 + k * cos(k * t)"}},
        }
    )
    paces = np.array([0.01, 1, 30, 300])
    together = model.simulate_many({"k": paces}, [10], rtol=rtol).values.ravel()
    exact = np.exp(-np.trapezoid(levels, times) / 10 - np.sin(10 * paces))
    most_steps = len(times) + 10 * paces  # each of which may add its tolerance
    assert (np.abs(together / exact - 1) < rtol * most_steps).all()
    alone = [model.simulate_many({"k": [k]}, [10], rtol=rtol).values.item() for k in paces]
    assert together.tolist() == alone


@pytest.mark.parametrize("rtol", [1e-4, 1e-8])
def test_a_run_is_the_same_to_the_last_bit_whichever_lane_it_is_given_and_when(rtol):
    """Lanes take new runs as they finish. These are quick, slow, stiff or never begun."""
    model = cm.from_dict(
        {
            "compartments": {"X": 1, "Y": 0},
            "parameters": {"k": 1, "switch": 1},
            "flows": {
                "in": {"to": "X", "total": "if(t < switch, 1, 2)"},
                "on": {"from": "X", "to": "Y", "total": "k * X^2"},
            },
            "observe": {"top": {"formula": "peak(X) + count(on)", "window": "since_start"}},
        }
    )
    rng = np.random.default_rng(0)
    samples = pd.DataFrame({"k": 10 ** rng.uniform(-2, 6, 150), "switch": rng.uniform(0, 6, 150)})
    samples["X(0)"] = np.where(rng.random(150) < 0.3, -1, 1)

    def runs(own, times, outputs):
        with warnings.catch_warnings(action="ignore", category=cm.ModelWarning):
            return model.simulate_many(own, times, outputs=outputs, rtol=rtol, threads=1).values

    for asked in (([1, 2.5, 5], "X"), ([5], "top")):
        alone = np.concatenate([runs(samples[row : row + 1], *asked) for row in range(150)])
        np.testing.assert_array_equal(runs(samples, *asked), alone)
        assert np.isnan(alone[:, -1, 0]).tolist() == (samples["X(0)"] < 0).tolist()


def test_the_low_order_pair_meets_its_order_conditions():
    """Its leading errors are so small that an order cannot be measured before rounding sets in."""
    table = np.array([[terms.get(stage, 0) for stage in range(7)] for terms in tsit5.SUMS])
    a, b, c, (error, quartic) = table[:7], table[6], tsit5.NODES, table[7:]
    ac, acc = a @ c, a @ c**2
    # Each rooted tree's weights, order and density (Butcher).
    trees = [(c**0, 1, 1), (c, 2, 2), (c**2, 3, 3), (ac, 3, 6), (c**3, 4, 4), (c * ac, 4, 8)]
    trees += [(acc, 4, 12), (a @ ac, 4, 24), (c**4, 5, 5), (c**2 * ac, 5, 10), (c * acc, 5, 15)]
    trees += [(c * (a @ ac), 5, 30), (ac**2, 5, 20), (a @ c**3, 5, 20), (a @ (c * ac), 5, 40)]
    trees += [(a @ acc, 5, 60), (a @ a @ ac, 5, 120)]
    for weights, order, density in trees:
        assert b @ weights == pytest.approx(1 / density, abs=1e-14)
        if order < 5:
            assert error @ weights == pytest.approx(0, abs=1e-14)
            assert quartic @ weights == pytest.approx((order == 4) / density, abs=1e-13)


def test_the_coefficients_equal_scipys():
    ours = np.array([[terms.get(stage, 0) for stage in range(16)] for terms in dop853.SUMS])
    np.testing.assert_array_equal(ours[:12, :12], DOP853.A)
    np.testing.assert_array_equal(ours[12, :12], DOP853.B)
    np.testing.assert_array_equal(ours[13:16], DOP853.A_EXTRA)
    np.testing.assert_array_equal(ours[16:18, :13], [DOP853.E5, DOP853.E3])
    np.testing.assert_array_equal(ours[18:], DOP853.D)


@pytest.mark.parametrize("scale", [1e-9, 1, 1e9])
@pytest.mark.parametrize("rtol", [1e-4, 1e-5, 1e-8, 1e-11])
def test_the_error_follows_rtol_at_any_scale(scale, rtol):
    table = decay(compartments={"X": scale}).simulate(rtol=rtol).table
    np.testing.assert_allclose(table["X"], scale * np.exp(-0.5 * table.index), rtol=5 * rtol)


def test_one_case_in_a_nation_is_resolved():
    model = cm.loads(SIR).with_values({"S(0)": 3e8, "I(0)": 1})
    assert model.simulate([10]).table["I"][10] == pytest.approx(math.exp(2), rel=1e-6)


def test_a_second_wave_from_a_very_deep_trough_comes_on_time():
    beta, gamma, mu = 390, 26, 1 / 70
    flows = {
        "birth": {"to": "S", "total": mu * 1000},
        "death": {"from": ["S", "I", "R"], "rate": mu},
    }
    model = cm.loads(SIR).variant({"parameters": {"beta": beta, "gamma": gamma}, "flows": flows})

    def in_logs(t, y):
        return [
            mu * (1000 - y[0]) - beta * y[0] * math.exp(min(y[1], 10)) / 1000,
            beta * y[0] / 1000 - gamma - mu,
        ]

    times = np.linspace(0, 12, 25)
    exact = solve_ivp(
        in_logs, (0, 12), [990, math.log(10)], "DOP853", times, rtol=1e-12, atol=1e-13
    )
    assert exact.y[1].min() < math.log(1e-20)
    np.testing.assert_allclose(np.log(model.simulate(times).table["I"]), exact.y[1], atol=1e-4)


def test_times_come_back_as_asked_and_the_run_begins_at_the_start():
    table = decay().simulate([7, 2, 2, 0, 20]).table
    assert list(table.index) == [7, 2, 2, 0, 20]
    np.testing.assert_allclose(table["X"], 100 * np.exp(-0.5 * table.index), rtol=1e-7)
    assert decay().simulate([0]).table["X"][0] == 100


def test_a_flow_that_jumps_on_into_an_empty_compartment():
    flows = {"clock": {"to": "T", "total": 1}, "fill": {"to": "X", "total": "if(T > 3, 50, 0)"}}
    spec = {"time": {"start": 2000, "end": 2010}, "compartments": {"T": 0, "X": 0}, "flows": flows}
    assert final(cm.from_dict(spec)) == pytest.approx(350, rel=1e-7)


@pytest.mark.parametrize(
    ("total", "start", "said"),
    [
        ("X^2", 1, r"blew up at t = (1|0\.99999).*X reached"),
        ("50 * X", 1, r"blew up at t = 14\..*X reached"),
        ("sqrt(5 - t)", 1, r"t = (5|4\.99999).*X"),
        ("log(X - 2)", 1, r"t = 0: the flow fill \(outside -> X\) is not finite"),
        ("1 / (t - 5)^2", 1, r"t = (5|4\.99999).*X"),
        ("1 / (2 - X)", 1, r"t = (0\.5|0\.49999).*divides by 2 - X, which reaches zero"),
        ("1 + sin(1e9 * t)", 1, r"1,000,000 steps. It oscillates very fast"),
    ],
)
def test_a_failing_run_says_when_and_where(total, start, said):
    with pytest.raises(cm.SolverError, match=said):
        filling(total).with_values({"X(0)": start}).simulate()


def test_failed_runs_are_flagged_and_leave_their_neighbours_untouched():
    model = filling("k * X^2", end=1, parameters={"k": 0}, compartments={"X": 1})
    samples = pd.DataFrame({"k": np.linspace(-1, 0.9, 100), "X(0)": 1.0})
    clean = model.simulate_many(samples, [1], rtol=1e-9).values
    samples.loc[[3, 40, 41], "k"], samples.loc[70, "X(0)"] = [5, np.nan, np.inf], -1
    with pytest.warns(cm.ModelWarning, match="4 of 100 runs failed.*run 3.*blew up at t = 0.2"):
        runs = model.simulate_many(samples, [1], rtol=1e-9)
    assert list(np.flatnonzero(runs.failed)) == [3, 40, 41, 70]
    assert np.isnan(runs.values[runs.failed]).all()
    np.testing.assert_array_equal(runs.values[~runs.failed], clean[~runs.failed])
    np.testing.assert_allclose(clean[:, 0, 0], 1 / (1 - np.linspace(-1, 0.9, 100)), rtol=1e-7)


def test_a_run_does_not_depend_on_its_batch_or_the_threads():
    model = cm.load("tennessee")
    rng = np.random.default_rng(0)
    samples = pd.DataFrame(
        {"theta_1": rng.uniform(0.05, 0.3, 333), "mu_A": rng.uniform(0, 0.1, 333)}
    )
    one, three = (model.simulate_many(samples, [2015, 2018], threads=n).values for n in (1, 3))
    np.testing.assert_array_equal(one, three)
    alone = model.with_values(samples.iloc[200]).simulate([2015, 2018], rtol=1e-6).table
    np.testing.assert_array_equal(one[200], alone)


def test_a_compartment_that_goes_negative_earns_a_warning():
    with pytest.warns(cm.ModelWarning, match="X goes negative"):
        decay(flows={"drain": {"total": 50}}).simulate()


@pytest.mark.skipif(sys.platform == "win32", reason="sends a POSIX signal")
def test_ctrl_c_ends_work_that_would_otherwise_never_end():
    process = python("""
import signal, compartments as cm
signal.signal(signal.SIGINT, signal.default_int_handler)
restless = {"define": {"beta": "1 + sin(1e6 * t)"}, "flows": {"recovery": {"to": "S"}}}
model = cm.load("sir").variant(restless)
model.simulate([0], outputs="I")
print(flush=True)
model.simulate([1e6], max_steps=10**15)
""")
    try:
        process.stdout.readline()
        time.sleep(0.5)
        process.send_signal(signal.SIGINT)
        assert "KeyboardInterrupt" in process.communicate(timeout=60)[1]
    finally:
        process.kill()
