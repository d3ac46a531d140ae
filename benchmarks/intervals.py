"""How often 95% intervals hold the truth, over seeded data sets, and how often a fit warns."""

import sys
import warnings
from collections import defaultdict
from contextlib import suppress
from itertools import repeat

import numpy as np
import pandas as pd
from measure import print_table, samples_of
from scipy.signal import lfilter

import compartments as cm

TRUTH = {"beta": 0.3, "gamma": 0.1}
OBSERVED = {"share": "I / N", "total": {"formula": "count(infection)", "window": "since_start"}}
SIR = cm.load("sir").with_values(TRUTH).variant({"observe": OBSERVED})
EXACT = SIR.simulate(range(2, 62, 2)).table
ALARMS = ("too narrow", "has collapsed", "fitted exactly")


def normal(rng, mean):
    return rng.normal(mean, 10)


def lognormal(rng, mean):
    return mean * rng.lognormal(0, 0.2, len(mean))


def poisson(rng, mean):
    return rng.poisson(mean)


def overdispersed(rng, mean):
    return rng.negative_binomial(10, 10 / (10 + mean))


def running_total(rng, mean):
    return rng.poisson(np.diff(mean, prepend=0)).cumsum()


def correlated(rng, mean):
    return mean + lfilter([1], [1, -0.8], rng.normal(0, 6, len(mean)))


def with_outliers(rng, mean):
    return mean + 10 * rng.standard_t(4, len(mean))


def three_points(rng, mean):
    return np.where(np.isin(np.arange(len(mean)), [5, 10, 15]), lognormal(rng, mean), np.nan)


# The noise of each series, and how it is fitted.
SOUND = {
    "least_squares": ({"I": normal}, {}),
    "lognormal": ({"I": lognormal}, {"loss": "lognormal"}),
    "student_t": ({"I": with_outliers}, {"loss": "student_t"}),
    "poisson": ({"new_cases": poisson}, {"loss": "poisson"}),
    "negative_binomial": ({"new_cases": overdispersed}, {"loss": "negative_binomial"}),
    "binomial": (
        {"share": lambda rng, mean: rng.binomial(200, mean)},
        {"loss": "binomial", "trials": {"share": 200}},
    ),
    "totals, differenced": ({"total": running_total}, {"loss": "poisson", "difference": "total"}),
}
UNSOUND = {
    "totals as they stand": ({"total": running_total}, {}),
    "overdispersed, poisson": ({"I": overdispersed}, {"loss": "poisson"}),
    "correlated": ({"I": correlated}, {}),
    "three points beside 30": ({"I": lognormal, "R": three_points}, {"loss": "lognormal"}),
}


def sir_fits(noises, options, count):
    for seed in range(count):
        rng = np.random.default_rng(seed)
        data = {series: draw(rng, EXACT[series].to_numpy()) for series, draw in noises.items()}
        yield SIR.fit(pd.DataFrame(data, EXACT.index), starts=3, threads=1, **options), TRUTH


def tennessee_fits(count, is_drawn=False):
    """Its 48 points, with known errors of 5%, from the authors' values or ones from the ranges."""
    model = cm.load("tennessee")
    data = model.fit(starts=1).data

    def exact_for(truth):
        return truth.simulate(data.index, outputs=list(data)).table.where(data.notna())

    def drawn_truths():
        for _, values in samples_of(model, 1000 * count).iterrows():
            with suppress(cm.ModelError):
                if not (exact_for(truth := model.with_values(values)) <= 0).any(axis=None):
                    yield truth

    for seed, truth in zip(
        range(count), drawn_truths() if is_drawn else repeat(model), strict=False
    ):
        exact = exact_for(truth)
        noisy = exact * np.random.default_rng(seed).normal(1, 0.05, exact.shape)
        yield model.fit(noisy, loss="normal", standard_errors=0.05 * exact), truth.values


def intervals(fit, method, seed):
    if method == "profile":
        return np.array([fit.profile(key).interval for key in fit.values.index])
    if method == "posterior":
        return fit.sample(seed=seed).table[["low", "high"]].to_numpy()
    table = fit.table if method == "table" else fit.bootstrap(200, seed=seed).table
    return table[["low", "high"]].to_numpy()


def coverage(fits, methods):
    held, warned = defaultdict(list), []
    for seed, (fit, values) in enumerate(fits):
        truth = pd.Series(values)[fit.values.index].to_numpy()
        warned.append(any(alarm in note for alarm in ALARMS for note in fit.notes))
        for method in methods:
            low, high = intervals(fit, method, seed).T
            # An interval that is withheld makes no claim.
            held[method] += list(((low <= truth) & (truth <= high))[np.isfinite(low)])
    shares = {method: f"{np.mean(hits):.1%} of {len(hits)}" for method, hits in held.items()}
    return shares | {"fits that warn": f"{np.mean(warned):.0%}"}


def main(count):
    warnings.simplefilter("ignore", cm.ModelWarning)
    for cases, methods in ((SOUND, ("table", "profile", "bootstrap")), (UNSOUND, ("table",))):
        print_table(
            [{"data": key} | coverage(sir_fits(*own, count), methods) for key, own in cases.items()]
        )
    print_table([coverage(tennessee_fits(count // 10), ("table", "bootstrap"))])
    print_table(
        [
            {"truth": key} | coverage(tennessee_fits(count // 30, is_drawn), ("posterior",))
            for key, is_drawn in (("the authors' values", False), ("drawn from the ranges", True))
        ]
    )


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 300)
