"""Reading data files, beside pandas: time, how it grows, and memory.

python benchmarks/reading.py
"""

import subprocess
import sys
import tempfile
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from measure import print_machine, print_table, side_by_side

import compartments as cm

RNG = np.random.default_rng(0)
PEAK = """
import sys, warnings, compartments as cm
def kilobytes(key):
    return int(open("/proc/self/status").read().split(key)[1].split()[0])
cm.read_data(sys.argv[2])
before = kilobytes("VmRSS:")
cm.read_data(sys.argv[1])
print(1024 * (kilobytes("VmHWM:") - before))
"""


def by_county(path, rows):
    """Twenty years of deaths, to be summed over the counties."""
    counties = np.repeat([f"County {n}" for n in range(rows // 20)], 20)
    years = np.tile(np.arange(2000, 2020), rows // 20)
    table = {"Year": years, "County": counties, "Deaths": RNG.integers(0, 2000, rows)}
    pd.DataFrame(table).to_csv(path, index=False)
    return (
        partial(cm.read_data, path, combine="sum"),
        lambda: pd.read_csv(path).groupby("Year")[["Deaths"]].sum(),
    )


def by_day(path, rows):
    """A thousand days of decimals, to be summed over the places."""
    days = np.repeat(pd.date_range("2020-01-01", periods=1000), rows // 1000)
    places = np.tile([f"Place {n}" for n in range(rows // 1000)], 1000)
    table = {"Date": days, "Place": places, "Doses": RNG.uniform(0, 1e4, rows).round(2)}
    pd.DataFrame(table).to_csv(path, index=False)
    return (
        partial(cm.read_data, path, combine="sum"),
        lambda: pd.read_csv(path, parse_dates=["Date"]).groupby("Date")[["Doses"]].sum(),
    )


def long_table(path, rows):
    """A series for each county."""
    by_county(path, rows)
    return (
        partial(cm.read_data, path),
        lambda: pd.read_csv(path).pivot(index="Year", columns="County", values="Deaths"),
    )


def wide_table(path, cells, rows=20, numbers=lambda shape: RNG.integers(0, 2000, shape)):
    table = pd.DataFrame(numbers((rows, cells // rows))).add_prefix("s").rename_axis("time")
    table.to_csv(path)
    return partial(cm.read_data, path), partial(pd.read_csv, path, index_col="time")


def years_across(path, cells):
    table = pd.DataFrame(RNG.integers(0, 2000, (cells // 60, 60)), columns=range(1960, 2020))
    table.rename(index="Place {}".format).rename_axis("Place").to_csv(path)


def times(folder):
    rows = []
    for name, make in {
        "summed over counties": by_county,
        "daily decimals, summed": by_day,
        "long, a series for each county": long_table,
        "wide, a column for each series": wide_table,
    }.items():
        small, _ = make(folder / "small.csv", 10_000)
        ours, peer = make(folder / "large.csv", 100_000)
        np.testing.assert_allclose(ours()[peer().columns], peer(), rtol=1e-12)
        tenth, whole, theirs = side_by_side([small, ours, peer])
        rows.append(
            {
                "100,000 values": name,
                "ours": f"{1e3 * whole:.0f} ms",
                "times pandas": f"{whole / theirs:.1f}",
                "times a tenth of it": f"{whole / tenth:.1f}",
            }
        )
    return rows


def memory(folder):
    """The rise in a fresh process's peak, after a small file has loaded the libraries."""
    rows, path, small = [], folder / "large.csv", folder / "small.csv"
    wide_table(small, 100)
    wide = partial(wide_table, rows=2000)
    for name, make in {
        "wide, counts": partial(wide, cells=3_400_000),
        "wide, one digit": partial(wide, cells=7_500_000, numbers=partial(RNG.integers, 0, 9)),
        "wide, distinct decimals": partial(
            wide, cells=1_700_000, numbers=lambda shape: RNG.uniform(0, 1e3, shape).round(4)
        ),
        "years across the top": partial(years_across, cells=3_200_000),
    }.items():
        make(path)
        run = subprocess.run(
            [sys.executable, "-c", PEAK, path, small], capture_output=True, check=True
        )
        size, added = path.stat().st_size, int(run.stdout)
        rows.append(
            {
                "file": f"{name}, {size / 1e6:.0f} MB",
                "added memory": f"{added / 1e6:.0f} MB",
                "times its size": f"{added / size:.1f}",
            }
        )
    return rows


if __name__ == "__main__":
    warnings.simplefilter("error", cm.ModelWarning)
    print_machine("pandas")
    with tempfile.TemporaryDirectory() as folder:
        print_table(times(Path(folder)))
        print_table(memory(Path(folder)))
