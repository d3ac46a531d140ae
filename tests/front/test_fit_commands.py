"""Calibration from the command line, on a level whose estimate is the data's mean."""

import json
from pathlib import Path

import pytest
from helpers import level
from scipy import stats

import compartments as cm


@pytest.fixture(autouse=True)
def _files():
    level().save("level.yaml")
    Path("counts.csv").write_text("time,y\n1,10\n2,14\n3,12\n4,12\n")


def printed(command, line):
    code, out, err = command(*line.split(), "--json")
    assert code == 0, err
    return json.loads(out)


def test_a_posterior_is_saved_and_predicted_from(command):
    fit = printed(command, "fit level.yaml --data counts.csv --loss poisson --sample 500 -o f.yaml")
    assert fit["posterior"]["converged"]
    (row,) = printed(command, "predict f.yaml --times 2 --outputs X")["table"]
    exact = 2 * stats.gamma(49, scale=1 / 4).ppf([0.025, 0.5, 0.975])
    assert [row["low"], row["value"], row["high"]] == pytest.approx(exact, rel=0.02)
    assert command("predict", "f.yaml", "-o", "f.draws.csv")[0] == 2


@pytest.mark.parametrize(
    ("data", "options", "value"),
    [
        ("time,X\n1,10\n2,24\n3,36\n", "--loss poisson --difference X", 12),
        ("time,y\n1,10\n1,14\n2,15\n", "--replicates true", 13),
        ("time,y,n\n1,3,10\n2,7,30\n", "--loss binomial --trials y=n", 0.25),
        ("time,y,se\n1,10,1\n2,20,2\n", "--standard-errors y=se", 12),
    ],
)
def test_kinds_of_data(command, data, options, value):
    Path("data.csv").write_text(data)
    level(high=0.9 if "binomial" in options else 100).save("level.yaml")
    found = printed(command, f"fit level.yaml --data data.csv {options} -o f.yaml")
    assert found["values"]["m"] == pytest.approx(value, rel=1e-5)
    assert cm.load("f.yaml").fit().values["m"] == pytest.approx(value, rel=1e-5)


def test_targets_alone_with_a_prior(command):
    targets = {"m": {"value": 10, "interval": [10 - 1.959964, 10 + 1.959964]}}
    level(parameters={"m": {"prior": "normal(14, 1)"}}, fit={"targets": targets}).save("level.yaml")
    found = printed(command, "fit level.yaml --priors --predict 1 -o fit.png")
    assert found["targets"][0]["fitted"] == pytest.approx(12, rel=1e-5)
    assert "posterior" in found


def test_a_backtest(command):
    line = "fit level.yaml --data counts.csv --loss poisson --backtest 3"
    (row,) = printed(command, f"{line} --horizon 1")["backtest"]["forecasts"]
    assert (row["time"], row["forecast"], row["baseline"]) == (4, 12, 12)
    assert "go together" in command(*line.split())[2]


def test_identifiability(command):
    found = printed(command, "identifiability level.yaml --outputs y --unknown m,X(0)")
    assert [row["identifiable"] for row in found["table"]] == [True, False]
