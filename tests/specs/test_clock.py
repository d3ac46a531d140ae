import datetime

import pytest

from compartments.specs.clock import times_of
from compartments.specs.spec import Time


@pytest.mark.parametrize(
    ("unit", "origin", "dates", "times"),
    [
        ("year", None, ["2015-01-01", "2015-07-01"], [2015, 2015.5]),
        ("years", None, ["2016-07-02"], [2016.5]),
        ("day", "1978-01-21", ["1978-02-01"], [11]),
        ("week", "2020-01-01", ["2020-01-15"], [2]),
        ("month", "2020-03-01", ["2021-04-16"], [13.5]),
    ],
)
def test_dates_on_the_models_clock(unit, origin, dates, times):
    clock = Time(unit, 0, None, origin and datetime.date.fromisoformat(origin))
    assert times_of(
        [datetime.datetime.fromisoformat(date) for date in dates], clock
    ) == pytest.approx(times)
