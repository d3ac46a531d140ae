"""Fits tennessee_policy again, writes its draws, and prints the values for its spec."""

import tempfile
from pathlib import Path

import pandas as pd

import compartments as cm

DRAWS = Path(__file__).parent.parent / "specs/library/tennessee_policy.csv"
KEPT = 1000


def main():
    fit = cm.load("tennessee_policy").variant({"draws": None}).fit()
    posterior = fit.sample(walkers=512)
    assert posterior.converged
    with tempfile.TemporaryDirectory() as folder:
        posterior.save(Path(folder, "fitted.yaml"))
        table = pd.read_csv(Path(folder, "fitted.draws.csv"))
    noise = [key for key in table if key.startswith("noise of")]
    table = table[[*fit.values.index, *noise]].sample(KEPT, random_state=0)
    table.to_csv(DRAWS, index=False, float_format="%.6g")
    print(fit.values.to_string(float_format="%.6g"))


if __name__ == "__main__":
    main()
