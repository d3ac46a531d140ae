"""Dates in specs, at calls and on the command line."""

import datetime
import json
import pickle
from math import exp
from pathlib import Path

import epiweeks
import numpy as np
import pandas as pd
import pytest
from helpers import decay, filling, outputs_at

import compartments as cm
from compartments.specs.dates.headings import heading_of
from compartments.specs.dates.periods import week_start, weeks_in

DAYS = {"unit": "day", "origin": "2020-03-01", "end": 100}
YEARS = {"unit": "year", "start": 2010, "end": 2025}


def doubling(time, **scenario):
    return decay(0.02, time=time, scenarios={"policy": {"scale": {"k": 2}, **scenario}})


@pytest.mark.parametrize(
    ("time", "at", "elapsed"),
    [
        (YEARS, "2020-07-01", 10.5),
        (YEARS, "2020-03-23", 10 + 82 / 366),
        (YEARS, datetime.date(2020, 7, 1), 10.5),
        (DAYS, "2020-03-23", 22),
        (DAYS, "2020-03-23 + 14", 36),
        (DAYS, pd.Timestamp("2020-03-23 18:00"), 22.75),
        (DAYS, pd.Timestamp("2020-03-23 00:00-06:00"), 22.25),
        (DAYS, np.datetime64("2020-03-23"), 22),
        ({"unit": "Weeks", "start": "2020-03-01", "end": "2021-02-28"}, "2020-03-15", 2),
        ({"unit": "month", "origin": "2019-11-01", "end": 30}, "2020-02-01", 3),
        ({"unit": "day", "origin": "1665-06-18", "end": 200}, "1665-07-03", 15),
        ({"unit": "year", "start": "2021-03-01", "end": 2023}, "2021-03-02", 1 / 365),
    ],
)
def test_a_scenario_begins_at_the_start_of_its_day(time, at, elapsed):
    model = doubling(time, at=at).with_scenario("policy")
    run = model.simulate(rtol=1e-11).table["X"]
    length = run.index[-1] - run.index[0]
    assert run.iloc[-1] == pytest.approx(100 * exp(-0.02 * (2 * length - elapsed)), rel=1e-9)


def test_a_fortnight_is_fourteen_days_in_a_model_of_years():
    scenarios = {"push": {"at": "2021-03-01", "until": "2021-03-15", "set": {"k": 365}}}
    model = filling("k", time=YEARS, parameters={"k": 0}, scenarios=scenarios)
    assert outputs_at(model.with_scenario("push"), 2025, "X") == pytest.approx([14])


def test_a_date_is_one_time_throughout_a_spec():
    scenarios = {
        "a": {"at": "2021-02-10", "until": "2021-03-01", "scale": {"k": 2}},
        "b": {"at": "2021-03-01", "until": "over", "scale": {"k": 2}},
        "far": {"at": "2021-07-01", "scale": {"k": 0}},
    }
    model = filling(
        "k", time=YEARS, parameters={"k": 365, "over": "2021-03-08"}, scenarios=scenarios
    )
    total = outputs_at(model.variant({"apply": list(scenarios)}), 2025, "X")
    assert total == pytest.approx([11.5 * 365 + 26])


def test_days_beside_the_first_of_a_month_in_a_model_of_years():
    days = ["2020-07-01", "2020-07-02", "2020-07-03"]
    model = filling("366", time=YEARS)
    for each in (model, model.restarted(days[0])):
        run = each.simulate(days).dated_table["X"]
        assert list(run.index) == list(pd.to_datetime(days))
        assert np.diff(run) == pytest.approx([1, 1])


def test_other_spellings_are_refused_for_a_parameter_that_is_a_date():
    model = filling("t > day", time=DAYS, parameters={"day": "2020-03-05"})
    for attempt in (
        lambda: model.variant({"parameters": {"day": {"prior": "normal(3/5/2020, 2)"}}}),
        lambda: model.variant({"fit": {"constraints": "day > 3/5/2020"}}),
        lambda: model.prcc(ranges={"day": "normal(3/5/2020, 2)"}),
        lambda: model.variant({"define": {"on": "t < 20200401"}}),
    ):
        with pytest.raises(cm.ModelError, match="looks like a date"):
            attempt()


def test_dates_far_from_a_run_that_starts_in_the_year_0():
    with pytest.raises(cm.SpecError, match="starts in the year 0"):
        filling("1", time={"unit": "year", "end": "2023-01-01"})
    time = {"unit": "year", "end": 10}
    with pytest.warns(cm.ModelWarning, match="starts in the year 0"):
        filling("t > 2021-01-01", time=time)
    with pytest.warns(cm.ModelWarning, match="series p is constant throughout"):
        filling("p", time=time, series={"p": {"times": [2010, 2011], "values": [1, 2]}}).simulate()


def test_dates_in_formulas_series_ranges_and_outputs():
    model = filling(
        "if(2020-03-11 <= t < t1, 1, 0)",
        time=DAYS,
        parameters={"t1": {"value": "2020-03-31", "range": ["2020-02-29", "2020-04-10"]}},
        series={
            "p": {"times": ["2020-03-01", "2020-03-21"], "values": [1, 3], "between": "linear"}
        },
    )
    assert model.ranges == {"t1": (-1, 40)}
    assert outputs_at(model, "2020-04-20", "X", "t-2020-02-20") == pytest.approx([20, 60])
    assert outputs_at(model, 5, "p") == [1.5]
    assert outputs_at(
        model.with_values({"t1": datetime.date(2020, 3, 16)}), 50, "X"
    ) == pytest.approx([5])
    days = pd.to_datetime(["2020-03-12", "2020-03-14"])
    assert model.simulate_many({"t1": days}, [50]).values.ravel() == pytest.approx([1, 3])
    assert model.sweep({"t1": tuple(days)}, n=3).values.ravel() == pytest.approx([1, 2, 3])


def test_dates_stay_dates_when_saved_and_follow_a_variants_origin():
    model = doubling(DAYS, at="2020-03-23")
    model.save("saved.yaml")
    assert "2020-03-23" in Path("saved.yaml").read_text()
    assert cm.load("saved.yaml").to_dict()["scenarios"] == model.to_dict()["scenarios"]
    assert pickle.loads(pickle.dumps(model)) == model
    moved = model.variant({"time": {"origin": "2020-03-21"}}).with_scenario("policy")
    assert outputs_at(moved, 3, "X") == pytest.approx([100 * exp(-0.08)])


@pytest.mark.parametrize("time", [{"unit": "day", "end": 2100}, {"unit": "year", "end": 2025}])
def test_a_restart_keeps_the_calendar_of_a_dated_start(time):
    model = doubling(time | {"start": "2021-03-01"}, at="2021-04-10")
    whole, later = (
        each.with_scenario("policy").simulate([time["end"]], rtol=1e-11).table["Y"].item()
        for each in (model, model.restarted("2021-03-20"))
    )
    assert later == pytest.approx(whole, rel=1e-9)


def test_dates_in_a_model_with_groups():
    model = cm.loads("""
        time: {unit: day, start: 2020-03-01, end: 2020-03-31}
        axes: {area: [a, b]}
        compartments: {X: {by: area}}
        parameters: {opens: {by: area, value: {a: 2020-03-11, b: 2020-03-21}}}
        flows: {fill: {to: X, total: "(t >= opens) * (t < 2020-03-26)"}}
    """)
    assert outputs_at(model, 30, "X_a", "X_b") == pytest.approx([15, 5])
    assert "<svg" in model.diagram().text("svg")


@pytest.mark.parametrize(
    "text",
    [
        *("07/01/2020", "1/7/2020", "2020/07/01", "2020-7-1", "01-07-2020", "1.7.2020", "7/1/20"),
        *("2020-07", "2020-11", "7/2020", "2020Q3", "July 2020", "1 Jul 2020", "20200701"),
    ],
)
def test_other_spellings_are_refused_where_a_time_is_expected(text):
    with pytest.raises(cm.SpecError, match=r"(?s)looks like a date.*2020-07-01"):
        doubling(YEARS, at=text)
    with pytest.raises(cm.SpecError, match="looks like a date"):
        filling("t > t0", time=YEARS, parameters={"t0": text})
    with pytest.raises(cm.ModelError, match="2020-07-01"):
        decay(time=YEARS).simulate([text])


@pytest.mark.parametrize("total", ["t >= 7/1/2020", "2020/7/1 < t", "t - 1-7-2020", "07/01/2020"])
def test_other_spellings_are_refused_beside_t(total):
    with pytest.raises(cm.SpecError, match="looks like a date"):
        filling(total, time=YEARS)


def test_arithmetic_stays_arithmetic():
    values = {
        "a": "1000-10",
        "b": "1000-10-10",
        "c": "1/12/2000",
        "d": "2000-50-25",
        "e": "2000-10",
    }
    model = decay(time={"end": "1000-10"}, parameters=values, compartments={"X": "2000-10-10"})
    expected = {"a": 990, "b": 980, "c": 1 / 24000, "d": 1925, "e": 1990, "X(0)": 1980}
    assert {key: model.values[key] for key in expected} == pytest.approx(expected)


@pytest.mark.parametrize(
    ("time", "at", "message"),
    [
        ({"unit": "day"}, "2020-03-23", "no calendar(.|\n)*origin"),
        (YEARS, "2021-02-29", "no such day"),
    ],
)
def test_a_date_that_cannot_be_placed_is_refused(time, at, message):
    with pytest.raises(cm.SpecError, match=message):
        doubling(time, at=at)


def test_every_analysis_takes_a_date():
    model = cm.load("sir").variant({"time": DAYS, "define": {"beta": "0.3 + t / 100"}})
    day = datetime.date(2020, 3, 11)
    assert model.r0(day).value == pytest.approx(4)
    assert "t = 10 (2020-03-11)" in model.equilibria(day).notes[0]
    assert set(model.elasticities(at=day, outputs="I").table["time"]) == {10}
    assert model.stochastic(2, pd.date_range(day, periods=2)).times.tolist() == [10, 11]
    assert "t = 10 (" in model.compare(model.with_values({"gamma": 1}), at=day).notes[0]
    with pytest.raises(cm.ModelError, match="needs a calendar"):
        cm.load("sir").simulate([day])
    with pytest.raises(cm.ModelError, match="different days"):
        model.compare(model.variant({"time": {"origin": "2020-04-01"}}))


@pytest.mark.parametrize("unit", ["hour", "day", "week", "month", "quarter", "year"])
@pytest.mark.parametrize("origin", ["1665-06-18", "2020-03-01"])
def test_dates_come_back_from_times(unit, origin):
    model = filling("1", time={"unit": unit, "origin": origin})
    days = np.datetime64(origin) + np.arange(0, 800, 13)
    run = model.simulate(days)
    assert run.table.index.dtype == float
    np.testing.assert_array_equal(run.dated_table.index.to_numpy(), days)
    np.testing.assert_array_equal(model.dates(run.table.index).to_numpy(), days)


def test_a_plot_has_dates_along_times():
    figure = decay(time=DAYS).simulate().plot()
    figure.canvas.draw()
    panel = figure.axes[0]
    ticks = dict(
        zip(panel.get_xticks(), (t.get_text() for t in panel.get_xticklabels()), strict=True)
    )
    assert (ticks[0], ticks[31], ticks[61]) == ("Mar", "Apr", "May")


def test_dates_on_the_command_line(command):
    doubling(DAYS, at="2020-03-23").save("m.yaml")
    out = command("simulate", "m.yaml", "--times", "2020-03-02T00:00:2020-03-16:7,50", "--json")[1]
    rows = [(row["time"], row["date"]) for row in json.loads(out)["table"]]
    assert rows == [(1, "2020-03-02"), (8, "2020-03-09"), (15, "2020-03-16"), (50, "2020-04-20")]
    out = command("compare", "m.yaml", "--at", "2020-04-02", "--json")[1]
    assert json.loads(out)["table"][0]["value"] == pytest.approx(100 * exp(-0.02 * 42))
    for arguments in (("simulate", "--times"), ("compare", "--at"), ("equilibria", "--at")):
        code, _, err = command(arguments[0], "m.yaml", arguments[1], "4/2/2020")
        assert (code, "looks like a date" in err) == (2, True)


@pytest.mark.parametrize(
    ("scenario", "message"),
    [
        ({"at": 2020}, "outside the run"),
        ({"at": -5, "until": -1}, "is over at"),
        ({"at": "2020-02-01"}, "only from the run's start"),
    ],
)
def test_a_scenario_outside_the_run_warns(scenario, message):
    model = doubling(DAYS, **scenario)
    assert not model.check().ok
    for analysis in (model.compare, model.with_scenario("policy").simulate):
        with pytest.warns(cm.ModelWarning, match=message):
            assert any(message in note for note in analysis().notes)


def test_a_scenario_before_a_restart_warns_unless_the_state_has_it_already():
    model = doubling(DAYS, at=10, until=60)
    with pytest.warns(cm.ModelWarning, match="before a restart"):
        model.restarted(40).compare()
    for at in (5, 40, 80):
        later = model.with_scenario("policy").restarted(at)
        assert outputs_at(later, 100, "X") == pytest.approx([100 * exp(-3)])


@pytest.mark.parametrize(("ours", "theirs"), [("mmwr", "cdc"), ("iso", "iso")])
def test_numbered_weeks_agree_with_epiweeks(ours, theirs):
    for year in range(1950, 2060):
        weeks = list(epiweeks.Year(year, theirs).iterweeks())
        assert weeks_in(year, ours) == len(weeks)
        assert [week_start(year, w.week, ours).date() for w in weeks] == [
            w.startdate() for w in weeks
        ]


@pytest.mark.parametrize(
    ("header", "kind"),
    [
        *(
            (text, "week")
            for text in ("Week Ending Date", "MMWR WEEK", "epiweek", "week_no", "W/E")
        ),
        *((text, "day") for text in ("time (days)", "Time [d]", "t_days", "days since first case")),
        *((text, "date") for text in ("REF_DATE", "Date of death", "onsetDate")),
        ("Year_Quarter", "quarter"),
        ("Year of death", "year"),
        *(
            (text, None)
            for text in ("T", "H", "W", "weekly", "Deaths per year", "Days in treatment")
        ),
    ],
)
def test_headers_of_times(header, kind):
    assert getattr(heading_of(header), "kind", None) == kind
