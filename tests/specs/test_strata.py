import json
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import outputs_at
from scipy.integrate import solve_ivp
from scipy.linalg import expm

import compartments as cm

AGES = """\
extends: sir
axes: {age: [young, 65+]}
compartments:
  S: {by: age, initial: {young: 700, 65+: 290}}
  I: {by: age, initial: {young: 10, 65+: 0}}
  R: {by: age}
parameters:
  beta: 0.05
  gamma: {by: age, value: {young: 0.2, 65+: 0.1}}
matrices:
  C:
    rows: susceptible in age
    columns: infectious in age
    values: {young: {young: 8, 65+: 1}, 65+: {young: 3, 65+: 2}}
flows:
  infection:
    with: sum(b in age, C[susceptible=age, infectious=b] * I[b] / N[b])
    over: 1
"""
CONTACT, GAMMA, SIZE = np.array([[8, 1], [3, 2]]), np.array([0.2, 0.1]), np.array([710, 290])


def last(model, outputs, time=40):
    return np.array(outputs_at(model, time, *outputs))


def test_identical_groups_equal_the_plain_model():
    plain = cm.load("sir")
    split = plain.variant(
        {
            "axes": {"age": 3, "sex": ["f", "m"]},
            "compartments": {
                key: {"by": ["age", "sex"], "initial": plain.values[f"{key}(0)"] / 6}
                for key in "SIR"
            },
            "flows": {
                "infection": {"with": "sum(age, sum(sex, I))", "over": "sum(age, sum(sex, N))"}
            },
        }
    )
    outputs = ["S", "I", "R", "new_cases"]
    assert last(split, outputs) == pytest.approx(last(plain, outputs), rel=1e-8)
    assert split.r0().value == pytest.approx(plain.r0().value)
    assert split.totals("sex")[:2] == ["S[sex=f]", "S[sex=m]"]
    assert last(split, split.totals("sex")) == pytest.approx(np.repeat(last(plain, outputs), 2) / 2)
    assert last(split, ["I[2, m]", "I[age=last]"]) == pytest.approx(last(plain, ["I / 6", "I / 3"]))


def test_unequal_groups_match_equations_and_an_r0_written_by_hand():
    def slopes(t, y):
        infection = 0.05 * y[:2] * (CONTACT @ (y[2:] / SIZE))
        return [*-infection, *(infection - GAMMA * y[2:])]

    model = cm.loads(AGES)
    exact = solve_ivp(slopes, (0, 40), [700, 290, 10, 0], rtol=1e-11, atol=1e-11).y[:, -1]
    assert last(model, ["S[young]", "S[65+]", "I_young", "I_65plus"]) == pytest.approx(exact)
    (a, b), (c, d) = 0.05 * CONTACT * np.outer(SIZE, 1 / SIZE) / GAMMA
    r0 = model.r0()
    assert r0.value == pytest.approx((a + d + np.sqrt((a - d) ** 2 + 4 * b * c)) / 2)
    assert r0.F.to_numpy() == pytest.approx(np.array([[a, b], [c, d]]) * GAMMA)


@pytest.mark.parametrize(
    "content",
    [
        "susceptible,young,65+\nyoung,8,1\n65+,3,2\n",
        "\ufeff;65+;young\r\n65+;2,0;3\r\n\r\nyoung;1;8;\r\n",
        'Contacts a day\n"young"\t"65+"\n"young"\t8\t1\n"65+"\t3\t2\nSource: none\n',
    ],
)
def test_a_matrix_file_is_read_by_its_labels(content):
    Path("c.csv").write_text(content, "utf-8", newline="")
    model = cm.loads(AGES.replace(AGES.split("\n")[13], "    file: c.csv"))
    assert model.values == cm.loads(AGES).values
    model.save("alone.yaml")
    Path("c.csv").unlink()
    assert cm.load("alone.yaml").values == model.values


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("infectious,young,65+\nyoung,8,1\n65+,3,2\n", "transpose the file"),
        ("8,1\n3,2\n", "no labels(.|\n)*order: axis"),
        (",young,65+\nyoung,8,x\n65+,3,2\n", "line 2.*one plain number"),
        (",young,65+\nyoung,8,1\n", "no value for 65"),
        ("", "holds no matrix"),
    ],
)
def test_a_doubtful_matrix_file_is_refused(content, message):
    Path("c.csv").write_text(content)
    with pytest.raises(cm.SpecError, match=message):
        cm.loads(AGES.replace(AGES.split("\n")[13], "    file: c.csv"))


def test_stages_give_an_erlang_wait():
    model = cm.loads("""
        axes: {stage: 3}
        compartments: {A: 0, X: {by: stage, initial: {1: 1, 2: 0, 3: 0}}, Y: 0}
        flows:
          enter: {from: A, to: "X[first]", rate: 1}
          progress: {from: X, along: stage, to: Y, rate: 2}
        observe: {done: {formula: "count(progress, to=Y)", window: since_start}}
    """)
    assert last(model, ["Y", "done"], 1) == pytest.approx([1 - 5 * np.exp(-2)] * 2)


def test_people_age_and_move_between_areas():
    model = cm.loads("""
        axes: {age: [young, old], area: [town, farm]}
        compartments:
          X: {by: [age, area], initial: {young: {town: 5, farm: 2}, old: 1}}
        matrices:
          m:
            rows: origin in area
            columns: goal in area
            values: {town: {town: 9, farm: 0.1}, farm: {town: 0.7, farm: 9}}
        flows:
          ageing: {from: X, along: age, rate: 0.3}
          moving: {from: X, across: b in area, rate: "m[origin=area, goal=b]"}
          death: {from: "X[old]", rate: 0.2}
    """)
    rates = np.kron([[-0.3, 0], [0.3, -0.2]], np.eye(2)) + np.kron(
        np.eye(2), [[-0.1, 0.7], [0.1, -0.7]]
    )
    assert model.compartments == ("X_young_town", "X_young_farm", "X_old_town", "X_old_farm")
    assert last(model, model.compartments, 2) == pytest.approx(expm(2 * rates) @ [5, 2, 1, 1])


def test_across_splits_a_flow_among_the_groups_of_its_target():
    model = cm.loads("""
        axes: {risk: [low, high]}
        compartments: {A: 1, X: {by: risk}}
        parameters: {p: {by: risk, value: {low: 0.75, high: 0.25}}}
        flows: {sort: {from: A, to: X, across: r in risk, rate: "p[r]"}}
    """)
    assert last(model, ["X_low", "X_high"], 50) == pytest.approx([0.75, 0.25])


def test_members_can_be_set_scaled_saved_and_restarted():
    model = cm.loads(AGES + "scenarios: {care: {scale: {gamma: 2, 'gamma[65+]': 3}}}")
    same = model.with_values({"gamma_young": 0.4, "gamma_65plus": 0.3})
    assert last(model.with_scenario("care"), ["R"]) == pytest.approx(last(same, ["R"]))
    assert same.ranges["gamma_young"] == cm.load("sir").ranges["gamma"]
    same.save("same.yaml")
    assert cm.load("same.yaml") == same == pickle.loads(pickle.dumps(same))
    assert last(same.restarted(10), ["R"]) == pytest.approx(last(same, ["R"]))


def test_the_analyses_work_unchanged(command):
    model = cm.loads(
        AGES
        + "fit: {estimate: gamma}\n"
        + "control: {vary: {gamma: [0.1, 0.5]}, minimize: 'I + sum(age, 900 * gamma^2)'}"
    )
    truth = {"gamma_young": 0.15, "gamma_65plus": 0.08}
    data = (
        model.with_values(truth).simulate(range(5, 60, 5), outputs=["I", "new_cases_65plus"]).table
    )
    fit = model.fit(data, starts=2)
    pd.testing.assert_series_equal(fit.values, pd.Series(truth, name="value"), rtol=1e-5)
    assert set(model.sobol(64, outputs=["R[young]"]).table["parameter"]) == {"beta", *truth}
    assert list(model.optimal_control(intervals=4).schedule) == list(truth)
    assert (model.stochastic(20, [30], outputs=["S + I + R"]).values == 1000).all()
    assert model.check().nonnegative == "holds"
    model.save("m.yaml")
    code, out, _ = command("report", "m.yaml", "-n", 64, "--json")
    assert (code, set(json.loads(out)["omitted"]) - {"bifurcation"}) == (0, {"fit"})
    assert "S[age=young]" in command("simulate", "m.yaml", "--by", "age", "--times", 1)[1]


def test_the_diagram_shows_the_plain_structure_unless_expanded():
    model = cm.loads(AGES)
    assert model.diagram().text("mmd").count("-->") + model.diagram().text("mmd").count("==>") == 2
    assert "age" in model.diagram().text("svg")
    assert "65plus" not in model.diagram().text("svg")
    assert "65plus" in model.diagram(expand=True).text("svg")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("susceptible=age, infectious=b", "age, b", "cannot be transposed"),
        ("susceptible=age, infectious=b", "infectious=b", "cannot be transposed"),
        ("I[b]", "I", r"Write I\[b\], or I\[age\]"),
        ("I[b]", "I[yung]", "Did you mean 'young'"),
        ("b in age", "b in ages", "Did you mean 'age'"),
        ("I[b]", "I[b] * beta[b]", "'beta' has no groups"),
        ("young: 0.2, 65+: 0.1", "young: 0.2", "no value for 65"),
        ("gamma: {by: age, ", "gamma: {", "no axis for them"),
        ("S: {by: age, initial: {young: 700, 65+: 290}}", "S: 990", "Pick a group"),
        ("[young, 65+]", "[young, young]", "not all distinct"),
        ("R: {by: age}", "R: gamma", r"Write sum\(age"),
        ("    rows: susceptible in age\n", "", "lacks 'rows'"),
        ("over: 1", "over: NN", "unknown name 'NN'"),
    ],
)
def test_slips_are_named_with_their_line(old, new, message):
    with pytest.raises(cm.SpecError, match=message) as error:
        cm.loads(AGES.replace(old, new))
    assert all(problem.place.line for problem in error.value.problems)


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ("compartments: {X: {by: [a, b]}}", "over 50,000 compartments"),
        ("compartments: {X: 1}\nparameters: {p: {by: [a, b], value: 1}}", "terms"),
        ("compartments: {X: 1}\ndefine: {d: 'sum(a, sum(b, sum(c in a, X)))'}", "terms"),
        ("compartments: {X: {by: a}}\nflows: {f: {from: X, across: c in a, rate: 1}}", "branches"),
    ],
)
def test_too_large_a_model_is_refused(spec, message):
    with pytest.raises(cm.SpecError, match=message):
        cm.loads("axes: {a: 1000, b: 1000}\n" + spec)


def test_a_plain_model_takes_no_subscripts():
    with pytest.raises(cm.SpecError, match="takes no subscript"):
        cm.load("sir").simulate(outputs=["I[young]"])


def test_ever_counts_nobody_twice_for_moving_between_groups():
    model = cm.loads("""
        axes: {stage: 3}
        compartments: {A: 1, X: {by: stage}}
        flows:
          enter: {from: A, to: "X[first]", rate: 1}
          progress: {from: X, along: stage, rate: 2}
        observe:
          anyone: {formula: ever(X), window: since_start}
          again: {formula: "ever(sum(stage, X))", window: since_start}
    """)
    assert last(model, ["anyone", "again"], 2) == pytest.approx([1 - np.exp(-2)] * 2)
    assert "anyone" in model.totals()


def test_proportional_relapse_shares_among_listed_groups():
    text = """
        axes: {drug: [a, h]}
        compartments: {R: 100, U: {by: drug, initial: {a: 90, h: 10}}}
        flows: {back: {from: R, to: ["U[a]", "U[h]"], kind: proportional_relapse, rate: 1}}
        observe: {n: {formula: "count(back, to=U)", window: since_start}}
    """
    moved = 100 * (1 - np.exp(-1))
    assert last(cm.loads(text), ["U_h", "n"], 1) == pytest.approx([10 + moved / 10, moved])
    with pytest.raises(cm.SpecError, match="List the groups"):
        cm.loads(text.replace('["U[a]", "U[h]"]', "U, across: b in drug"))
    with pytest.raises(cm.SpecError, match="is only one"):
        cm.loads(text.replace(', "U[h]"], kind: proportional_relapse', "], across: b in drug"))


def test_a_value_can_be_given_to_every_member_or_to_one():
    values = cm.loads(AGES).with_values({"gamma[young]": 1, "gamma": 2, "I(0)": 3}).values
    assert [values[k] for k in ("gamma_young", "gamma_65plus", "I_65plus(0)")] == [1, 2, 3]


MIXED = """\
time: {end: 10}
axes: {age: [young, old]}
compartments: {I: {by: age, initial: 100}, H: 100, D: 0}
flows:
  a: {from: I, to: D, rate: 0.1}
  b: {from: H, to: D, rate: 0.1}
  c: {to: "I[young]", total: 0}
"""


@pytest.mark.parametrize(("flows", "people"), [("a, b", 300), ("b, b", 100), ("a", 200)])
def test_a_total_counts_each_flow_once(flows, people):
    observed = {"formula": f"count({flows})", "window": "since_start"}
    model = cm.loads(MIXED).variant({"observe": {"deaths": observed}})
    assert last(model, ["deaths"], 10) == pytest.approx([people * (1 - np.exp(-1))])


def test_an_amended_member_is_drawn_and_removed_with_its_compartment():
    model = cm.loads(MIXED).with_values({"I_old(0)": 5})
    assert "old" not in model.diagram().text("dot")
    assert model.variant({"remove": {"compartments": ["I"]}}).compartments == ("H", "D")


def test_the_infected_can_be_named_without_their_groups(command):
    Path("ages.yaml").write_text(AGES)
    marked = json.loads(command("r0", "ages.yaml", "--infected", "I", "--json")[1])
    assert marked["value"] == cm.load("ages.yaml").r0().value


def test_a_flow_to_one_group_outlives_a_compartment_that_is_declared_again():
    again = {"remove": {"compartments": ["I"]}, "compartments": {"I": {"by": "age"}}}
    assert "c" in cm.loads(MIXED).variant(again).to_dict()["flows"]
