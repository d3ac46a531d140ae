"""Time whole processes of `simulate sir` and a report, beside importing Numba, pandas and SciPy."""

import itertools
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from measure import print_machine, print_table, side_by_side


def main(folder):
    print_machine()
    edits = itertools.count(1)

    def run(*arguments, cache="kept"):
        environment = os.environ | {
            "COMPARTMENTS_CACHE": str(folder / cache),
            # An installed package has its bytecode, which a clone may not be allowed to keep.
            "PYTHONDONTWRITEBYTECODE": "",
            "PYTHONPYCACHEPREFIX": str(folder / "bytecode"),
        }
        subprocess.run(
            [sys.executable, *arguments], env=environment, check=True, capture_output=True
        )

    def edited():
        rate = "gamma" + " * (1 + I / N)" * next(edits)
        (folder / "edited.yaml").write_text(f"extends: sir\nflows: {{recovery: {{rate: {rate}}}}}")
        run("-m", "compartments", "simulate", str(folder / "edited.yaml"))

    def first_ever():
        shutil.rmtree(folder / "empty", ignore_errors=True)
        run("-m", "compartments", "simulate", "sir", cache="empty")

    work = {
        "the imports": lambda: run("-c", "import numba, pandas, scipy.optimize"),
        "warm": lambda: run("-m", "compartments", "simulate", "sir"),
        "after editing a flow": edited,
        "first ever": first_ever,
        "report tennessee_policy, warm": lambda: run(
            "-m", "compartments", "report", "tennessee_policy", "-o", str(folder / "report.html")
        ),
    }
    taken = side_by_side(list(work.values()), 4)
    print_table(
        [
            {"process": name, "seconds": f"{s:.2f}", "times the imports": f"{s / taken[0]:.2f}"}
            for name, s in zip(work, taken, strict=True)
        ]
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
