"""Equilibria and branches that rounding, a floor or the model's size could falsify or hide."""

import numpy as np
import pytest
from helpers import SIR

import compartments as cm


@pytest.mark.parametrize("overdose", [0.05, 1e-4])
@pytest.mark.parametrize("people", [1, 3e8])
def test_cases_lost_in_the_rounding_of_births_are_no_equilibrium(people, overdose):
    flows = {
        "birth": {"to": "S", "total": "0.01 * N"},
        "death": {"from": ["S", "I", "R"], "rate": 0.01},
        "overdose": {"from": "I", "rate": overdose},
        "infection": {"over": people},
    }
    model = cm.loads(SIR).variant({"flows": flows}).with_values({"S(0)": people, "I(0)": 0})
    assert [each.kind for each in model.equilibria()] == ["free"]


def test_an_endemic_state_just_above_the_threshold_is_kept():
    changes = {"flows": {"recovery": {"to": "S"}}, "parameters": {"beta": 0.1 * (1 + 1e-9)}}
    assert cm.loads(SIR).variant(changes).equilibria()[1].state["I"] == pytest.approx(1e-6, 1e-4)


@pytest.mark.parametrize(("centre", "radius"), [(2, 0.1), (6.6, 0.004)])
def test_a_small_detached_loop_is_found(centre, radius):
    flows = {
        "gain": {"to": "X", "total": f"{radius}^2 * X"},
        "loss": {"from": "X", "rate": f"(X - 7)^2 + (p - {centre})^2"},
    }
    model = cm.from_dict({"compartments": {"X": 1}, "parameters": {"p": 0}, "flows": flows})
    points = model.bifurcation("p", (0, 10)).points
    assert list(points["kind"]) == ["fold", "fold"]
    assert list(points["value"]) == pytest.approx([centre - radius, centre + radius])


def relapsing(floor):
    return cm.loads(f"""
compartments: {{S: 0.99, I: {{initial: 0.01, infected: true}}, T: {{infected: true}}}}
parameters: {{beta: 0.3}}
flows:
  infection: {{from: S, to: I, rate: beta * I}}
  treatment: {{from: I, to: T, rate: 0.2}}
  relapse: {{from: T, to: I, total: 0.1 * T * I / (I + {floor})}}
  leaving: {{from: [I, T], to: S, rate: 0.1}}
""")


def test_a_fold_that_a_floor_makes_says_so():
    found = relapsing(1e-10).bifurcation("beta", (0.1, 0.5))
    assert "numerical floor of 1e-10 that makes the fold" in found.notes[0]
    assert "only through a numerical floor" in found.headline
    between = relapsing(1e-10).with_values({"beta": 0.25}).equilibria()
    assert sum("numerical floor" in note for note in between.notes) == 1


def test_a_constant_of_some_size_is_no_floor():
    found = relapsing(0.001).bifurcation("beta", (0.1, 0.5))
    assert found.direction == "backward"
    assert "floor" not in repr(found)


def groups(contacts):
    """SIRS in 24 groups of 100, whose rates of transmission rise from 0.5 to 1.65 times beta."""
    return cm.from_dict(
        {
            "axes": {"g": 24},
            "compartments": {
                "S": {"by": "g", "initial": 99},
                "I": {"by": "g", "initial": 1, "infected": True},
                "R": {"by": "g"},
            },
            "parameters": {
                "beta": 0.125,
                "k": {"by": "g", "value": dict(zip(map(str, range(1, 25)), FACTORS, strict=True))},
            },
            "flows": {
                "infection": {"from": "S", "to": "I", "rate": f"beta * k * {contacts}"},
                "recovery": {"from": "I", "to": "R", "rate": 0.1},
                "waning": {"from": "R", "to": "S", "rate": 0.02},
            },
        }
    )


FACTORS = 0.51 + 0.05 * np.arange(24)


def test_a_large_model_has_its_free_and_endemic_states_and_their_branch():
    model = groups("sum(b in g, I[b]) / 2400")
    free, endemic = model.equilibria()
    assert (free.stability, endemic.stability) == ("unstable", "stable")
    settled = model.simulate([2e4], rtol=1e-10).table.iloc[0]
    np.testing.assert_allclose(endemic.state, settled[endemic.state.index], rtol=1e-6)
    found = model.bifurcation("beta", (0.02, 0.3))
    assert list(found.points["value"]) == pytest.approx([0.1 / FACTORS.mean()])
    assert found.branches.query("stable and I_1 > 0")["value"].max() == pytest.approx(0.3)


def test_a_large_model_that_is_endemic_in_only_some_groups():
    (stable,) = [each for each in groups("I / 100").equilibria() if each.stable]
    exact = np.minimum(100, 80 / FACTORS)
    np.testing.assert_allclose(stable.state[[f"S_{g + 1}" for g in range(24)]], exact)


def test_a_large_model_with_two_strains_has_the_branch_of_each():
    model = cm.loads("""
axes: {g: 21}
compartments:
  S: {by: g, initial: 1000}
  I: {by: g, initial: 1, infected: true}
  J: {by: g, initial: 1, infected: true}
parameters: {b: 0.05}
flows:
  first: {from: S, to: I, rate: "b * sum(g, I) / 21042"}
  second: {from: S, to: J, rate: "0.2 * sum(g, J) / 21042"}
  recovery: {from: [I, J], to: S, rate: 0.1}
""")
    (stable,) = [each for each in model.equilibria() if each.stable]
    assert (stable.state["I_1"], stable.state["J_1"]) == pytest.approx((0, 501))
    branches = model.bifurcation("b", (0.05, 0.4)).branches.query("stable")
    assert (branches["value"].min(), branches["value"].max()) == pytest.approx((0.05, 0.4))


def test_the_extinction_of_the_hosts_is_no_transcritical_point():
    model = cm.loads("""
compartments: {S: 1000, I: {initial: 1, infected: true}}
parameters: {beta: 1.14}
flows:
  birth: {to: S, total: 0.5 * S + 0.1 * I}
  death: {from: [S, I], rate: 0.1 + 0.4 * (S + I) / 1000}
  infection: {from: S, to: I, total: beta * S * I / (S + I)}
  disease: {from: I, rate: 0.6}
""")
    found = model.bifurcation("beta", (1, 1.3))
    assert list(found.points["value"]) == pytest.approx([1.1])
    assert f"ends at beta = {7 / 6:.6g}" in " ".join(found.notes)
    assert [each.stability for each in model.equilibria()] == ["unstable", "unstable", "stable"]


def test_a_compartment_that_is_always_tiny_does_not_hide_a_branch():
    flows = {"recovery": {"to": "S"}, "rare": {"from": "I", "to": "R", "rate": 1e-14}}
    model = cm.loads(SIR).variant({"flows": flows | {"back": {"from": "R", "to": "S", "rate": 1}}})
    branches = model.bifurcation("beta", (0.05, 0.4)).branches
    assert branches["I"].max() == pytest.approx(750)


@pytest.mark.parametrize(("factor", "is_stable"), [(0.99, True), (1.01, False)])
def test_stability_under_proportional_relapse_in_groups(factor, is_stable):
    model = cm.loads("""
axes: {g: 4}
compartments:
  S: {by: g, initial: 250}
  I: {by: g, infected: true}
  H: {by: g, infected: true}
  T: {by: g, infected: true}
  R: {by: g}
parameters: {beta: 1}
flows:
  use: {from: S, to: I, rate: "beta * sum(g, I) / 1000"}
  treatment: {from: [I, H], to: T, rate: 0.5}
  relapse: {from: T, to: [I, H], kind: proportional_relapse, rate: 0.4}
  cure: {from: T, to: R, rate: 0.1}
  waning: {from: R, to: S, rate: 0.001}
""")
    # Of those treated, a fifth do not return, so the threshold is 0.5 / 5.
    assert model.with_values({"beta": 0.1 * factor}).equilibria(starts=4)[0].stable == is_stable
