"""What the benchmarks share: timing, choosing a tolerance, and printing a table."""

import os
import platform
import time
from importlib.metadata import version
from pathlib import Path

import numpy as np
import pandas as pd

TOLERANCES = [10 ** (-quarter / 4) for quarter in range(12, 49)]


def seconds(work, repeats=5):
    """The shortest of several timings, after one call to warm up."""
    work()
    timings = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        timings.append(time.perf_counter() - start)
    return min(timings)


def loosest_tolerance(solve, exact, most_error):
    """The loosest tolerance at which `solve(tolerance)` is that close to `exact` everywhere."""
    for tolerance in TOLERANCES:
        if (error := np.abs(solve(tolerance) - exact).max()) <= most_error:
            return tolerance, error
    raise RuntimeError(f"No tolerance reached an error of {most_error}.")


def samples_of(model, count):
    rng = np.random.default_rng(0)
    ranges = model.ranges
    lows, highs = np.array(list(ranges.values())).T
    return pd.DataFrame(rng.uniform(lows, highs, (count, len(ranges))), columns=list(ranges))


def print_table(rows):
    print("| " + " | ".join(rows[0]) + " |\n" + "|---" * len(rows[0]) + "|")
    for row in rows:
        print("| " + " | ".join(map(str, row.values())) + " |")
    print()


def print_machine(*packages):
    processor = platform.processor()
    if (info := Path("/proc/cpuinfo")).exists():
        text = info.read_text()
        processor = text.split("model name")[1].split("\n")[0].strip("\t: ")
        processor += " with AVX-512" * ("avx512f" in text)
    versions = ", ".join(f"{name} {version(name)}" for name in ("numba", "scipy", *packages))
    print(f"{processor}, {os.cpu_count()} cores; Python {platform.python_version()}, {versions}\n")
