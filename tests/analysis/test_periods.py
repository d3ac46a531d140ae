"""A fit compares each datum with the model over that datum's own period.

X = 1000 exp(-k t), so the deaths between two times are the difference of two exponentials.
"""

from itertools import pairwise
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

import compartments as cm

YEARS = {"unit": "year", "start": 2010, "end": 2030}
DAYS = {"unit": "day", "origin": "2020-01-01", "end": 1500}


def dying(time, window, formula="count(death)", **observation):
    return cm.from_dict(
        {
            "time": time,
            "compartments": {"X": 1000},
            "parameters": {"k": {"value": 0.02, "range": [1e-4, 1]}},
            "flows": {"death": {"from": "X", "rate": "k"}},
            "observe": {"deaths": {"formula": formula, "window": window, **observation}},
        }
    )


def deaths(k, first, last):
    return float(1000 * (np.exp(-k * first) - np.exp(-k * last)))


def write(header, rows):
    Path("d.csv").write_text("\n".join([header, *(",".join(map(str, row)) for row in rows)]))
    return "d.csv"


def assert_exact(fit, k):
    assert fit.values["k"] == pytest.approx(k, rel=1e-6)
    assert np.nanmax(np.abs(fit.residuals)) < 1e-4


# The time, the window, the header, and each row's label with its ends since the start.
LAYOUTS = {
    "part of a year": (YEARS, 1, "Year", {2020: (10, 11), "2021 (Jan to Jun)": (11, 11.5)}),
    "later part": (YEARS, 1, "Year", {"2019 (Oct-Dec)": (9.75, 10), 2020: (10, 11)}),
    "pooled": (YEARS, 3, "Period", {"2010-12": (0, 3), "2013-15": (3, 6)}),
    "pooled in full": (YEARS, 5, "Years", {"2010-2014": (0, 5), "2015–2017": (5, 8)}),
    "pairs": (YEARS, 2, "Years", {"2010-2011": (0, 2), "2012-2013": (2, 4)}),
    "quarters": (YEARS, 0.25, "Year,Quarter", {"2010,1": (0, 0.25), "2012,Q4": (2.75, 3)}),
    "rolling": (
        YEARS,
        1,
        "Year,Month,Period",
        {"2011,June,12 month-ending": (0.5, 1.5), "2011,July,12 month-ending": (7 / 12, 19 / 12)},
    ),
    "year ending": (
        YEARS,
        1,
        "Period",
        {"Year ending June 2011": (0.5, 1.5), "YE Mar 2013": (2.25, 3.25)},
    ),
    "in the header": (YEARS, 1, "Year ending September", {2011: (0.75, 1.75), 2012: (1.75, 2.75)}),
    "month to month": (
        YEARS,
        1,
        "Period",
        {"Apr 2010 to Mar 2011": (0.25, 1.25), "Apr 2011 - Mar 2012": (1.25, 2.25)},
    ),
    "weeks in years": (
        YEARS,
        "1/52",
        "MMWR Week",
        {"2010-W01": (2 / 365, 9 / 365), "2010-W09": (58 / 365, 65 / 365)},
    ),
    "years in days": (DAYS, 365, "Year", {2020: (0, 366), 2021: (366, 731)}),
    "months in days": (DAYS, 30, "Month", {"2020-01": (0, 31), "2020-02": (31, 60)}),
    "months as dates": (DAYS, 30, "Month", {"2020-01-01": (0, 31), "2020-02-01": (31, 60)}),
    "month ends": (DAYS, 30, "Month Ending Date", {"2020-01-31": (0, 31), "2020-02-29": (31, 60)}),
    "week ending": (DAYS, 7, "Week Ending Date", {"2020-01-07": (0, 7), "2020-01-14": (7, 14)}),
    "week starting": (DAYS, 7, "week_start", {"2020-01-01": (0, 7), "2020-01-08": (7, 14)}),
    "WONDER's weeks": (
        DAYS,
        7,
        "MMWR Week",
        {
            '"2020 Week 02 ending January 11, 2020"': (4, 11),
            '"Week 03 ending January 18, 2020"': (11, 18),
        },
    ),
    "first and last": (
        DAYS,
        7,
        "Data As Of,Start Date,End Date",
        {"12/30/2021,01/01/2020,01/04/2020": (0, 4), "12/30/2021,01/12/2020,01/18/2020": (11, 18)},
    ),
}


@pytest.mark.parametrize("ending", [False, True])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_the_window_covers_the_datums_period(layout, ending):
    time, window, header, spans = LAYOUTS[layout]
    k = 0.1 if time is YEARS else 0.003
    path = write(f"{header},deaths", [(label, deaths(k, *ends)) for label, ends in spans.items()])
    model = dying(time, window, ending=ending)
    fit = model.fit(path, starts=3)
    assert_exact(fit, k)
    assert_exact(model.fit(pd.read_csv(path), starts=3), k)
    fit.save("saved.yaml")
    assert_exact(cm.load("saved.yaml").fit(starts=1), k)


@pytest.mark.parametrize(("formula", "scale"), [("mean(X)", 1 / 0.003), ("count(death) / 30", 1)])
def test_a_mean_is_over_the_true_length(formula, scale):
    rows = [
        (f"2020-0{n}", scale * deaths(0.003, a, b) / (b - a))
        for n, (a, b) in enumerate(pairwise([0, 31, 60, 91]), 1)
    ]
    assert_exact(dying(DAYS, 30, formula).fit(write("Month,deaths", rows), starts=3), 0.003)


def test_a_running_total_is_taken_at_the_end_of_each_period():
    rows = [("2020-01-07", deaths(0.01, 0, 7)), ("2020-01-14", deaths(0.01, 0, 14))]
    assert_exact(dying(DAYS, "since_start").fit(write("Week ending,deaths", rows), starts=3), 0.01)


def test_series_with_different_periods_share_a_fit():
    model = dying(YEARS, 1).variant(
        {"observe": {"early": {"formula": "count(death)", "window": 0.25}}}
    )
    rows = [
        (2012, "deaths", deaths(0.1, 2, 3)),
        ("2013 (Jan to Jun)", "deaths", deaths(0.1, 3, 3.5)),
        ("2012Q1", "early", deaths(0.1, 2, 2.25)),
        ("2013Q1", "early", deaths(0.1, 3, 3.25)),
    ]
    model = model.variant({"fit": {"names": "Indicator"}})
    fit = model.fit(write("Period,Indicator,Value", rows), starts=3)
    assert_exact(fit, 0.1)
    assert fit.data.index.tolist() == [2012, 2013]
    assert len(fit.plot().axes[0].lines) == 3


def test_a_period_index():
    data = pd.DataFrame({"deaths": [deaths(0.01, 4, 11), deaths(0.01, 11, 18)]})
    data.index = pd.period_range("2020-01-11", periods=2, freq="W-SAT")
    assert_exact(dying(DAYS, 7, ending=True).fit(data, starts=3), 0.01)


def test_a_window_that_fits_no_period_is_refused_until_the_times_are_explained():
    path = write(
        "Year,Month,deaths",
        [(year, 12, deaths(0.1, year - 2010, year - 2009)) for year in (2011, 2012)],
    )
    with pytest.raises(cm.DataError, match=r"2011-12-01 to 2011-12-31.*window: 0.0833.*'period'"):
        dying(YEARS, 1).fit(path)
    assert_exact(
        dying(YEARS, 1).variant({"fit": {"period": "12 months ending"}}).fit(path, starts=3), 0.1
    )


def test_a_year_known_only_to_be_partial_is_left_out():
    rows = [
        (2011, deaths(0.1, 1, 2)),
        (2012, deaths(0.1, 2, 3)),
        ("2013 (provisional and partial)", 5),
    ]
    with pytest.warns(cm.ModelWarning, match="2013-01-01 was left out"):
        assert_exact(dying(YEARS, 1).fit(write("Year,deaths", rows), starts=3), 0.1)


def test_months_summed_to_a_year_cover_only_those_months():
    months = [
        (2011 + n // 12, n % 12 + 1, deaths(0.1, 1 + n / 12, 1 + (n + 1) / 12)) for n in range(17)
    ]
    model = dying(YEARS, 1).variant({"fit": {"time": "Year", "combine": "sum"}})
    with pytest.warns(cm.ModelWarning, match="more rows than others"):
        assert_exact(model.fit(write("Year,Month,deaths", months), starts=3), 0.1)


def test_a_table_that_was_read_keeps_its_periods_until_its_index_changes():
    months = [
        (f"{2011 + n // 12}-{n % 12 + 1:02}", deaths(0.1, 1 + n / 12, 1 + (n + 1) / 12))
        for n in range(24)
    ]
    table = cm.read_data(write("Month,n", months)).rename(columns={"n": "deaths"})
    assert_exact(dying(YEARS, "1/12", ending=True).fit(table.iloc[3:], starts=3), 0.1)
    assert_exact(dying(YEARS, 1).fit(table.resample("YS").sum(), starts=3), 0.1)


@pytest.mark.parametrize(
    ("header", "time", "step"),
    [
        ("week", {"unit": "day"}, 7),
        ("Time (days)", {"unit": "weeks"}, 1 / 7),
        ("month", {"unit": "year"}, 1 / 12),
        ("Year", {"unit": "month"}, 12),
        ("month", {"unit": "day"}, 365.25 / 12),
        ("time", {"unit": "day"}, 1),
    ],
)
def test_numbered_periods_are_converted(header, time, step):
    path = write(f"{header},X", [(n, 1000 * np.exp(-0.01 * n * step)) for n in range(5)])
    table = pd.read_csv(path)
    for data in (path, cm.read_data(path), table, table.set_index(header)):
        assert_exact(dying(time, 1).fit(data, starts=3), 0.01)


def test_weeks_that_the_user_converted_are_not_converted_again():
    table = cm.read_data(write("week,X", [(n, 1000 * np.exp(-0.07 * n)) for n in range(5)]))
    table.index *= 7
    assert_exact(dying({"unit": "day"}, 1).fit(table, starts=3), 0.01)


def test_months_that_count_from_no_date_warn():
    path = write("month,X", [(n, 1000 * np.exp(-0.01 * n / 12)) for n in range(5)])
    with pytest.warns(cm.ModelWarning, match="month 0 was taken to be the model's start, 2010"):
        assert_exact(dying(YEARS, 1).fit(path, starts=3), 0.01)


def saturdays(header):
    days = pd.date_range("2020-01-11", periods=5, freq="7D")
    rows = [(day.date(), deaths(0.01, 4 + 7 * n, 11 + 7 * n)) for n, day in enumerate(days)]
    return write(f"{header},deaths", rows)


@pytest.mark.parametrize("header", ["weekendingdate", "End Date", "period_end", "Week to"])
def test_periods_go_with_a_table_through_ordinary_steps(header):
    table = cm.read_data(saturdays(header))
    for data in (
        table.reset_index(),
        table.drop(table.index[2]).asfreq("7D"),
        table.to_period("W-SAT"),
    ):
        assert_exact(dying(DAYS, 7).fit(data, starts=3), 0.01)


def test_plain_dates_that_look_like_ends_or_are_spaced_unlike_the_window_warn():
    path = saturdays("date")
    for window, message in ((7, "each end a week"), (1, "are 7 apart")):
        with pytest.warns(cm.ModelWarning, match=message):
            dying(DAYS, window).fit(path, starts=1)
    dying(DAYS, 7).variant({"fit": {"period": "instant"}}).fit(path, starts=1)
    model = dying(DAYS, 7).variant({"fit": {"period": "week ending"}})
    assert_exact(model.fit(pd.read_csv(path), starts=3), 0.01)


def test_offsets_count():
    rows = [(f"2020-01-0{n}T00:00-06:00", 1000 * np.exp(-0.1 * (n - 0.75))) for n in (1, 2, 3)]
    table = pd.read_csv(write("date,X", rows), index_col=0, parse_dates=True)
    for data in ("d.csv", table):
        assert_exact(dying(DAYS, 1).fit(data, starts=3), 0.1)


def test_dates_before_1677():
    path = write(
        "date,X", [("1665-07-03", 1000 * np.exp(-0.15)), ("19 July 1665", 1000 * np.exp(-0.31))]
    )
    assert_exact(dying({"unit": "day", "origin": "1665-06-18"}, 1).fit(path, starts=3), 0.01)


def test_a_column_called_T_is_not_the_time():
    with pytest.raises(cm.DataError, match="'T' matches no"):
        dying(DAYS, 1).fit(write("time,X,T", [(1, 900, 5), (2, 800, 9)]))


RATES = {
    ("Ohio", "15-24"): 0.03,
    ("Ohio", "25+"): 0.05,
    ("New York", "15-24"): 0.01,
    ("New York", "25+"): 0.02,
}
BY_GROUP = """
time: {unit: year, start: 2010, end: 2015}
axes: {state: [Ohio, New York], age: [15-24, 25+]}
compartments: {X: {by: [state, age], initial: 1000}}
parameters: {k: {by: [state, age], value: 0.04, range: [0.001, 0.1]}}
flows: {death: {from: X, rate: k}}
observe: {deaths: {formula: count(death), window: 1}}
"""


def test_columns_named_for_axes_need_no_mapping():
    rows = [
        (age, 2010 + n, state.upper(), deaths(k, n, n + 1), 1 + n)
        for (state, age), k in RATES.items()
        for n in range(3)
    ]
    path = write("Age group,Year,State,Deaths,se", rows)
    for data in (path, pd.read_csv(path)):
        fit = cm.loads(BY_GROUP).fit(
            data, standard_errors={"deaths": "se"}, loss={"deaths": "normal"}, starts=3
        )
        assert fit.values.tolist() == pytest.approx(list(RATES.values()), rel=1e-6)
    with pytest.raises(cm.DataError, match=r"line 14.*'Texas' is no group of the axis state"):
        cm.loads(BY_GROUP).fit(
            write("Age,Year,State,Deaths,se", [*rows, ("25+", 2010, "Texas", 1, 1)])
        )


def test_data_by_one_axis_are_sums_over_the_other():
    model = cm.loads(BY_GROUP.replace("{k: {by: [state, age]", "{k: {by: state"))
    rates = {"Ohio": 0.03, "New York": 0.01}
    rows = [
        (2010 + n, state, 2 * deaths(k, n, n + 1)) for state, k in rates.items() for n in range(3)
    ]
    path = write("year,state,deaths", rows)
    for data in (path, cm.read_data(path)):
        assert model.fit(data, starts=3).values.tolist() == pytest.approx([0.03, 0.01], rel=1e-6)


def test_a_wonder_export_with_a_census_series_and_a_dated_scenario(command):
    people = {2020: 1e6, 2021: 1.1e6, 2022: 1.3e6, 2023: 1.2e6}
    book = openpyxl.Workbook()
    for row in (
        ["Estimates of the population"],
        ["Geographic Area", "April 1, 2020 Base", "Estimate (as of July 1)"],
        [None, None, *people],
        ["United States", 9e6, *(9 * n for n in people.values())],
        [".Ohio", 9e5, *people.values()],
        ["Note: made up."],
    ):
        book.active.append(row)
    book.active.merge_cells("A2:A3")
    book.save("census.xlsx")
    exposure = {2020: 1, 2021: 1, 2022: 0.5 + 0.5 * 0.6, 2023: 0.6}
    lines = ['"Notes"\t"Sex"\t"Year"\t"Year Code"\tDeaths'] + [
        f'\t"{sex}"\t"{year}"\t"{year}"\t{2e-4 * share * people[year] * exposure[year]:.0f}'
        for sex, share in (("Female", 0.25), ("Male", 0.75))
        for year in people
    ]
    Path("wonder.txt").write_text("\n".join([*lines, '"---"', '"Dataset: made up"']))
    Path("m.yaml").write_text("""
        time: {unit: year, start: 2020-01-01, end: 2024-01-01}
        compartments: {D: 0}
        parameters: {m: {value: 1e-3, range: [1e-5, 1e-2]}}
        series: {population: {file: census.xlsx, where: {Geographic Area: Ohio}}}
        flows: {overdose: {to: D, total: m * population}}
        observe: {deaths: {formula: count(overdose), window: 1}}
        scenarios: {kits: {at: 2022-07-01, scale: {m: 0.6}}}
    """)
    arguments = ("--data", "wonder.txt", "--combine", "sum", "--scenario", "kits", "-o", "fit.yaml")
    assert command("fit", "m.yaml", *arguments)[0] == 0
    assert cm.load("fit.yaml").values["m"] == pytest.approx(2e-4, rel=1e-6)
