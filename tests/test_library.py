"""Figures published by each model's authors, or computed from their equations with SciPy."""

import numpy as np
import pandas as pd
import pytest
from by_hand import tennessee_observations
from helpers import LIBRARY, ROOT
from scipy.optimize import brentq

import compartments as cm


def state(name, time):
    model = cm.load(name)
    return model.simulate([time], outputs=model.compartments, rtol=1e-11).table.iloc[0]


@pytest.mark.parametrize(
    ("name", "time", "expected", "decimals"),
    [
        (
            "heroin_treatment",
            10,
            {"S": 0.522159, "P": 0.110960, "A": 0.208661, "H": 0.123883, "R": 0.034338},
            6,
        ),
        ("tennessee", 2020, {"P": 0.058491, "A": 0.003710, "H": 0.005947, "R": 0.007509}, 6),
        ("illicit_opioid", 2020, {"S": 199260.6, "I": 322.1, "T": 99.3, "R": 95.9}, 1),
        (
            "drug_barons",
            10,
            {"S": 0.210482, "L": 0.197179, "H": 0.193942, "T": 0.092316, "D": 0.175830},
            6,
        ),
        (
            "drug_barons_relapse",
            10,
            {"S": 0.254945, "L": 0.235101, "H": 0.203302, "T": 0.042626, "D": 0.183661},
            6,
        ),
        (
            "prescription_opioid",
            10,
            {"S": 0.944064, "P": 0.046976, "A": 0.007212, "R": 0.001749},
            6,
        ),
    ],
)
def test_states(name, time, expected, decimals):
    assert state(name, time)[list(expected)].round(decimals).to_dict() == expected


@pytest.mark.parametrize(
    ("name", "at_200", "at_1000"),
    [
        ("heroin_resistance", [6_827_303, 410_016], [6_827_284, 410_014]),
        ("heroin_resistance_feeds_s", [21_084_408, 1_585_819], [20_894_981, 1_561_338]),
        ("heroin_no_resistance", [37_428_464, 4_344_805], [37_428_448, 4_344_827]),
    ],
)
def test_the_resistance_models_to_the_person(name, at_200, at_1000):
    people = cm.load(name).simulate([200, 1000], outputs=["addicted", "heroin"], rtol=1e-11).table
    np.testing.assert_allclose(people, [at_200, at_1000], rtol=0, atol=1)


@pytest.mark.parametrize(
    ("name", "exact", "decimals"),
    [
        ("heroin_treatment", 0.0902802934, 10),
        ("drug_barons", 2.1053335, 7),
        ("drug_barons_relapse", 2.0594884, 7),
        ("prescription_opioid", 0.0234270, 7),
    ],
)
def test_r0_once_unprompted_addiction_is_off(name, exact, decimals):
    model = cm.load(name)
    assert round(model.with_scenario(model.scenarios[0]).r0().value, decimals) == exact


def test_the_tennessee_loss_at_the_authors_values():
    model = cm.load("tennessee")
    data = cm.read_data(ROOT / "specs/library/tennessee.csv", per="population")
    ours = model.simulate(data.index, outputs=list(data), rtol=1e-11).table
    np.testing.assert_allclose(ours, pd.DataFrame(tennessee_observations(model.values)), rtol=1e-8)
    assert data.count().sum() == 48
    assert round(np.sqrt(((ours - data) ** 2).sum() / (data**2).sum()).sum(), 5) == 0.32889


def test_heroin_fentanyls_fixed_rates_and_its_illustrative_fit():
    model = cm.load("heroin_fentanyl")
    assert [float(f"{model.values[key]:.3g}") for key in ("mu", "mu_A", "mu_H")] == [
        0.00868,
        0.00775,
        0.0271,
    ]
    data = cm.read_data(ROOT / "specs/library/heroin_fentanyl.csv", per="population")
    shipped = ((model.simulate(data.index, outputs=list(data)).table - data) ** 2).sum().sum()
    assert shipped == pytest.approx(model.fit(starts=1).loss, rel=0.01)


def test_illicit_opioids_lethality_and_the_year_that_r0_reaches_one():
    model = cm.load("illicit_opioid")
    delta = model.simulate([2020, 2030, 2032], outputs="delta").table["delta"]
    assert list(delta) == pytest.approx([0.03002, 0.0531, 0.0577], abs=5e-5)
    assert round(brentq(lambda year: model.r0(at=year).value - 1, 2020, 2040), 3) == 2029.144


def test_illicit_opioids_city_figures_are_the_national_ones_scaled():
    data = cm.read_data(ROOT / "specs/library/illicit_opioid.csv")
    national = data[["us_heroin_deaths", "us_disorder", "us_treated"]] * [0.8, 1, 1]
    scaled = national.mul(200_000 / data["population"], axis="index")
    np.testing.assert_allclose(data[["deaths", "disorder", "treated"]], scaled, rtol=5e-6)


@pytest.mark.parametrize(
    ("name", "order"),
    [
        ("drug_barons", ["k2", "k1", "g1", "p", "g2"]),
        ("drug_barons_relapse", ["k2", "k1", "g1", "p", "a3"]),
    ],
)
def test_the_drug_barons_ranking_by_doubling(name, order):
    study = cm.load(name).one_at_a_time(factor=2, at=10, outputs=list("SLHTD"))
    assert list(study.ranking.index[:5]) == order


@pytest.mark.parametrize("name", ["sir", "seir"])
def test_the_textbook_models_meet_the_final_size_relation(name):
    final = state(name, 3000)
    assert np.log(990 / final["S"]) == pytest.approx(3 * final["R"] / 1000, rel=1e-9)


@pytest.mark.parametrize("name", LIBRARY)
def test_every_value_has_a_label_and_a_source(name):
    content = cm.load(name).to_dict()
    assert content["title"]
    assert content["source"]
    assert all(entry["label"] and entry["source"] for entry in content["parameters"].values())
    starts = content["compartments"].values()
    assert all(
        entry["label"] and (isinstance(entry["initial"], str) or entry["source"])
        for entry in starts
    )


def test_tennessee_policy_has_no_negative_rate_within_its_ranges():
    model, rng = cm.load("tennessee_policy"), np.random.default_rng(0)
    corners = pd.DataFrame({key: rng.choice(ends, 500) for key, ends in model.ranges.items()})
    flows = [f"flow({flow.name})" for flow in model._spec.flows]
    for case in (model, model.with_scenario("package")):
        runs = case.simulate_many(corners, outputs=[*dict.fromkeys(flows), *model.compartments])
        assert not runs.failed.any()
        assert runs.values.min() > -1e-6


def test_tennessee_policys_values_and_draws_are_those_of_its_data():
    model = cm.load("tennessee_policy")
    fit, draws = model.fit(starts=1), model.draws()
    np.testing.assert_allclose(fit.values, pd.Series(model.values)[fit.values.index], rtol=1e-3)
    band = draws.predict(fit.data.index, noise=True)
    held = ((band.low <= fit.data) & (fit.data <= band.high)).sum().sum()
    assert held >= 0.9 * 48
