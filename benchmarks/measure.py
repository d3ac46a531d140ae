"""What the benchmarks share: timing, choosing a tolerance, and printing a table."""

import io
import json
import os
import platform
import subprocess
import sys
import tarfile
import tempfile
import time
from importlib.metadata import version
from pathlib import Path

import numpy as np
import pandas as pd

TOLERANCES = [10 ** (-quarter / 4) for quarter in range(16, 49)]


def side_by_side(work, rounds=7):
    """The shortest timing of each, taken in turns so that a busy machine slows them all alike."""
    timings = np.empty((rounds + 1, len(work)))
    for round_, index in np.ndindex(timings.shape):
        start = time.perf_counter()
        work[index]()
        timings[round_, index] = time.perf_counter() - start
    return timings[1:].min(axis=0)


def seconds(work, rounds=5):
    return side_by_side([work], rounds)[0]


def loosest_tolerance(make, samples, exact, most_error):
    """The loosest tolerance at which `make(tolerance)(samples)` is that close to `exact`."""
    for tolerance in TOLERANCES:
        if (error := np.abs(make(tolerance)(samples) - exact).max()) <= most_error:
            return tolerance, error
    raise RuntimeError(f"No tolerance reached an error of {most_error}.")


def samples_of(model, count):
    rng = np.random.default_rng(0)
    ranges = model.ranges
    lows, highs = np.array(list(ranges.values())).T
    return pd.DataFrame(rng.uniform(lows, highs, (count, len(ranges))), columns=list(ranges))


def beside_first_release(script, rounds=3):
    """What `script --measure` prints as JSON, for this version and for commit de03811, in turns."""
    root = Path(__file__).parent.parent
    archive = subprocess.check_output(["git", "archive", "de03811"], cwd=root)
    with tempfile.TemporaryDirectory() as old, tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(old, filter="data")

        def measured(folder):
            environment = os.environ | {"PYTHONPATH": str(folder)}
            command = [sys.executable, script, "--measure"]
            return json.loads(subprocess.check_output(command, env=environment))

        turns = [(measured(root), measured(old)) for _ in range(rounds)]
    return [pd.DataFrame(list(own)).min() for own in zip(*turns, strict=True)]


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
