"""Series and matrices that come from files."""

from pathlib import Path

import openpyxl
import pytest
from helpers import filling, outputs_at

import compartments as cm

YEARS = {"unit": "year", "start": 2010, "end": 2020}


def with_series(text, time=YEARS, **options):
    Path("p.csv").write_text(text.replace(" / ", "\n"))
    return filling("p", time=time, series={"p": {"file": "p.csv", **options}})


@pytest.mark.parametrize(
    ("text", "time", "options", "expected"),
    [
        ("Year,n / 2010,1 / 2012,3", YEARS, {}, {2011.9: 1, 2012: 3}),
        ("Year,n / 2010,1 / 2012,3", {"start": 2010}, {"between": "linear"}, {2011: 2}),
        ("Year,n,p / 2010,1,5 / 2012,3,7", YEARS, {}, {2012: 7}),
        ("Year,n,m / 2010,1,5", YEARS, {"columns": ["m"]}, {2012: 5}),
        (
            "Year,k,a,b / 2010,x,1,5 / 2010,y,2,6",
            YEARS,
            {"names": "k", "values": "b", "columns": "y"},
            {2012: 6},
        ),
        ("Area,2010,2011,2012 / A,1,2, / B,5,6,", YEARS, {"combine": "sum"}, {2010: 6, 2015: 8}),
        (
            "As of July 1 / Area,2010,2011 / A,1,2",
            YEARS,
            {"between": "linear"},
            {2010.5: 1, 2011: 1.5},
        ),
        ("Year,n / 2020,1 / 2021,3", {"unit": "day", "origin": "2020-12-01"}, {}, {30.9: 1, 31: 3}),
        ("week,n / 0,1 / 2,3", {"unit": "day"}, {"between": "linear"}, {7: 2}),
        (
            "Week ending,n / 2020-03-07,1 / 2020-03-14,3",
            {"unit": "day", "origin": "2020-03-01"},
            {},
            {6.9: 1, 7: 3},
        ),
    ],
)
def test_a_series_from_a_file(text, time, options, expected):
    model = with_series(text, time, **options)
    model.save("alone.yaml")
    Path("p.csv").unlink()
    for each in (model, cm.load("alone.yaml")):
        assert {t: outputs_at(each, t, "p")[0] for t in expected} == pytest.approx(expected)


def test_a_series_for_each_group_from_a_file_beside_its_spec():
    Path("in").mkdir()
    Path("in/p.csv").write_text(
        "Year,State,n\n2010,Iowa,1\n2010,Ohio,5\n2012,Iowa,2\n2011,Ohio,6\n"
    )
    Path("in/m.yaml").write_text("""
        time: {unit: year, start: 2010, end: 2020}
        axes: {state: [Ohio, Iowa]}
        compartments: {X: {by: state}}
        series: {p: {by: state, file: p.csv, combine: sum}}
        flows: {fill: {to: X, total: p}}
    """)
    with pytest.warns(cm.ModelWarning, match="no value at time 2011"):
        model = cm.load("in/m.yaml")
    assert outputs_at(model, 2013, "X_Ohio", "X_Iowa") == pytest.approx([17, 4])


def test_a_variant_replaces_a_series_whole():
    model = with_series("Year,n / 2010,1 / 2012,3")
    Path("q.csv").write_text("Year,n\n2010,9\n")
    assert outputs_at(model.variant({"series": {"p": {"file": "q.csv"}}}), 2015, "p") == [9]
    with pytest.raises(cm.SpecError, match="no 'file'"):
        model.variant({"series": {"p": {"where": {"Year": 2010}}}})


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("Year,a,b / 2010,1,2", {}, "several series: a, b"),
        ("Year,a / 2010,1 / 2011,2x", {}, "line 3, column 'a': '2x'"),
        ("Year,a / 2010,1", {"times": [1]}, "both 'file' and 'times'"),
        ("Year,a / 2010,1", {"time": {"unit": "day"}}, "origin"),
    ],
)
def test_a_doubtful_series_is_refused(text, options, message):
    with pytest.raises(cm.SpecError, match=message):
        with_series(text, **options)


def matrix(groups=("0-4", "5+"), **entry):
    sides = {"rows": "susceptible in age", "columns": "infectious in age"}
    spec = {"axes": {"age": groups}, "compartments": {"X": {"by": "age", "initial": 1}}}
    model = cm.from_dict(spec | {"matrices": {"C": sides | {"file": "c.csv"} | entry}})
    return [value for key, value in model.values.items() if key.startswith("C_")]


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("1,2\n3,4\n", {"order": "axis"}),
        ("1 2\n3 4\n", {"order": "axis"}),
        ("V1,V2\n1,2\n3,4\n", {"order": "axis"}),
        ("a,1,2\nb,3,4\n", {"order": "axis"}),
        ('"","V1","V2"\n"1",1,2\n"2",3,4\n', {"order": "axis"}),
        ('"","5+","[0,5)"\n"5+",4,3\n"[0,5)",2,1\n', {}),
        ('"[0,5)" "5+"\n"[0,5)" 1 2\n"5+" 3 4\n', {}),
        ('"","[0,5)","5+"\n"[0,5)",1,2\n"5+",3,4\n', {"groups": ["[0,5)", "5+"]}),
        ('"","[0,5)","5+"\n"[0,5)",1,2\n"5+",3,4\n', {"groups": ["young", "old"], "order": "axis"}),
        (",0-4,5+,Total\n0-4,1,2,3\n5+,3,4,7\nTotal,4,6,10\n", {}),
        ("infectious,0-4,5+\nsusceptible,,\n0-4,1,2\n5+,3,4\n", {}),
        (",#1,#2\n#1,1,2\n#2,3,4\n", {"groups": ["#1", "#2"]}),
        (",1,2\n1,1,2\n2,3,4\n", {"groups": 2}),
    ],
)
def test_matrix_layouts(text, options):
    Path("c.csv").write_text(text)
    assert matrix(**options) == [1, 2, 3, 4]


def test_a_matrix_in_a_workbook():
    book = openpyxl.Workbook()
    for name, rows in {
        "home": [[5, 6], [7, 8]],
        "work": [[None, None, "0-4", "5+"], [None, "0-4", 1, 2], [None, "5+", 3, 4]],
    }.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save("c.xlsx")
    assert matrix(file="c.xlsx", sheet="work") == [1, 2, 3, 4]
    assert matrix(file="c.xlsx", sheet="home", order="axis") == [5, 6, 7, 8]


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (",a,b\na,1,2\nb,3,4\n", {}, "not the axis's groups(.|\n)*order: axis"),
        (",5+,0-4\n5+,4,3\n0-4,2,1\n", {"order": "axis"}, "stands where the axis has 0-4"),
        ("susceptible,0-4,5+\ninfectious,,\n0-4,1,3\n5+,2,4\n", {}, "transpose"),
        ("Age of infectious,0-4,5+\n0-4,1,3\n5+,2,4\n", {}, "transpose"),
        (",b,a\na,2,1\nb,4,3\n", {"order": "axis"}, "columns in another"),
        (";0-4;5+\n0-4;1,5;2.000\n5+;3;4\n", {}, "or thousands"),
        ("1,2,3\n4,5,6\n", {"order": "axis"}, "3 cells"),
        ("9,2\n3,4\n5,6\n", {"order": "axis"}, "3 rows of numbers, for 2 groups"),
    ],
)
def test_a_doubtful_matrix_is_refused(text, options, message):
    Path("c.csv").write_text(text)
    with pytest.raises(cm.SpecError, match=message):
        matrix(**options)


def test_a_group_with_brackets_has_a_subscript_and_a_total():
    model = cm.from_dict(
        {
            "axes": {"age": ["[0,5)", "5+"], "sex": 2},
            "compartments": {"X": {"by": ["age", "sex"], "initial": {"[0,5)": 1, "5+": 4}}},
        }
    )
    assert outputs_at(model, 0, *model.totals(by="age"), "X[0_5]") == [2, 8, 2]
