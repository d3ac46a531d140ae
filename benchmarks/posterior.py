"""Sampling tennessee's posterior beside the first release, and simulation-based calibration.

The first release needs emcee.
"""

import json
import sys
import time
import warnings

import numpy as np
import pandas as pd
from measure import beside_first_release, print_machine, print_table
from scipy.stats import kstest

import compartments as cm

DATA_SETS, SEEDS = 100, 3


def measured():
    warnings.simplefilter("ignore", cm.ModelWarning)
    model, found = cm.load("tennessee"), {}
    data = model.fit(starts=1).data
    fits = {
        "errors of 10%": model.fit(data, loss="normal", standard_errors=0.1 * data),
        "lognormal": model.fit(loss="lognormal"),
    }
    for title, fit in fits.items():
        seconds, tables = [], []
        for seed in range(SEEDS):
            start = time.perf_counter()
            tables.append(fit.sample(seed=seed).diagnostics)
            seconds.append(time.perf_counter() - start)
        found[f"{title}: median seconds"] = np.median(seconds)
        found[f"{title}: most seconds"] = max(seconds)
        found[f"{title}: largest R-hat"] = pd.concat(tables)["r_hat"].max()
        found[f"{title}: fewest effective draws"] = pd.concat(tables)["effective"].min()
    return found


def ranks():
    """Of the truth among the draws: uniform, if the sampler is right (Talts et al. 2018)."""
    rng, model, times = np.random.default_rng(0), cm.load("sir"), [5, 10, 20, 40]
    for seed in range(DATA_SETS):
        truth = pd.Series({key: rng.uniform(*model.ranges[key]) for key in ("beta", "gamma")})
        data = model.with_values(truth).simulate(times, outputs="I").table.map(rng.poisson)
        fit = model.fit(data, estimate=list(truth.index), loss="poisson", starts=4, threads=1)
        yield (fit.sample(walkers=128, seed=seed).samples < truth).mean()


def main():
    print_machine("emcee")
    new, old = beside_first_release(__file__, rounds=1)
    print_table(
        [{"": key, "Ours": f"{new[key]:.4g}", "de03811": f"{old[key]:.4g}"} for key in new.index]
    )
    for key, own in pd.DataFrame(ranks()).items():
        print(f"Ranks of {key}: test of uniformity, p = {kstest(own, 'uniform').pvalue:.2f}")


if __name__ == "__main__":
    print(json.dumps(measured())) if sys.argv[1:] else main()
