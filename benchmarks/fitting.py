"""Time one start of the Tennessee fit against SLSQP over solve_ivp, and weigh a hundred."""

import contextlib
import resource
import subprocess
import sys
from functools import partial
from pathlib import Path

import numpy as np
from measure import print_machine, print_table, side_by_side
from scipy.optimize import minimize

import compartments as cm
from compartments.specs.library import FOLDER

sys.path.append(str(Path(__file__).parent.parent / "tests"))
from by_hand import tennessee_observations

GOAL = 0.3264


def with_slsqp(model, data, start, rtol):
    """The loss when it first reaches the goal, or else at the end."""
    lows, highs = np.array(list(model.ranges.values())).T
    series = {
        key: (column.notna().to_numpy(), column.dropna().to_numpy()) for key, column in data.items()
    }
    fixed, best = model.values, np.inf

    def loss(shares):
        nonlocal best
        values = fixed | dict(zip(model.ranges, lows + shares * (highs - lows), strict=True))
        try:
            run = tennessee_observations(values, rtol)
        except ValueError:  # the run blew up before the last observation
            return 1e3
        total = sum(
            np.linalg.norm(run[key][has] - y) / np.linalg.norm(y)
            for key, (has, y) in series.items()
        )
        best = min(best, total)
        if best <= GOAL:
            raise StopIteration
        return total

    with contextlib.suppress(StopIteration):
        shares = (np.array([start[key] for key in model.ranges]) - lows) / (highs - lows)
        minimize(
            loss,
            shares,
            method="SLSQP",
            bounds=[(0, 1)] * len(lows),
            options={"maxiter": 500, "ftol": 1e-10},
        )
    return best


def main():
    print_machine()
    model = cm.load("tennessee")
    data = cm.read_data(FOLDER / "tennessee.csv", per="population")
    rng, rows = np.random.default_rng(0), []
    starts = {"the authors' values": {key: model.values[key] for key in model.ranges}}
    for index in range(3):
        starts[f"random {index + 1}"] = {
            key: float(np.clip(model.values[key] * rng.uniform(0.5, 1.5), *ends))
            for key, ends in model.ranges.items()
        }
    for name, start in starts.items():
        begun = model.with_values(start)
        peers = [partial(with_slsqp, model, data, start, rtol) for rtol in (1e-6, 1e-8)]
        ours, *timings = side_by_side([partial(begun.fit, data, starts=1, threads=1), *peers], 5)
        attempts = zip(timings, (peer() for peer in peers), strict=True)
        theirs, reached = min(attempts, key=lambda attempt: (attempt[1] > GOAL, attempt[0]))
        rows.append(
            {
                "start": name,
                "our loss": f"{begun.fit(data, starts=1).loss:.5f}",
                "our seconds": f"{ours:.4f}",
                "SLSQP loss": f"{reached:.5f}",
                "SLSQP seconds": f"{theirs:.2f}",
                "times ours": f"{theirs / ours:.0f}",
            }
        )
    print_table(rows)
    subprocess.run(
        [sys.executable, "-c", "import compartments as cm; cm.load('tennessee').fit(starts=100)"],
        check=True,
    )
    print(
        "A process that fits from 100 starts peaks at "
        f"{resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1024:.0f} MB."
    )


if __name__ == "__main__":
    main()
