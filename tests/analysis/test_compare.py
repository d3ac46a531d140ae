import math

import pytest
from helpers import decay

import compartments as cm


def test_people_averted_by_a_scenario():
    model = decay(
        0.2, scenarios={"half": {"at": 4, "scale": {"k": 0.5}}, "none": {"set": {"k": 0}}}
    )
    comparison = model.compare()
    row = comparison.table.loc["half", "total of drain"]
    assert row["baseline"] == pytest.approx(100 * (1 - math.exp(-2)))
    assert row["difference"] == pytest.approx(100 * (math.exp(-2) - math.exp(-1.4)))
    assert comparison.table.loc[("none", "total of drain"), "percent"] == pytest.approx(-100)
    assert [len(panel.lines) for panel in comparison.plot().axes] == [3, 3]


def test_variants_need_not_share_every_compartment():
    table = cm.compare([cm.load("sir"), cm.load("seir")], at=50).table.loc["seir"]
    assert math.isnan(table["baseline"]["E"])
    assert table["value"]["R"] == pytest.approx(table["value"]["total of recovery"])


def test_cases_with_one_name_are_told_apart():
    model = decay()
    cases = cm.compare([model, model.with_values({"k": 1}), model.with_values({"k": 2})]).runs
    assert list(cases) == ["model", "model (2)", "model (3)"]


def test_different_clocks_are_refused():
    with pytest.raises(cm.ModelError, match="day, year"):
        cm.compare([cm.load("sir"), cm.load("heroin_treatment")])


def test_only_the_outputs_that_were_named_are_printed_each_with_its_period():
    model = decay(
        0.2,
        axes={"place": 30},
        compartments={"X": {"by": "place"}, "Y": {"by": "place"}},
        observe={"ahead": {"formula": "sum(place, count(drain))", "window": 3}},
        scenarios={"none": {"set": {"k": 0}}},
    )
    comparison = model.compare(outputs=["ahead", "count(drain)"], at=4)
    assert "total of" not in repr(comparison)
    assert "Over its own window, 4 to 7: ahead. Over 0 to 4: count(drain)." in repr(comparison)
    table = comparison.table.loc["none", "baseline"]
    assert len(table) == 3
    exact = [3000 * (1 - math.exp(-0.8))] * 2
    assert table[["count(drain)", "total of drain"]].tolist() == pytest.approx(exact)
    assert len(comparison.plot().axes) == 2
