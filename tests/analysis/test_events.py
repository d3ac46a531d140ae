"""Events, against closed forms and SciPy's event location."""

import numpy as np
import pandas as pd
import pytest
from helpers import decay, outputs_at
from scipy.integrate import solve_ivp

import compartments as cm


def pool(**sections):
    """Nothing flows, so that only events change it."""
    return cm.from_dict({"time": {"end": 10}, "compartments": {"S": 100, "V": 0}}).variant(sections)


def moving(size, **timing):
    return {"move": {"from": "S", "to": "V", **size}, **timing}


def column(model, times, output, **options):
    return model.simulate(times, outputs=[output], **options).table[output].tolist()


def test_a_value_at_an_events_time_is_the_one_after_it():
    for timing in ({"at": 3}, {"when": "t >= 3"}, {"when": "t > 3"}, {"when": "t == 3"}):
        model = pool(events={"shot": moving({"share": 0.3}, **timing)})
        assert column(model, [2.999, 3, 10], "V") == [0, 30, 30]
        assert column(model, [3], "V") == [30]
    assert column(pool(events={"shot": moving({"share": 0.3}, at=0)}), [0], "V") == [30]


def test_repeats_include_their_end_and_take_at_most_who_is_there():
    model = pool(events={"intake": moving({"total": 7}, at=0.1, every=0.1, until=0.7)})
    assert column(model, [0.1, 0.2, 0.3, 0.6, 0.7, 5], "V") == [7, 14, 21, 42, 49, 49]
    model = model.variant({"events": {"intake": {"until": None}}})
    assert outputs_at(model, 5, "S", "V") == [0, 100]


def test_repeats_before_the_run_are_passed_over_and_dates_work():
    time = {"unit": "day", "start": "2020-03-01", "end": "2020-04-01"}
    model = pool(time=time, events={"weekly": moving({"total": 1}, at="2020-02-17", every=7)})
    assert column(model, ["2020-03-01", "2020-03-02", "2020-04-01"], "V") == [0, 1, 5]


def test_moves_see_the_state_before_their_event_and_events_act_in_order():
    both = [
        {"from": "S", "to": "V", "share": 0.3},
        {"from": "S", "share": 0.2},
        {"to": "V", "total": "S"},
    ]
    model = pool(events={"a": {"at": 1, "move": both}, "b": {"at": 1, "set": {"S": "V", "V": "S"}}})
    assert outputs_at(model, 1, "S", "V") == [130, 50]


def test_windows_count_each_move_once():
    observe = {
        "ahead": {"formula": "count(shot)", "window": 2},
        "behind": {"formula": "count(shot)", "window": 2, "ending": True},
        "so_far": {"formula": "count(shot, leak)", "window": "since_start"},
        "reached": {"formula": "ever(V)", "window": 2},
        "most": {"formula": "peak(V)", "window": "since_start"},
    }
    shot = moving({"total": "1 + t"}, at=0, every=2)
    model = pool(
        events={"shot": shot}, flows={"leak": {"from": "S", "total": 0.5}}, observe=observe
    )
    table = model.simulate([0, 1, 2, 4]).table
    np.testing.assert_allclose(table["ahead"], [1, 3, 3, 5])
    np.testing.assert_allclose(table["behind"], [np.nan, np.nan, 3, 5])
    np.testing.assert_allclose(table["so_far"], [1, 1.5, 5, 11])
    np.testing.assert_allclose(table["reached"], [1, 4, 4, 9])
    np.testing.assert_allclose(table["most"], [1, 1, 4, 9])


@pytest.mark.parametrize("ending", [False, True])
def test_a_datums_year_holds_the_move_on_its_first_day(ending):
    model = pool(
        time={"unit": "year", "start": 2020, "end": 2024},
        parameters={"n": {"value": 1, "range": [0, 9]}},
        events={"shot": moving({"total": "n * (t - 2019)"}, at=2020, every=1)},
        observe={"given": {"formula": "count(shot)", "window": 1, "ending": ending}},
    )
    fit = model.fit(pd.DataFrame({"Year": [2020, 2021, 2022], "given": [4, 8, 12]}), starts=2)
    assert (fit.values["n"], fit.loss) == pytest.approx((4, 0), abs=1e-8)


def test_a_trigger_fires_each_time_or_once():
    """X halves every log(2) / k, and is then refilled."""
    refill = {"when": "X < 50", "move": {"to": "X", "total": 50}}
    period = np.log(2) / 0.5
    assert outputs_at(decay(events={"refill": refill}), 10, "X") == pytest.approx(
        [100 * np.exp(-0.5 * (10 % period))]
    )
    once = decay(events={"refill": refill | {"once": True}})
    assert outputs_at(once, 10, "X") == pytest.approx([200 * np.exp(-5)])
    crossing = decay(events={"refill": refill | {"when": "X == 50"}})
    assert outputs_at(crossing, 10, "Y") == pytest.approx(
        outputs_at(decay(events={"refill": refill}), 10, "Y")
    )


def test_a_test_that_holds_at_the_start_asks_what_is_meant():
    model = pool(events={"shot": moving({"total": 5}, when="S > 50")})
    with pytest.warns(cm.ModelWarning, match="shot already holds"):
        assert column(model, [1], "V") == [0]
    for at_start, expected in ((True, 5), (False, 0)):
        assert column(model.variant({"events": {"shot": {"at_start": at_start}}}), [1], "V") == [
            expected
        ]


def test_a_setting_can_time_the_next_event():
    model = decay(
        parameters={"since": 1e9, "half": "k / 2"},
        events={
            "pause": {"when": "X < 50", "set": {"k": 0, "since": "t"}},
            "resume": {"when": "t > since + 3", "set": {"k": 1}},
        },
    )
    resumed = np.log(4) + 3
    assert outputs_at(model, 6, "X", "half") == pytest.approx([50 * np.exp(resumed - 6), 0.5])


@pytest.mark.parametrize(
    ("scenario", "integral"),
    [
        ({"scale": {"k": 0.5}}, 0.5 * (0.5 * 4 + 0.25 * 6)),
        ({"set": {"k": 0.2}}, 0.2 * 4 + 0.1 * 6),
        ({"at": 2, "set": {"k": 0.2}}, 0.5 * 2 + 0.2 * 2 + 0.1 * 6),
        ({"at": 6, "until": 8, "set": {"k": 1}}, 0.5 * 4 + 0.25 * 4 + 2),
    ],
)
def test_the_later_of_a_scenario_and_an_event_holds_and_a_factor_applies_once(scenario, integral):
    model = decay(
        events={"halve": {"at": 4, "set": {"k": "k / 2"}}}, scenarios={"s": scenario}, apply="s"
    )
    for each in (model, model.restarted(3), model.restarted(4), model.restarted(7)):
        assert outputs_at(each, 10, "X") == pytest.approx([100 * np.exp(-integral)])


def test_a_restart_neither_repeats_nor_forgets():
    model = decay(
        define={"felt": "smooth(X, 2)"},
        flows={"drain": {"stages": 3}, "back": {"to": "X", "total": "felt * X(0) / 1000"}},
        events={
            "top_up": {"at": 1, "every": 2, "move": {"to": "X", "total": 30}},
            "gift": {"when": "X > 110", "once": True, "move": {"to": "Y", "total": 5}},
        },
    )
    for at in (0.5, 1, 2.5):
        expected = outputs_at(model, 10, "X", "Y", "felt")
        assert outputs_at(model.restarted(at), 10, "X", "Y", "felt") == pytest.approx(expected)
    model.restarted(1).save("later.yaml")
    assert outputs_at(cm.load("later.yaml"), 10, "X", "Y", "felt") == pytest.approx(expected)


def test_a_date_and_a_size_can_vary_and_be_estimated():
    parameters = {"day": {"value": 5, "range": [1, 9]}, "size": {"value": 10, "range": [0, 90]}}
    model = decay(
        parameters=parameters, events={"add": {"at": "day", "move": {"to": "X", "total": "size"}}}
    )

    def exact(day, size, t):
        return 100 * np.exp(-0.5 * t) + size * np.exp(-0.5 * (t - day)) * (t >= day)

    days = np.linspace(0, 11, 23)
    values = model.simulate_many({"day": days}, [10], outputs="X", rtol=1e-9).values.ravel()
    np.testing.assert_allclose(values, exact(days, 10, 10), rtol=1e-7)
    slopes = model.elasticities(outputs="X", parameters=["day", "size"]).table["derivative"]
    np.testing.assert_allclose(slopes, [5 * np.exp(-2.5), np.exp(-2.5)], rtol=1e-6)
    times = np.arange(1.0, 11)
    data = pd.DataFrame(
        {"X": exact(3.4, 40, times), "Y": 100 + 40 * (times >= 3.4) - exact(3.4, 40, times)}, times
    )
    np.testing.assert_allclose(
        model.fit(data, estimate=["day", "size"]).values, [3.4, 40], rtol=1e-6
    )


def test_events_by_group():
    model = cm.loads("""
        time: {end: 10}
        axes: {age: [young, old]}
        compartments: {S: {by: age, initial: {young: 100, old: 60}}, V: {by: age}}
        parameters: {k: {by: age, value: 0}, p: {by: age, value: {young: 0.1, old: 0.5}}}
        flows: {out: {from: S, rate: k}}
        events:
          shot: {at: 1, move: {from: S, to: V, share: p}}
          alarm: {when: S < 50, set: {k: 1}}
          birthday: {at: 5, move: {from: V, along: age, share: 1}}
        observe: {given: {formula: count(shot), window: since_start}}
    """)
    outputs = ("S_young", "S_old", "V_young", "V_old", "given_old", "given")
    assert outputs_at(model, 6, *outputs) == pytest.approx([90, 30 * np.exp(-5), 0, 40, 30, 40])
    assert "shot" in model.diagram().text("svg")
    with pytest.raises(cm.SpecError, match="in each group of age, and 'c' has none"):
        model.variant({"parameters": {"c": 1}, "events": {"alarm": {"set": {"c": 0}}}})


def test_variants_amend_and_remove_events():
    model = pool(events={"shot": moving({"share": 0.3}, at=3)})
    assert column(model.variant({"events": {"shot": {"move": {"total": 4}}}}), [5], "V") == [4]
    assert column(model.variant({"events": {"shot": {"when": "t > 6"}}}), [5, 7], "V") == [0, 30]
    assert column(model.variant({"remove": {"events": "shot"}}), [5], "V") == [0]
    assert column(model.variant({"remove": {"compartments": "V"}}), [5], "S") == [100]
    assert cm.from_dict(model.to_dict()) == model


def test_thresholds_take_the_values_that_events_have_set_and_say_so():
    model = cm.load("sir").variant(
        {"events": {"masks": {"when": "I > 100", "set": {"beta": 0.15}}}}
    )
    assert (model.r0().value, model.r0(at=50).value) == pytest.approx((3, 1.5))
    assert column(model, [0, 50], "r0()") == pytest.approx([3, 1.5])
    for result in (
        model.r0(),
        model.equilibria(),
        model.bifurcation("gamma"),
        model.sweep({"gamma": None}, n=2, outputs="r0()"),
    ):
        assert any("Events are left out (masks)" in note for note in result.notes)
    with pytest.warns(cm.ModelWarning, match="Events are left out"):
        model.rhs()


def test_checks_equations_and_comparisons_know_of_events():
    model = pool(
        parameters={"p": 0.25},
        events={"shot": moving({"share": "p"}, at=1, every=4, until=5)},
        scenarios={"more": {"set": {"p": 0.5}}},
    )
    assert model.check().ok
    assert "warning" not in set(model.check().table["verdict"])
    assert (
        "at t = 1, then every 4, up to and including t = 5: p * S move from S to V"
        in model.equations()
    )
    assert model.compare().table.loc[("more", "total of shot"), "difference"] == pytest.approx(
        31.25
    )


@pytest.mark.parametrize(
    ("events", "said"),
    [
        (
            {
                "a": {"when": "X < 50", "set": {"X": 60}},
                "b": {"when": "X > 55", "set": {"X": 40}, "at_start": False},
            },
            "the events a and b trigger each other without end",
        ),
        (
            {
                "a": {"when": "X < 50", "set": {"k": -1}},
                "b": {"when": "X > 50", "set": {"k": 1}, "at_start": False},
            },
            "the events a and b trigger each other without end",
        ),
        ({"cap": {"when": "Y > 50", "set": {"Y": 50}}}, "the event cap triggers itself"),
        ({"tick": {"at": 0, "every": 1e-6, "set": {"k": 0.5}}}, "tick fired 100,000 times"),
        ({"bad": {"at": 1, "set": {"k": "log(X - 100)"}}}, "the event bad left k undefined"),
    ],
)
def test_events_that_cannot_go_on_stop_the_run_by_name(events, said):
    with pytest.raises(cm.SolverError, match=said):
        decay(events=events).simulate()


@pytest.mark.parametrize(
    ("event", "said"),
    [
        (moving({"share": 30}, at=1), "a share of 30"),
        (moving({"total": -1}, at=1), "a total of -1"),
        (moving({"total": 1, "share": 1}, at=1), "either 'share' or 'total'"),
        (moving({"total": 1}), "lacks 'at' or 'when'"),
        (moving({"total": 1}, at=1, when="S > 1"), "both 'at' and 'when'"),
        (moving({"total": 1}, at=1, until=2), "'until' but no 'every'"),
        (moving({"total": 1}, at=1, every=0), "above zero"),
        (moving({"total": 1}, at="S"), "depends on the compartment"),
        (moving({"total": 1}, when=2021), "For a time, write 'at'"),
        (moving({"total": 1}, when="mod(t, 7) == 0"), "write 'at' and 'every'"),
        (moving({"total": 1}, at=1, set={"S": 1}), "both sets 'S' and moves"),
        ({"at": 1}, "does nothing"),
        ({"at": 1, "set": {"S(0)": 1}}, "Did you mean 'S'"),
        ({"at": 1, "move": {"from": "s", "total": 1}}, "unknown compartment 's'"),
        ({"at": 1, "move": {"to": "S", "share": 1}}, "no 'from' to take a share of"),
    ],
)
def test_a_faulty_event_is_refused(event, said):
    with pytest.raises(cm.SpecError, match=said):
        pool(events={"e": event})


def test_what_can_have_no_effect_warns():
    with pytest.warns(cm.ModelWarning, match="under 'events'"):
        pool(flows={"shot": {"from": "S", "to": "V", "total": "30 * (t == 5)"}}).simulate()
    with pytest.warns(cm.ModelWarning, match="shot is outside the run"):
        pool(events={"shot": moving({"total": 1}, at=2021)}).simulate()


RANDOM = """
time: {end: 120}
compartments: {S: 990, I: 10, R: 0, V: 0, days: 0}
parameters: {beta: 0, gamma: 0, waning: 0, open: 1, on: 0, off: 0, low: 0, high: 0, first: 0,
  gap: 1, dose: 0}
flows:
  infection: {from: S, to: I, rate: beta * open * I / 1000}
  recovery: {from: I, to: R, rate: gamma}
  loss: {from: R, to: S, rate: waning}
  campaign: {from: S, to: V, rate: 0.05 * (low < R < high)}
  overflow: {to: days, total: "max(0, I - off)"}
events:
  close: {when: I > on, set: {open: 0.2}}
  reopen: {when: I < off, set: {open: 1}}
  pulse:
    at: first
    every: gap
    move: [{from: S, to: V, share: 0.1}, {from: I, to: R, total: dose}]
"""


def by_scipy(p):
    """Each test is held while SciPy integrates to the next crossing of any."""
    y, time, is_open, date = np.array([990.0, 10, 0, 0, 0]), 0.0, 1.0, p.first
    levels = [(2, p.low), (2, p.high), (1, p.on), (1, p.off)]
    above = [y[row] > level for row, level in levels]

    def rates(_, y):
        new, cured = p.beta * is_open * y[0] * y[1] / 1000, p.gamma * y[1]
        lost, shots = p.waning * y[2], 0.05 * y[0] * (above[0] and not above[1])
        return [lost - new - shots, new - cured, cured - lost, shots, (y[1] - p.off) * above[3]]

    while time < 120:
        # Each level is passed by a little, so that rounding cannot hide a crossing straight back.
        tests = [
            lambda _, y, row=row, at=level + (-1e-10 if is_above else 1e-10): y[row] - at
            for (row, level), is_above in zip(levels, above, strict=True)
        ]
        for test in tests:
            test.terminal = True
        run = solve_ivp(
            rates,
            (time, min(date, 120)),
            y,
            "DOP853",
            events=tests,
            rtol=1e-12,
            atol=1e-14,
            max_step=0.5,
        )
        y, time, before = run.y[:, -1].copy(), run.t[-1], above
        above = [was != bool(len(found)) for was, found in zip(before, run.t_events, strict=True)]
        if time == date:
            y += 0.1 * y[0] * np.array([-1, 0, 0, 1, 0]) + min(p.dose, y[1]) * np.array(
                [0, -1, 1, 0, 0]
            )
            above, date = [y[row] > level for row, level in levels], date + p.gap
        if above[2] > before[2] or above[3] < before[3]:
            is_open = 0.2 if above[3] else 1.0
    return y


@pytest.mark.parametrize("is_stiff", [False, True])
def test_random_thresholds_and_events_agree_with_scipy(is_stiff):
    ranges = {
        "beta": (0.3, 0.9),
        "gamma": (0.1, 0.25),
        "waning": (0, 0.05),
        "on": (50, 200),
        "off": (12, 45),
        "low": (20, 300),
        "high": (1, 80),
        "first": (1, 60),
        "gap": (9, 50),
        "dose": (0, 15),
    }
    rng = np.random.default_rng(int(is_stiff))
    samples = pd.DataFrame({key: rng.uniform(*ends, 40) for key, ends in ranges.items()})
    samples["high"] += samples["low"]
    model = cm.loads(RANDOM)
    if is_stiff:
        fast = {"in": {"to": "F", "total": "1e6 * S"}, "out": {"from": "F", "rate": 1e6}}
        model = model.variant({"compartments": {"F": 1}, "flows": fast})
    runs = model.simulate_many(samples, [120], outputs=model.compartments[:5], rtol=1e-10)
    expected = [by_scipy(row) for row in samples.itertuples()]
    np.testing.assert_allclose(runs.values[:, 0], expected, rtol=1e-6, atol=1e-7)


def test_a_test_that_an_event_makes_a_tie_can_turn_true_again():
    events = {
        "empty": {"at": 2, "every": 2, "set": {"Y": 0}},
        "first": {"when": "Y > 0", "set": {"n": "n + 1"}},
    }
    assert outputs_at(decay(parameters={"n": 0}, events=events), 9, "n") == [5]


def test_an_output_has_no_elasticity_where_it_jumps():
    model = pool(parameters={"day": 5}, events={"shot": moving({"share": 0.5}, at="day")})
    with pytest.warns(cm.ModelWarning, match="jump with day"):
        table = model.elasticities(outputs="S", at=[5, 6]).table
    np.testing.assert_array_equal(table["elasticity"], [np.nan, 0])


def test_an_equality_at_which_an_event_halts_the_run_fires_once():
    model = decay(
        parameters={"n": 0}, events={"halt": {"when": "Y == 30", "set": {"k": 0, "n": "n + 1"}}}
    )
    assert column(model, [0.5, 1, 9], "n") == [0, 1, 1]


def test_a_birthday_keeps_people_in_their_stage():
    ageing = {"birthday": {"at": 1, "move": {"from": "X", "along": "age", "share": 1}}}
    plain = decay(flows={"drain": {"stages": 4}})
    aged = plain.variant(
        {"axes": {"age": 2}, "compartments": {"X": {"by": "age", "initial": 50}}, "events": ageing}
    )
    assert outputs_at(aged, 3, "Y") == pytest.approx(outputs_at(plain, 3, "Y"))
