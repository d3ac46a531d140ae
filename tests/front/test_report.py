import base64
import io
import re
from html.parser import HTMLParser
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from helpers import SIR
from scipy.optimize import brentq

import compartments as cm
from compartments.report import numbers
from compartments.report.outcomes import outcomes_of

DECAY = """
time: {unit: year, end: 10}
compartments: {U: 10000, D: 0}
parameters: {m: {value: 0.02, range: [0.01, 0.03]}}
flows: {overdose: {from: U, to: D, rate: m}}
observe: {deaths: {formula: count(overdose), window: 1, label: Deaths in the year}}
scenarios: {naloxone: {at: 4, scale: {m: 0.5}, label: More naloxone}}
"""


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.addresses, self.text = set(), [], ""
        self.downloads = {}
        self.feed(Path(path).read_text("utf-8"))

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)
        self.addresses += [value for key, value in attrs if key in ("src", "href")]
        if name := dict(attrs).get("download"):
            self.downloads[name] = base64.b64decode(dict(attrs)["href"].partition(",")[2])

    def table(self, name):
        return pd.read_csv(io.BytesIO(self.downloads[f"{name}.csv"]), index_col=0)

    @property
    def summary(self):
        return " ".join(re.search(r"Summary(.*?)Diagram", self.text, re.DOTALL)[1].split())

    def handle_data(self, data):
        self.text += data


def test_the_report_stands_alone_and_says_why_a_section_is_missing(command):
    assert command("report", "tennessee", "--starts", 2, "-n", 64)[0] == 0
    page = Page("tennessee-report.html")
    assert all(address.startswith(("#", "data:")) for address in page.addresses)
    assert {"svg", "math", "img"} <= page.tags
    for words in (
        "relative_norm loss 0.326",
        "authors' fit",
        "prescribed_addiction (P -> A)",
        "for beta_P and gamma at zero",
        "Sobol",
        "Opioid overdose deaths per 100,000 people, from 2013 to 2019",
    ):
        assert words in page.text
    assert "is too small" not in page.text
    assert "runs failed" not in page.text
    assert page.table("estimates")[["low", "high"]].notna().all(axis=None)
    for name, content in page.downloads.items():
        assert name.endswith(".csv") or ElementTree.fromstring(content).tag.endswith("svg")


def test_markup_in_a_spec_stays_text_in_the_report(command):
    markup = "<script>alert(1)</script> {{ 7*7 }} $\\frac$"
    entry = {"label": markup, "source": markup, "unit": markup}
    changes = {"title": markup, "name": "../x", "description": markup, "time": {"unit": markup}}
    changes |= {"compartments": {"S": entry}, "parameters": {"beta": entry}, "define": {"N": entry}}
    cm.loads(SIR).variant(changes).save("hostile.yaml")
    assert command("report", "hostile.yaml", "-n", 16)[0] == 0
    page = Page("___x-report.html")
    assert "script" not in page.tags
    assert page.text.count(markup) >= 8
    assert "There are no data" in page.text


def reported(model, **options):
    model.report("r.html", **{"n": 16, "starts": 2} | options)
    return Page("r.html")


def averted(m):
    return np.exp(-4 * m) * (np.exp(-3 * m) - np.exp(-6 * m))


@pytest.mark.parametrize(("start", "people"), [(10000, 10000), (1, 100000)])
def test_deaths_averted_are_in_people_from_when_the_policy_begins(start, people):
    page = reported(cm.loads(DECAY).with_values({"U(0)": start}))
    row = page.table("scenarios").loc["deaths"]
    expected = people * averted(np.array([0.02, 0.0105, 0.0295]))
    assert [row["effect"], row["low"], row["high"]] == pytest.approx(expected, rel=2e-3)
    assert row["baseline"] == pytest.approx(people * (np.exp(-0.08) - np.exp(-0.2)), rel=2e-3)
    assert page.table("outcomes")["value"].item() == pytest.approx(people * (1 - np.exp(-0.2)))
    unit = " per 100,000 people" * (start == 1)
    assert f"Deaths{unit}, from 4 to 10." in page.summary
    assert "More naloxone" in page.summary
    assert "No data narrow them" in page.summary


def test_a_value_that_is_set_is_not_drawn(command):
    Path("m.yaml").write_text(DECAY)
    assert command("report", "m.yaml", "--set", "m=0.025", "-n", 16, "-o", "r.html")[0] == 0
    row = Page("r.html").table("scenarios").loc["deaths"]
    assert row["effect"] == pytest.approx(10000 * averted(0.025), rel=1e-6)
    assert np.isnan(row["low"])


def counts(m, years=6):
    sizes = 10000 * np.exp(-m * np.arange(years + 1))
    return pd.DataFrame({"deaths": np.round(-np.diff(sizes))}, np.arange(years, dtype=float))


def likeliest(data):
    def score(m):
        means = 10000 * np.exp(-m * data.index) * (1 - np.exp(-m))
        return ((data["deaths"] - means) * (1 / np.expm1(m) - data.index)).sum()

    return brentq(score, 0.01, 0.03)


def test_everything_rests_on_the_fit_and_saved_draws_serve_only_their_own_data():
    model = cm.loads(DECAY).variant({"fit": {"loss": "poisson"}})
    for name, m in (("old", 0.013), ("new", 0.027)):
        counts(m).rename_axis("time").to_csv(f"{name}.csv")
    model.fit("old.csv").bootstrap().save("saved.yaml")
    for data, m in ((None, 0.013), ("new.csv", 0.027)):
        page, best = reported(cm.load("saved.yaml"), data=data), likeliest(counts(m))
        outcome = page.table("outcomes").loc["deaths"]
        assert outcome["value"] == pytest.approx(10000 * (1 - np.exp(-10 * best)), rel=1e-4)
        # The rate is known as well as the total count is.
        error = 1.96 * outcome["value"] / np.sqrt(counts(m)["deaths"].sum())
        assert outcome["high"] - outcome["low"] == pytest.approx(2 * error, rel=0.25)
        assert ("saved with the spec" in page.text) == (data is None)
        assert "The last data are for 5, and the run ends at 10" in page.summary


def test_sensitivity_keeps_to_where_nobody_goes_negative_and_says_so():
    leak = {"from": "U", "total": "k"}
    changes = {"parameters": {"k": {"value": 100, "range": [0, 2000]}}, "flows": {"leak": leak}}
    page = reported(cm.loads(DECAY).variant(changes))
    # U is empty by the end if k is above about 860.
    assert page.table("spans").loc["k"].tolist() == [75, 575]
    assert "kept to 1/4 of its span" in page.summary


def test_runs_are_added_until_the_inputs_are_ranked():
    model = cm.loads("""
        time: {end: 1}
        compartments: {X: 0}
        parameters: {a: {value: 1, range: [0, 3]}, b: {value: 1, range: [0, 2]}}
        flows: {entry: {to: X, total: a + b}}
    """)
    page = reported(model, outputs="X", n=4)
    table = page.table("sensitivity").set_index("parameter")
    assert table["ST_low"]["a"] > table["ST_high"]["b"]
    assert table["ST"].tolist() == pytest.approx([9 / 13, 4 / 13], abs=0.05)
    assert "is too small" not in page.text


def test_r0_has_the_interval_of_its_draws_and_few_cases_bring_stochastic_runs():
    fixed = {"parameters": {"gamma": {"range": None}}}
    page = reported(cm.load("sir").variant(fixed))
    low, high = map(
        float, re.search(r"R0 ?3 \(95% of draws give (\S+) to (\S+)\)", page.summary).groups()
    )
    assert [low, high] == pytest.approx([1.5 + 4.5 * 0.025, 1.5 + 4.5 * 0.975], abs=0.015)
    assert "stochastic.svg" in page.downloads


def test_economics_and_control_appear_where_they_are_declared():
    economics = {"cost": "100 * U", "effect": "U", "willingness": 1000}
    control = {"vary": {"u": [0, 0.5]}, "minimize": "U + 1e4 * u^2"}
    changes = {"economics": economics, "control": control, "parameters": {"u": 0}}
    page = reported(
        cm.loads(DECAY).variant(changes | {"flows": {"care": {"from": "U", "rate": "u"}}})
    )
    assert "“More naloxone” has the greatest net benefit" in page.summary
    assert {"economics.csv", "schedule.csv"} <= set(page.downloads)


def test_a_mistake_is_found_before_the_work_and_writes_nothing():
    for path, options in (("r.pdf", {}), ("r.html", {"outputs": "X"}), ("r.html", {"data": "no"})):
        with pytest.raises(cm.ModelError):
            cm.loads(DECAY).report(path, **options)
    assert not list(Path().iterdir())


def test_numbers_keep_the_digits_that_an_interval_needs():
    assert numbers.with_interval(12345.6, 10000.4, 20049) == "12,300 (10,000 to 20,000)"
    assert numbers.with_interval(2016.25, 2016.1, 2016.4) == "2,016.2 (2,016.1 to 2,016.4)"
    assert numbers.alike(62.54, -6.51, 170.2) == ["63", "−7", "170"]
    assert numbers.alike(62.54, -0.04, 170.2)[1] == "−0.04"
    assert [numbers.as_chance(p) for p in (0, 0.5, 1)] == ["under 1%", "50%", "over 99%"]


def test_a_scenario_on_the_command_line_is_not_fitted_away(command):
    changes = {"fit": {"loss": "poisson"}, "scenarios": {"naloxone": {"at": None}}}
    (model := cm.loads(DECAY).variant(changes)).save("m.yaml")
    counts(0.025).rename_axis("time").to_csv("d.csv")
    options = "--data", "d.csv", "--starts", 2, "-n", 16, "-o", "r.html"
    assert command("report", "m.yaml", "--scenario", "naloxone", *options)[0] == 0
    row = Page("r.html").table("outcomes").loc["deaths"]
    assert row["value"] == pytest.approx(10000 * (1 - np.exp(-5 * likeliest(counts(0.025)))), 1e-4)
    assert row["low"] < row["value"] < row["high"] < 1.1 * row["value"]
    page = reported(model.with_scenario("naloxone"), data="d.csv")
    assert "fitted with naloxone in force" in page.summary


def test_r0_at_one_instant_is_no_verdict_if_rates_change_or_events_move_people():
    sir = cm.load("sir")
    seasonal = sir.variant(
        {"flows": {"infection": {"rate": "beta * (1 + cos(2 * pi * t / 40) / 2)"}}}
    )
    summary = reported(seasonal).summary
    assert "values from 1.5 to 4.5" in summary
    assert "r0(period=40)" in summary
    campaign = {"at": 0, "move": {"from": "S", "to": "R", "share": 0.8}}
    summary += reported(sir.variant({"events": {"campaign": campaign}})).summary
    assert "Events are left out" in summary
    assert "would spread" not in summary


def outcomes(model, outputs=None):
    return [(own.title, own.kind, own.scale) for own in outcomes_of(model._spec, outputs)]


def test_hosts_and_vectors_are_counted_apart():
    case = {"initial": 1, "infected": True}
    flows = {
        "bites": {"from": "Sh", "to": "Ih", "rate": "0.01 * Iv"},
        "feeds": {"from": "Sv", "to": "Iv", "rate": "0.01 * Ih"},
    }
    model = cm.from_dict(
        {"compartments": {"Sh": 9, "Ih": case, "Sv": 9, "Iv": case}, "flows": flows}
    )
    assert [own[0] for own in outcomes(model)[:2]] == ["New cases by bites", "New cases by feeds"]


def test_lagged_scaled_and_grouped_counts_are_outcomes_each_on_its_own_scale():
    model = cm.loads("""
        time: {end: 10}
        axes: {age: [young, old]}
        compartments: {U: {by: age, initial: 0.5}, D: {by: age, initial: 0}}
        flows: {overdose: {from: U, to: D, rate: 0.02}}
        observe:
          thousands: {formula: 1000 * count(overdose), window: 1}
          deaths: {formula: count(overdose), by: age, window: 1, lag: 2}
    """)
    assert outcomes(model)[:2] == [
        ("deaths (before the lag)", "count", 1e5),
        ("thousands_young", "count", 1),
    ]
    assert outcomes(model, ["D[old]", "D / U"]) == [("D[old]", "size", 1e5), ("D / U", "size", 1)]
    totals = reported(model).table("outcomes")["value"].to_numpy()
    assert totals == pytest.approx(np.array([1e5, 500, 500]) * (1 - np.exp(-0.2)))
    dose = model.variant({"compartments": {"U": {"unit": "mg"}}})
    assert outcomes(dose, "U") == [("U", "size", 1)]
