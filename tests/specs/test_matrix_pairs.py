"""Sparse matrices, and the files that list their pairs."""

from pathlib import Path

import numpy as np
import pytest
from scipy.linalg import expm

import compartments as cm

AREAS = ["01001", "01003", "02010", "10005"]
PAIRS = "here,there,share\n01001,01003,0.5\n01003,01001,0.25\n10005,01001,2\n"
MATRIX = np.array([[0, 0.5, 0, 0], [0.25, 0, 0, 0], [0, 0, 0, 0], [2, 0, 0, 0]])
START = np.array([1.0, 2, 3, 4])
MOVING = {"from": "X", "across": "b in area", "rate": "C[here=area, there=b]"}


def model_of(text=PAIRS, flow=MOVING, **options):
    Path("pairs.csv").write_text(text)
    matrix = {"rows": "here in area", "columns": "there in area", "file": "pairs.csv", **options}
    return cm.from_dict(
        {
            "axes": {"area": AREAS},
            "compartments": {"X": {"by": "area", "initial": dict(zip(AREAS, START, strict=True))}},
            "matrices": {"C": matrix},
            "flows": {"f": flow},
        }
    )


def matrix_of(model):
    return np.array([[model.values.get(f"C_{a}_{b}", 0) for b in AREAS] for a in AREAS])


def end_of(model):
    return model.simulate([1], outputs=[f"X_{area}" for area in AREAS], rtol=1e-11).table.iloc[0]


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (PAIRS, {}),
        ("Unnamed: 0,here,there,n\n0,1001.0,1003.0,.5\n1,1003.0,1001.0,.25\n2,10005,1001,2\n", {}),
        ('"here" "there" "n"\n"1" 1001 1003 0.5\n"2" 1003 1001 0.25\n"3" 10005 1001 2\n', {}),
        ("There;Here;share\n1003;1001;0,5\n1001;1003;0,25\n1001;10005;2\n", {}),
        (",here,there,x\n0,1001,1003,.5\n1,1003,1001,.25\n2,10005,1001,2\n", {}),
        (
            "Commuting\nname,to,from,n\nA,01003,01001,0.5\nB,01001,01003,0.25\nC,01001,10005,2\n",
            {"pairs": {"here": "from", "there": "to", "value": "n"}},
        ),
    ],
)
def test_the_ways_to_list_pairs(text, options):
    np.testing.assert_array_equal(matrix_of(model_of(text, **options)), MATRIX)


def test_neighbours_count_as_one_and_may_hold_both_ways():
    text = "here,there\n01001,01003\n10005,01001\n"
    one_way = np.triu(MATRIX > 0) + np.tril(MATRIX > 1)
    np.testing.assert_array_equal(matrix_of(model_of(text, both_ways=False)), one_way)
    np.testing.assert_array_equal(matrix_of(model_of(text, both_ways=True)), one_way + one_way.T)


@pytest.mark.parametrize(
    ("text", "options", "said"),
    [
        (PAIRS + "1001,1003,3\n", {}, r"pairs.csv, line 5.*also on line 2"),
        (PAIRS + "01001,99999,3\n", {}, "'99999' in pairs.csv is not a group"),
        (PAIRS + "01001,02010,\n", {}, "not a plain number"),
        (PAIRS.replace("here,there", "from,to"), {}, "pairs: {here: COLUMN"),
        (PAIRS, {"pairs": {"here": "origin"}}, "no column 'origin'"),
        (PAIRS, {"pairs": {"rows": "here"}}, "no key 'rows'"),
        ("id,here,there\n1,01001,01003\n2,01003,01001\n", {}, "numbers of its lines"),
        ("here;there;n\n01001;01003;1.200\n01003;01001;300\n", {}, "or a thousands mark"),
        (PAIRS, {"both_ways": True}, "the other way round"),
        ("here,there\n01001,01003\n", {}, "no pair in both directions"),
        ("here,there,a,b\n01001,01001,1,2\n", {}, "which holds the values"),
    ],
)
def test_what_is_in_doubt_is_refused(text, options, said):
    with pytest.raises(cm.SpecError, match=said):
        model_of(text, **options)


@pytest.mark.parametrize(
    ("total", "rates"),
    [
        ("sum(b in area, C[here=area, there=b] * X[b])", MATRIX),
        ("sum(b in area, X[b] * C[here=b, there=area] / 2)", MATRIX.T / 2),
        (
            "sum(b in area, (C[here=b, there=area] + C[here=area, there=b]) * X[b])",
            MATRIX + MATRIX.T,
        ),
        ("sum(b in area, (1 + C[here=area, there=b]) * X[b])", 1 + MATRIX),
        ("sum(b in area, exp(-C[here=area, there=b]) * X[b])", np.exp(-MATRIX)),
        ("sum(b in area, if(t < 0, C[here=area, there=b], 1) * X[b])", np.ones((4, 4))),
        (
            "sum(b in area, sum(c in area, C[here=area, there=b] * C[here=b, there=c] * X[c]))",
            MATRIX @ MATRIX,
        ),
    ],
)
def test_a_sum_leaves_out_only_what_is_zero(total, rates):
    model = model_of(flow={"to": "X", "total": total})
    np.testing.assert_allclose(end_of(model), expm(rates) @ START, rtol=1e-9)


def test_a_flow_has_a_branch_for_each_pair_and_survives_saving():
    model_of().save("saved.yaml")
    Path("pairs.csv").unlink()
    model = cm.load("saved.yaml")
    assert model.graph.number_of_edges() == 3
    exact = expm(MATRIX.T - np.diag(MATRIX.sum(axis=1))) @ START
    np.testing.assert_allclose(end_of(model), exact, rtol=1e-9)


def test_a_variants_file_replaces_every_pair():
    base = model_of()
    Path("other.csv").write_text("here,there,share\n02010,02010,7\n")
    variant = base.variant({"matrices": {"C": {"file": "other.csv"}}})
    np.testing.assert_array_equal(matrix_of(variant), np.diag([0, 0, 7, 0]))


def test_a_pair_that_is_not_listed_cannot_be_given_a_value():
    with pytest.raises(cm.ModelError, match="lists no pair"):
        model_of().with_values({"C[here=02010, there=01001]": 1})
    with pytest.raises(cm.SpecError, match="lists no pair 02010, 01001"):
        model_of().variant({"scenarios": {"road": {"set": {"C": {"02010": {"01001": 1}}}}}})
    with pytest.raises(cm.SpecError, match="a pair that 'C' does not list"):
        model_of().variant({"parameters": {"C_02010_01001": 1}})
