from pathlib import Path

import numpy as np
import pytest

import compartments as cm


def read(text, encoding="utf-8", **options):
    Path("data.csv").write_bytes(text.encode(encoding))
    return cm.read_data("data.csv", **options)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(
    "text",
    [
        "year,deaths\n2001,1250.5\n2002,\n2003,7\n",
        ' Year , Deaths \r\n2003,7\r\n\r\n2001,"1,250.5"\r\n2002,Suppressed\r\n',
        "Décès par an\n\nyear;deaths\n2001;1.250,5\n2002;NA\n2003;7\nSource: nowhere\n",
        "# a, note\nyear\tdeaths\t\n2001\t1 250.5\t\n2002\n2003\t7\t\n",
    ],
)
def test_the_ways_that_people_save_a_table(text, encoding):
    table = read(text, encoding, columns={"d": "deaths"})
    assert list(table.index) == [2001, 2002, 2003]
    np.testing.assert_array_equal(table["d"], [1250.5, np.nan, 7])


LONG = "Year,State,Deaths,Population\n1,A,1,10\n1,B,2,30\n1,C,9,5\n2,A,3,10\n2,B,,30\n"


def test_rows_are_chosen_then_added_then_divided():
    with pytest.warns(cm.ModelWarning, match="time 2.*missing too"):
        table = read(LONG, where={"State": ["A", "B"]}, combine="sum", per="Population")
    np.testing.assert_array_equal(table["Deaths"], [3 / 40, np.nan])


def test_an_exact_header_wins():
    assert read("t,I,i\n0,1,2\n", columns=["i"])["i"][0] == 2


@pytest.mark.parametrize(
    ("text", "options", "said"),
    [
        (LONG, {"columns": ["Deaths"]}, "lines 2 and 3 are both for time 1.*'where'.*combine"),
        (LONG, {"columns": ["Death"]}, "no column 'Death'.*Did you mean 'Deaths'"),
        (LONG, {"where": {"State": "Z"}}, "no row where State is 'Z'"),
        ("year,x\n1,12a\n", {}, "line 2: '12a' in column 'x'"),
        ("year,x\n1,1,250\n", {}, "line 2: the row has more cells"),
        ("year;x\n1;1.250\n", {}, "decimal mark or a thousands mark"),
        ("a,b\n1,2\n", {}, "Name it with 'time'"),
        ("", {}, "holds no table"),
    ],
)
def test_what_is_in_doubt_is_an_error_that_names_the_remedy(text, options, said):
    with pytest.raises(cm.DataError, match=said):
        read(text, **options)
