"""Tables laid out as agencies publish them."""

import datetime
import json
import re
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from openpyxl.cell.rich_text import CellRichText, TextBlock
from openpyxl.cell.text import InlineFont

import compartments as cm

NAN = np.nan


def read(text, **options):
    lines = text.split(" / ")
    Path("d.csv").write_text("\n".join(lines), "utf-8")
    table = cm.read_data("d.csv", **options)
    assert sum(table.attrs["rows"].values()) == sum(bool(line.strip(", ")) for line in lines)
    return table


def notes(table):
    return " ".join(table.attrs["notes"])


SUM = {"combine": "sum"}
FEMALE = {"where": {"Sex": "F"}, "combine": "sum"}


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        (
            "Sex,Age,2018,2019 / F,young,1,2 / ,old,3,5 / M,young,7,8 / ,old,9,9",
            FEMALE,
            {"value": [4, 7]},
        ),
        (
            "Sex,Age,2018,2019 / F,y,1,2 / ,o,3,5 / F Total,,4,7 / "
            "M,y,7,8 / ,o,9,9 / M Total,,16,17",
            SUM,
            {"value": [20, 24]},
        ),
        ("Year,Sex,v / 2018,F,1 / ,M,2 / 2019,F,3 / ,M,4", SUM, {"v": [3, 7]}),
        ("Year,Sex,v / 2018,F,1 / 2018,,9 / 2019,F,3 / 2019,,9", FEMALE, {"v": [1, 3]}),
        (
            ",Men,,Women, / Year,n,rate,n,rate / 2018,1,2,3,4",
            {"columns": ["Women n"]},
            {"Women n": [3]},
        ),
        (
            "Year,Men,,Women, / ,n,rate,n,rate / 2018,1,2,3,4",
            {"columns": ["Men rate"]},
            {"Men rate": [2]},
        ),
        ("MMWR Year,MMWR Week,Current week / 2022,1,7 / 2022,2,3", {}, {"Current week": [7, 3]}),
        (
            "Province,Country,2018,2019 / Ontario,Canada,5,6 / ,Chad,1,2",
            {"where": {"Province": "Ontario"}, **SUM},
            {"value": [5, 6]},
        ),
        (
            "Region,State,2018,2019 / East,A,5,6 / ,B,1,2 / West,C,1,1",
            {"where": {"Region": "East"}, **SUM},
            {"value": [6, 8]},
        ),
        ("2019,2018,Age,Sex / 2,1,y,F / 5,3,o, / 8,7,y,M / 9,9,o,", FEMALE, {"value": [4, 7]}),
        (
            "Sex,Age,2018,2019 / ,,-,- / F,y,1,2 / ,o,3,5 / M,y,7,8 / ,o,9,9",
            FEMALE,
            {"value": [4, 7]},
        ),
        ("Year,v / Men, / 2018,1 / Women, / 2018,2", {"where": {"section": "Women"}}, {"v": [2]}),
        ("Area,2018,,,2019,, / ,H1,H2,Total,H1,H2,Total / A,1,2,3,4,5,9", {}, {"A": [1, 2, 4, 5]}),
        ("Month,2018,2019 / Jan,1,3 / Feb,2,4 / Total,3,7", {}, {"value": [1, 2, 3, 4]}),
        (
            "t,min,season / 0,1,5 / 1,, / 2,3,6",
            {"columns": ["min", "season"]},
            {"min": [1, NAN, 3], "season": [5, NAN, 6]},
        ),
        ("Week,season,v / 1,1,5 / 2,2,6", {}, {"season": [1, 2], "v": [5, 6]}),
        ("Year,Age,v / 2018,0,1 / 2018,1-4,2", SUM, {"v": [3]}),
        ("Year,v / 2018,1 / 2019*,2 / *Provisional, and may be incomplete", {}, {"v": [1, 2]}),
        ("Year,Deaths / ,persons / 2018,1", {}, {"Deaths": [1]}),
        (
            "Area,2018,,2019, / ,n,rate,n,rate / A,1,2,3,4",
            {"where": {"Area": "A"}},
            {"n": [1, 3], "rate": [2, 4]},
        ),
        ("Area,2018,,2019, / ,H1,H2,H1,H2 / A,1,2,3,4", {}, {"A": [1, 2, 3, 4]}),
        (
            ",Men,,Women, / Area,2018,2019,2018,2019 / A,1,2,3,4",
            {"columns": ["Women"]},
            {"Women": [3, 4]},
        ),
        (
            "Source,WDI /  / Updated Date,2020-03-18 /  / N,Code,2018,2019, / P,PE,1,2,",
            {"columns": ["PE"]},
            {"PE": [1, 2]},
        ),
        ("Time period,2018 / Year,v / 2018,1 / 2019,2", {}, {"v": [1, 2]}),
        ("Drug,2018,2019,2018-2019,Change / a,1,2,3,100%", {}, {"a": [1, 2]}),
        (
            "Title: x /  / Place,2018__Deaths,2019__Deaths,Footnotes / A,1,NSD,1 /  / Notes / No.",
            {},
            {"A": [1, NAN]},
        ),
        (
            "NAME,POP2018,POP2019,BIRTHS2018,BIRTHS2019 / A,1,2,3,4",
            {"columns": ["POP"]},
            {"POP": [1, 2]},
        ),
        (
            "unit,geo\\time\t2018 \t2019  / NR,AA\t1 b\t: c / NR,BB\t3 \t4 p",
            {"where": {"geo": "AA"}},
            {"value": [1, NAN]},
        ),
        ("Year,v / 2018 [b],[x] / 2019 [note 2],5* / 2020p,1 234 (p)", {}, {"v": [NAN, 5, 1234]}),
        ("Year,v / 2018,-99 / 2019,unk / 2020,3", {"missing": [-99, "UNK"]}, {"v": [NAN, NAN, 3]}),
        ('"year" "v" / "1" 2018 1 / "2" 2019 2', {}, {"v": [1, 2]}),
        ('"","year","v" / "1",2018,1 / "2",2019,2', {}, {"v": [1, 2]}),
        ('"","v" / "2018",1 / "2019",2', {}, {"v": [1, 2]}),
        ('"X2018" "X2019" / "a" 1 2 / "b" 3 4', {}, {"a": [1, 2], "b": [3, 4]}),
        (
            "Year,State,v / 2018,Ohio,1 / 2019,Ohio*,2 / 2019,Iowa,3",
            {"where": {"State": "ohio"}},
            {"v": [1, 2]},
        ),
        (
            "Year,State,v / 2018,A,1 / 2018,B,2 / 2018,C,9",
            {"without": {"State": "C"}, **SUM},
            {"v": [3]},
        ),
        (
            ",2018,2019 / All4,3,7 / F,1,3 / M,2,4 / Heroin5,2,2 / F,1,0 / M,1,2 /  / 5 T40.1",
            {"columns": ["Heroin", "Heroin, M"]},
            {"Heroin": [2, 2], "Heroin, M": [1, 2]},
        ),
        ("series,2018,2019 / deaths,1,4 / people,10,20", {"per": "people"}, {"deaths": [0.1, 0.2]}),
    ],
)
def test_layouts(text, options, expected):
    np.testing.assert_equal(read(text, **options).to_dict("list"), expected)


@pytest.mark.parametrize(
    ("text", "options", "first", "count", "note"),
    [
        ("MMWR Week,v / 2015-W01,1 / 2015-W02,1", {}, "2015-01-04", 2, "MMWR"),
        ("MMWR Week Code,v / 2021/52,1 / 2022/01,1", {}, "2021-12-26", 2, "MMWR"),
        ("epiweek,v / 201453,1 / 201501,1", {}, "2014-12-28", 2, "MMWR"),
        ("Current MMWR Year,MMWR WEEK,v / 2022,1,1 / 2022,2,1", {}, "2022-01-02", 2, "MMWR"),
        (
            "YEAR,MMWR-YEAR,MMWR-WEEK,v / 2019-20,2019,52,1 / 2019-20,2020,1,1",
            {},
            "2019-12-22",
            2,
            "MMWR",
        ),
        ("REGION,YEAR,WEEK,v / A,2018,3,1 / A,2018,4,1", {}, "2018-01-14", 2, "CDC"),
        ("Year,Week,v / 2014,52,1 / 2014,53,1 / 2015,1,1", {}, "2014-12-21", 3, "MMWR.*turns"),
        ("YEAR,WEEK,v / 2015,53,1 / 2016,1,1", {}, "2015-12-28", 2, "ISO.*turns"),
        ("Season,Week,v / 2019-20,52,1 / 2019-20,1,1", {}, "2019-12-23", 2, "ISO"),
        ("week,v / 201951,1 / 201952,1 / 202001,1", {}, "2019-12-16", 3, "ISO.*weeks: mmwr"),
        ("week,v / 201951,1 / 201952,1 / 202001,1", {"weeks": "mmwr"}, "2019-12-15", 3, "as asked"),
    ],
)
def test_numbered_weeks_follow_one_another(text, options, first, count, note):
    table = read(text, **options)
    assert list(table.index) == list(pd.date_range(first, periods=count, freq="7D"))
    assert re.search(note, notes(table))


@pytest.mark.parametrize(
    ("text", "options", "period"),
    [
        (
            "Year,Month,v / 2019,March,1 / 2019,Sep,2",
            {"where": {"Month": "Sep"}},
            "2019-09-01/2019-10-01",
        ),
        (
            "Year,Month,v / 2019,3,1 / 2019,9,2",
            {"where": {"Month": 9}, "time": "Year"},
            "2019-09-01/2019-10-01",
        ),
        ("Year,Month,v / 2019,12,1 / 2020,2,2", {"where": {"Year": 2020}}, "2020-02-01/2020-03-01"),
        (
            "Year,Month,P,v / 2019,June,12 month-ending,1",
            {"where": {"Month": "June"}},
            "2018-07-01/2019-07-01",
        ),
        ("Year,v / 2018/19,1", {"period": "year ending March"}, "2018-04-01/2019-04-01"),
        ("Year,v / FY2019,1", {"period": "year ending September"}, "2018-10-01/2019-10-01"),
        ("Deaths in the year ending June / Year,v / 2019,1", {}, "2018-07-01/2019-07-01"),
        (
            "Fiscal Year,Month,v / 2020,October,1",
            {"period": "year ending September"},
            "2019-10-01/2019-11-01",
        ),
        ("Year,Quarter,v / 2019/20,Q4,1", {"period": "year from April"}, "2020-01-01/2020-04-01"),
        ("Period,v / FY2020 Q1,1", {"period": "year ending September"}, "2019-10-01/2020-01-01"),
        ("Month,v / 2020-02-29,1", {"period": "month"}, "2020-02-01/2020-03-01"),
        ("Year,v,People as of July 1 / 2019,1,2", {"columns": "v"}, "2019-01-01/2020-01-01"),
        ("Mid-year estimates / Year,v / 2019,1", {}, "2019-07-01"),
        ("Date,v / 2020-03-07,1", {"period": "week ending"}, "2020-03-01/2020-03-08"),
    ],
)
def test_the_period_of_a_row(text, options, period):
    assert list(read(text, **options).attrs["periods"].values()) == [period]


def regions(whole, *parts):
    """Over two years, with the second a tenth higher."""
    rows = [whole, *zip("ABCDEFG", parts, strict=False)]
    cells = (f"{2018 + n},{name},{round(size * 1.1**n)}" for n in (0, 1) for name, size in rows)
    return " / ".join(["Year,Region,v", *cells])


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (regions(("Land", 604), 100, 200, 300), SUM, "line 2: 'Land' in Region is about the total"),
        (regions(("National", 900), 100, 200), SUM, "'National' in Region looks like the total"),
        ("Year,Age,v / 1,15-24,5 / 1,15-19,2 / 1,25+,9", SUM, "'15-19' in Age overlaps '15-24'"),
        (
            "Year,D,v / 1,Opioids (any),2 / 1,Opioids (oral),1",
            {"where": {"D": "Opioids"}},
            "could be .*any.* or .*oral",
        ),
        ("Year,Age,v / 1,Under 1 year,5 / 1,0-17 years,20", SUM, "overlaps"),
        ("Year,Age,v / 1,Y_GE65,5 / 1,Y_GE85,2", SUM, "overlaps"),
        ("Year,D,v / 1,Opioids,5 / 1,of which heroin,2", SUM, "is part of another row"),
        ("Year,P,v / 1,Kent and Fife,9 / 1,Kent,2 / 1,Fife,3", SUM, "includes 'Kent'"),
        ("Deaths / Year,v / 2019,1 / Admissions / Year,v / 2021,5", {}, "line 4: a second table"),
        ("Year,Quarter,v / 2019/20,Q4,1", {}, "period: year from April"),
        ("Period,v / 2016,9 / 2016 Q1,2", SUM, "line 2 covers .* line 3 covers"),
        ("Period,v / 2016,9 / 2016 Q2,2", {}, "line 2 covers .* line 3 covers"),
        ("MMWR Week,v / 2015-W53,1", {}, "line 2: '2015-W53'.*2015 has no MMWR week 53"),
        ("Year,v / 2018,1 / Unknown,2 / 2019,3", {}, "line 3.*'Unknown'.*'without'"),
        ("Year,v / 2018-2019,1 / 2019-2020,2", {}, "fiscal years, or two years pooled"),
        (
            "A,2018,2019,2020 / a,1,2,3 /  / A,2011,2012,2013 / b,1,2,3",
            {},
            "line 4: a second table",
        ),
        ("A,2018,2019 / a,1,2 / b,3,4x", {}, "line 3, column '2019': '4x'"),
        ("Year,v / 2018,1", {"period": "now and then"}, "'period' cannot be"),
        ("Year,v / 2018,1", {"weeks": "lunar"}, "'mmwr' or 'iso'"),
    ],
)
def test_refusals_name_the_row_and_the_value(text, options, message):
    with pytest.raises(cm.DataError, match=message):
        read(text, **options)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("Year,S,Crude Rate / 1,A,10 / 1,B,20", SUM, "'Crude Rate' looks like a rate"),
        (
            "Year,S,Unit,v / 1,A,Percent,10 / 1,B,Percent,20",
            {"where": {"Unit": "Percent"}, **SUM},
            "like a rate",
        ),
        (regions(("Canada", 900), 100, 200), SUM, "'Canada' in Region may include the others"),
        (
            regions(("North", 3000), 1000, 2000, 4500),
            SUM,
            "'North' in Region is the total of the rows beside",
        ),
        (
            "Year,Drug,v / 1,aa,70 / 1,bb,50 / 1,Total,100",
            SUM,
            "add up to 120, but the file's own total is 100",
        ),
        ("Year,S,v / 1,aa,7 / 1,bb,5 / 1,bb,5", SUM, "line 4: this row is there twice"),
        ("Year,v / 1,30 / 2,-1", {}, r"line 3.*missing: \[-1\]"),
        (
            "Race,Sex,2018,2019 / W,F,1,2 / American Indian or Alaska Native,F,,5",
            SUM,
            "missing too",
        ),
        ("State,2018,2019 / Ohio,1,2 / Iowa,,", SUM, "missing too"),
        ("Year,v / 2020,9 / 2021 (Jan to Jun),4", {}, "2021 covers 2021-01-01 to 2021-06-30"),
        (
            "Year,v / 2020,9 / 2021*,4 / * January to March",
            {},
            "2021 covers 2021-01-01 to 2021-03-31",
        ),
        ("Period,v / 2001-03,9 / 2004-06,4", {}, "2001 covers 2001-01-01 to 2003-12-31"),
        ("Fiscal year,Month,v / 2020,10,9", {}, "period: year ending"),
        ("Deaths by financial year / Year,v / 2020,9", {}, "the title says"),
        ("Year,v / 2020,9 / 2021,4* / *Partial year", {}, "a footnote says"),
        ("Year,v / 2020,9 / 2021,4 / Note: 2021 is January to June only.", {}, "a footnote says"),
        ("Year,M,v / 1,Estimate,10 / 1,Lower CI,8", SUM, "not look like parts"),
        ("Year,v / Number, / 2018,100 / Rate per 1000, / 2018,2", SUM, "like a rate"),
        ("Year,v / 2018,5% / 2019,6.1", {}, "line 3: '6.1' has no % sign"),
        ("Fiscal year,v / 2020,9", {}, "period: year ending"),
    ],
)
def test_warnings(text, options, message):
    with pytest.warns(cm.ModelWarning, match=message):
        read(text, **options)


def test_a_sum_names_its_labels_and_listing_them_vouches_for_them():
    text = regions(("Land", 604), 100, 200, 300)
    assert "over Region (A, B, C)" in notes(read(text, without={"Region": "Land"}, **SUM))
    with pytest.warns(cm.ModelWarning, match="about the total"):
        assert read(text, where={"Region": ["Land", *"ABC"]}, **SUM)["v"][2018] == 1204


def test_merged_labels_and_raised_marks_in_a_workbook():
    book, raised = openpyxl.Workbook(), InlineFont(vertAlign="superscript")
    for row in (
        ["Age", "Sex", 2018, CellRichText("2019", TextBlock(raised, "1"))],
        ["young", "F", 10, CellRichText("11", TextBlock(raised, "2"))],
        ["old", None, 20, 21],
        ["young", "M", 30, 31],
    ):
        book.active.append(row)
    book.active.merge_cells("B2:B3")
    book.save("d.xlsx")
    assert cm.read_data("d.xlsx", **FEMALE)["value"].to_dict() == {2018: 30, 2019: 32}


@pytest.mark.parametrize(
    "months",
    [
        [datetime.date(2020, 1, 1), datetime.date(2020, 2, 1)],
        pd.period_range("2020-01", periods=2, freq="M"),
        pd.Categorical(["Jan 2020", "Feb 2020"]),
    ],
)
def test_parquet(months):
    pd.DataFrame({"Month": months, "v": [1.234, None], "n": [1, 2]}).to_parquet("d.parquet")
    table = cm.read_data("d.parquet")
    np.testing.assert_equal(table.to_dict("list"), {"v": [1.234, NAN], "n": [1, 2]})
    assert table.attrs["periods"]["2020-02-01"] == "2020-02-01/2020-03-01"
    assert json.loads(json.dumps(table.attrs)) == table.attrs
    Path("d.parquet").write_bytes(Path("d.parquet").read_bytes()[:200])
    with pytest.raises(cm.DataError, match="not a sound Parquet"):
        cm.read_data("d.parquet")


@pytest.mark.parametrize("output", ["folder.csv", "nowhere/a.csv", f"{'a' * 300}.csv"])
def test_an_output_that_cannot_be_written_is_found_before_the_work(command, output):
    Path("folder.csv").mkdir()
    code, _, err = command("fit", "sir", "--data", "absent.csv", "-o", output)
    assert (code, "Cannot write" in err) == (2, True)
