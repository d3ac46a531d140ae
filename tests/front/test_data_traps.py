"""Files that a careless reader gets wrong without a word."""

from pathlib import Path

import pandas as pd
import pytest

import compartments as cm


def read(text, **options):
    Path("d.csv").write_text(text.replace(" / ", "\n"))
    return cm.read_data("d.csv", **options)


@pytest.mark.parametrize(
    ("header", "row", "date"),
    [
        ("Year,Fiscal quarter", "2021,2", "2021-04-01"),
        ("Year,Day,Month", "2021,2,3", "2021-03-02"),
        ("Day,Month,Year", "2,3,2021", "2021-03-02"),
        ("MMWR Year,MMWR Week", "2015,1", "2015-01-04"),
        ("Year,Epi week", "2014,53", "2014-12-28"),
        ("Year,Week", "2015,1", "2014-12-29"),
        ("Month", "202012", "2020-12-01"),
    ],
)
def test_time_columns_are_read_by_their_names(header, row, date):
    assert read(f"{header},v / {row},1", time=header.split(",")).index[0] == pd.Timestamp(date)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("Year,Part,v / 2021,2,1", {"time": ["Year", "Part"]}, "not clear how"),
        ("Year,Sex,v / 1,M,100 / 1,F,50 / 1,Both sexes,151", {"combine": "sum"}, "counted twice"),
        ('Year,v,note / 2000,1, / 2001,2,"about / 2002,3, / 2003,4,', {}, "line 3: a quote"),
        ("Year,v / 2008/09,1 / 2009/10,2", {}, "fiscal years"),
        ("Date,v / Mar-30,1 / Mar-31,2 / Apr-01,3", {}, "in full"),
        ("Date,v / 13/01/68,1 / 13/01/69,2", {}, "in full"),
    ],
)
def test_what_is_in_doubt_is_refused(text, options, message):
    with pytest.raises(cm.DataError, match=message):
        read(text, **options)


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        (
            "Year,K,v / 1,Opioids (T40.1),1 / 1,Opioids,10",
            {"where": {"K": "Opioids"}},
            {"v": {1: 10}},
        ),
        (
            "Year,1,2 / a,1,2 / Deaths from all causes,4,5",
            {},
            {"a": {1: 1, 2: 2}, "Deaths from all causes": {1: 4, 2: 5}},
        ),
        ("Year,0,1 / 2000,3,4", {}, {"0": {2000: 3}, "1": {2000: 4}}),
        ("Year,v / 2000,3 / 2001,<5 / Average,3", {}, {"v": {2000: 3}}),
        ("Name,2000,2001,Total / a,1,2,3", {}, {"a": {2000: 1, 2001: 2}}),
        (
            "Land,Code,2000,2001 / Peru,PE,1,2 / Mali,ML,3,4",
            {"where": {"Code": "ML"}},
            {"value": {2000: 3, 2001: 4}},
        ),
    ],
)
def test_the_right_cells_are_read(text, options, expected):
    assert read(text, **options).dropna().to_dict() == expected
