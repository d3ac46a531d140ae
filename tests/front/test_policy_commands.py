"""Policy from the command line, on arrivals at a steady rate."""

import json

import pytest
from helpers import level


@pytest.fixture(autouse=True)
def _model():
    level(
        time={"end": 10, "unit": "year"},
        parameters={"m": 40, "cut": {"value": 0.25, "prior": "beta(5, 15)"}, "price": 0},
        scenarios={"less": {"at": 2, "scale": {"m": "1 - cut"}, "set": {"price": 30}}},
        economics={"cost": "price", "effect": "-m"},
    ).save("m.yaml")


def printed(command, line):
    code, out, err = command(*line.split(), "--json")
    assert code == 0, err
    return json.loads(out)


def test_impact_holds_what_is_set(command):
    (row,) = printed(command, "impact m.yaml --outputs X --over 1:6 --set m=10")["table"]
    assert (row["baseline"], row["difference"]) == pytest.approx((60, -40 * 0.2415), rel=0.01)


def test_solve(command):
    line = "solve m.yaml cut=0:1 --outputs count(arrival) --relative 0.5 --scenario less"
    assert printed(command, line)["value"] == pytest.approx(5 / 8)


def test_economics(command):
    found = printed(command, "economics m.yaml --set m=40 --willingness 3")
    assert found["table"][1]["icer"] == pytest.approx(3, rel=0.01)
    assert found["information"][0]["inputs"] in ("cut", "all the inputs")


def test_best_and_allocate(command):
    table = printed(command, "best m.yaml cut=-1:1 -n 2 --outputs X")["table"]
    assert [row["best"] for row in table] == ["baseline", "less"]
    found = printed(command, "allocate m.yaml cut=10 --budget 5 --outputs X --scenario less")
    assert found["outcome"] == pytest.approx(240)


def test_the_effect_of_a_policy(command):
    line = "sensitivity m.yaml --method elasticities --effect-of less --over 0:5 --outputs X"
    assert [row["elasticity"] for row in printed(command, line)["table"]] == pytest.approx(
        [1, 1, 0]
    )


@pytest.mark.parametrize(
    "line",
    [
        "impact m.yaml",
        "impact m.yaml --plot over_time",
        "solve m.yaml m --outputs X --equals 100 -n 50",
        *(
            f"economics m.yaml --plot {kind}"
            for kind in ("frontier", "plane", "acceptability", "evpi")
        ),
        "best m.yaml cut=0:1 --outputs X",
    ],
)
def test_pictures(command, line):
    assert command(*line.split(), "-o", "picture.svg")[0] == 0
