"""Dates along an axis whose coordinates stay the model's own times."""

from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.ticker import Formatter, Locator

from compartments.specs.clock import date_of, dates_of, times_of
from compartments.specs.spec import Time

_MOST_TICKS = 6


def show_dates(panel: Axes, time: Time) -> bool:
    """False, and the axis is left alone, if its times run beyond the calendar."""
    ticks = _DateTicks(time)
    try:
        ticks.tick_values(*panel.get_xlim())
    except ValueError:
        return False
    panel.xaxis.set_major_locator(ticks)
    panel.xaxis.set_major_formatter(_DateLabels(ticks))
    panel.xaxis.get_offset_text().set_fontsize(8)
    panel.set_xlabel("date", fontsize=8.5)
    return True


class _DateTicks(Locator):
    def __init__(self, time: Time) -> None:
        self.time = time
        self.calendar = dates.AutoDateLocator(minticks=2, maxticks=_MOST_TICKS)  # type: ignore[no-untyped-call]

    def __call__(self) -> list[float]:
        return self.tick_values(*self.axis.get_view_interval())  # type: ignore[union-attr]

    def tick_values(self, vmin: float, vmax: float) -> list[float]:
        ends = [date_of(end, self.time).replace(tzinfo=dates.UTC) for end in sorted((vmin, vmax))]
        days = self.calendar.tick_values(*ends)  # type: ignore[no-untyped-call]
        return times_of(dates.num2date(days), self.time)  # type: ignore[no-untyped-call]


class _DateLabels(Formatter):
    def __init__(self, ticks: _DateTicks) -> None:
        self.time = ticks.time
        self.concise = dates.ConciseDateFormatter(ticks.calendar)  # type: ignore[no-untyped-call]

    def __call__(self, x: float, pos: int | None = None) -> str:
        return f"{date_of(x, self.time):%Y-%m-%d}"

    def format_ticks(self, values: list[float]) -> list[str]:
        days = dates.date2num(dates_of(list(values), self.time))  # type: ignore[no-untyped-call]
        return self.concise.format_ticks(days) if len(values) else []  # type: ignore[no-untyped-call]

    def get_offset(self) -> str:
        return self.concise.get_offset()  # type: ignore[no-untyped-call]
