"""Known series, written in random layouts, come back the same or are refused."""

import csv
import re
import warnings
from datetime import date, timedelta

import epiweeks
import numpy as np
import openpyxl
import pytest

import compartments as cm

PLACES = ["Ohio", "New York", "Île-de-France", "West, upper", "Isle of Man and other islands"]
SEXES = ["Female", "Male"]


def months(year, month, count):
    last = 12 * year + month - 1 + count
    return date(year, month, 1), date(last // 12, last % 12 + 1, 1)


def random_periods(rng, count):
    """Headers, and for each period its cells and its two ends."""
    year, skip = int(rng.integers(1990, 2024)), int(rng.integers(12))
    years = range(year, year + count)
    by_month = [months(year + n // 12, n % 12 + 1, 1) for n in range(skip, skip + count)]
    by_quarter = [months(year + n // 4, n % 4 * 3 + 1, 3) for n in range(skip, skip + count)]
    weeks = [epiweeks.Week(year, 50) + n for n in range(count)]
    by_week = [(w.startdate(), w.enddate() + timedelta(1)) for w in weeks]
    whole = [months(y, 1, 12) for y in years]
    pooled = [months(year + 3 * n, 1, 36) for n in range(count)]
    to_june = [months(y, 7, 12) for y in years]
    part = [*whole[:-1], months(years[-1], 1, 6)]
    styles = [
        (["Year"], whole, lambda a, b: [a.year]),
        (
            ["Year"],
            whole,
            lambda a, b: [f"{a.year} (provisional)" if a.year == years[-1] else a.year],
        ),
        (["Year"], part, lambda a, b: [f"{a.year} (Jan to Jun)" if b.month == 7 else a.year]),
        (["Period"], pooled, lambda a, b: [f"{a.year}-{(b.year - 1) % 100:02}"]),
        (["Years"], pooled, lambda a, b: [f"{a.year}–{b.year - 1}"]),
        (["Period"], to_june, lambda a, b: [f"Year ending June {b.year}"]),
        (["Quarter"], by_quarter, lambda a, b: [f"{a.year} Q{a.month // 3 + 1}"]),
        (["Year", "Quarter"], by_quarter, lambda a, b: [a.year, a.month // 3 + 1]),
        (["Month"], by_month, lambda a, b: [f"{a:%Y-%m}"]),
        (["Month"], by_month, lambda a, b: [f"{a:%b}., {a.year}"]),
        (["Year", "Month"], by_month, lambda a, b: [a.year, f"{a:%B}"]),
        (["Week Ending Date"], by_week, lambda a, b: [f"{b - timedelta(1)}"]),
        (["MMWR Year", "MMWR Week"], by_week, lambda a, b: epiweeks.Week.fromdate(a).weektuple()),
        (["Epi week"], by_week, lambda a, b: [epiweeks.Week.fromdate(a).isoformat()]),
        (["Start date", "End date"], by_week, lambda a, b: [f"{a}", f"{b - timedelta(1)}"]),
    ]
    headers, spans, cells = styles[rng.integers(len(styles))]
    return headers, [list(cells(*span)) for span in spans], spans


class Table:
    """`counts` is (place, sex, period). The rows of the file are in `rows`."""

    def __init__(self, rng):
        self.rng, self.places = rng, PLACES[: rng.integers(2, 6)]
        self.headers, self.times, self.spans = random_periods(rng, int(rng.integers(2, 7)))
        shape = (len(self.places), 2, len(self.times))
        self.counts = rng.integers(10, 10 ** rng.integers(2, 6), shape).astype(float)
        self.whole = rng.choice(["", "", "Total", "All areas", "Ruritania"])
        self.by_place = [*zip(self.places, self.counts, strict=True)]
        if self.whole:
            self.by_place.insert(
                rng.choice([0, len(self.places)]), (str(self.whole), self.counts.sum(axis=0))
            )
        if self.chance(0.3):
            self.counts[tuple(rng.integers(shape))] = np.nan
        self.thousands = self.chance(0.3)
        can_turn = len(self.headers) == 1 and "eek" not in self.headers[0]
        header, body = self.across() if can_turn and self.chance(0.5) else self.down()
        above = [["Table 3. Deaths, by place"], ["Last updated", "2024-03-18"], []]
        below = [
            [],
            ["* Provisional."],
            ["Source: made up", " 2024"],
            ["Counts under 10 are hidden"],
        ]
        self.rows = [*self.some(above), *header, *body, *self.some(below)]

    def chance(self, share=0.5):
        return self.rng.random() < share

    def some(self, rows):
        return [row for row in rows if self.chance()]

    def cell(self, count):
        if np.isnan(count):
            return str(self.rng.choice(["", "Suppressed", "[x]", "<10", ":", "..", "NA"]))
        text = f"{count:,.0f}" if self.thousands else f"{count:.0f}"
        return text + str(self.rng.choice(["*", " p", " [b]"])) if self.chance(0.05) else text

    def labelled(self):
        for place, counts in self.by_place:
            for sex, own in zip(SEXES, counts, strict=True):
                yield [place, sex], own

    def down(self):
        body = [
            [*labels, *time, self.cell(count)]
            for labels, counts in self.labelled()
            for time, count in zip(self.times, counts, strict=True)
        ]
        if self.chance(0.3):
            body = self.written_once(body, 2)
        elif self.chance():
            body = [body[index] for index in self.rng.permutation(len(body))]
        return [["Place", "Sex", *self.headers, "Deaths"]], body

    def across(self):
        summary = self.chance()
        body = [
            [*labels, *map(self.cell, counts), *([f"{np.nansum(counts):.0f}"] if summary else [])]
            for labels, counts in self.labelled()
        ]
        times = [*(time[0] for time in self.times), *(["All years"] if summary else [])]
        header = [["Place", "Sex", *times]]
        if self.chance(0.3):
            header = [["Place", "Sex", "Deaths"], ["", "", *times]]
        return header, self.written_once(body, 1) if self.chance() else body

    @staticmethod
    def written_once(body, depth):
        shown = [list(row) for row in body]
        for above, row, out in zip(body, body[1:], shown[1:], strict=False):
            for column in range(depth):
                if above[: column + 1] == row[: column + 1]:
                    out[column] = ""
        return shown

    def save(self):
        if self.chance(0.1):
            book = openpyxl.Workbook()
            for row in self.rows:
                book.active.append([cell or None for cell in row])
            book.save("d.xlsx")
            return "d.xlsx"
        encoding = self.rng.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"])
        with open("d.csv", "w", encoding=encoding, newline="") as file:  # noqa: PTH123
            csv.writer(file, delimiter=str(self.rng.choice([*",,\t;|"]))).writerows(self.rows)
        return "d.csv"

    def question(self):
        """Options, and the series that they ask for."""
        if self.chance(0.4):
            place = self.rng.integers(len(self.places))
            return {"where": {"Place": self.places[place], "Sex": "Male"}}, self.counts[place, 1]
        options = {"combine": "sum"}
        if self.whole and self.chance():
            options["without"] = {"Place": self.whole}
        if self.chance():
            return options | {"where": {"Sex": "Female"}}, self.counts[:, 0].sum(axis=0)
        return options, self.counts.sum(axis=(0, 1))


def outcome(seed):
    table = Table(np.random.default_rng(seed))
    path, (options, expected) = table.save(), table.question()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            found = cm.read_data(path, decimal="." if table.thousands else None, **options)
        except cm.DataError as error:
            return "counted twice" if "counted twice" in str(error) else f"refused: {error}"
    # An unmarked whole may be only suspected, but then the warning must name it.
    if table.whole and any(
        re.search(f"{table.whole}.*counted twice", str(w.message)) for w in caught
    ):
        return "counted twice"
    np.testing.assert_array_equal(found.to_numpy(), expected[:, None], err_msg=f"seed {seed}")
    assert list(found.attrs["periods"].values()) == [f"{a}/{b}" for a, b in table.spans], seed
    assert sum(found.attrs["rows"].values()) == sum(map(any, table.rows)), seed
    return "read"


@pytest.mark.parametrize("block", range(4))
def test_never_another_number(block):
    outcomes = [outcome(seed) for seed in range(250 * block, 250 * block + 250)]
    assert set(outcomes) == {"read", "counted twice"}
    assert outcomes.count("read") > 180
