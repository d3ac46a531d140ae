"""Values that are known only to be small, against likelihoods written with scipy.stats."""

from pathlib import Path

import numpy as np
import pytest
from scipy import stats
from scipy.optimize import minimize, minimize_scalar

import compartments as cm

CELLS = ["<10", "<10", "11", "<10", "25", "12", "<10", "14"]
KNOWN = np.array([11, 25, 12, 14])
LEVEL = {
    "compartments": {"X": 1},
    "parameters": {"m": {"value": 900, "range": [0.001, 5000]}},
    "observe": {"deaths": "m"},
}


def file_of(cells=CELLS, header="time,deaths", footer=""):
    lines = [f"{time},{cell}" for time, cell in enumerate(cells, 1)]
    Path("data.csv").write_text("\n".join([header, *lines, footer]))
    return "data.csv"


def fitted(data, loss="poisson"):
    return cm.from_dict(LEVEL).fit(data, loss=loss, starts=3)


def poisson_mean(known, low, high, censored):
    def cost(mean):
        between = stats.poisson.cdf(high, mean) - stats.poisson.cdf(low - 1, mean)
        return -stats.poisson.logpmf(known, mean).sum() - censored * np.log(between)

    return minimize_scalar(cost, bounds=(1, 40), options={"xatol": 1e-9})


def test_poisson():
    fit, exact = fitted(file_of()), poisson_mean(KNOWN, 0, 9, 4)
    assert (fit.values["m"], fit.loss) == pytest.approx((exact.x, exact.fun), rel=1e-5)
    assert "within their limits: 4." in " ".join(fit.notes)
    assert fit.data["deaths"].isna().sum() == 4
    assert fitted(fit.data).loss == pytest.approx(fit.loss)


@pytest.mark.parametrize(
    ("loss", "law"),
    [
        ("normal", stats.norm),
        ("lognormal", lambda median, sd: stats.lognorm(sd, scale=median)),
        ("negative_binomial", lambda mean, k: stats.nbinom(k, k / (k + mean))),
    ],
)
def test_with_a_noise_level(loss, law):
    def cost(logs):
        own = law(*np.exp(logs))
        density = own.logpmf if loss == "negative_binomial" else own.logpdf
        return -density(KNOWN).sum() - 4 * own.logcdf(9.5)

    exact = minimize(
        cost, [2.0, 1.0], method="Nelder-Mead", options={"xatol": 1e-9, "fatol": 1e-13}
    )
    fit = fitted(file_of(), loss)
    assert [fit.values["m"], fit.noise["deaths"]] == pytest.approx(np.exp(exact.x), rel=2e-3)
    assert fit.loss == pytest.approx(exact.fun, abs=1e-5)


def test_wonder_hides_one_to_nine_where_it_shows_zeros():
    cells = ["Suppressed", "0", "Suppressed", "10"]
    file = file_of(cells, "time,Deaths", '"---"\n"Show Suppressed: True"')
    assert fitted(file).values["m"] == pytest.approx(poisson_mean([0, 10], 1, 9, 2).x, rel=1e-5)
    assert fitted(file_of(cells)).values["m"] == pytest.approx(5, rel=1e-5)


def test_a_sum_lies_between_the_sums_of_its_limits_and_per_divides_them():
    Path("data.csv").write_text(
        "time,area,deaths,people\n1,a,<10,40\n1,b,12,60\n2,a,10,40\n2,b,20,60"
    )
    with pytest.warns(cm.ModelWarning, match="suppressed or missing"):
        table = cm.read_data("data.csv", combine="sum", per="people")
    assert table.attrs["censored"]["deaths"]["between"] == {"1": [0.115, 0.215]}


def test_limits_follow_a_table_that_is_cut_or_renamed_but_not_one_that_is_rescaled():
    table = cm.read_data(file_of(header="time,n"))
    cut = table.rename(columns={"n": "deaths"}).iloc[1:]
    assert fitted(cut).values["m"] == pytest.approx(poisson_mean(KNOWN, 0, 9, 3).x, rel=1e-5)
    with pytest.warns(cm.ModelWarning, match="have changed since they were read"):
        assert fitted(cm.read_data(file_of()) * 2).values["m"] == pytest.approx(31, rel=1e-5)


def test_the_posterior_and_the_bootstrap_use_the_limits():
    grid = np.linspace(1, 30, 5000)
    weights = stats.poisson.pmf(KNOWN[:, None], grid).prod(axis=0) * stats.poisson.cdf(9, grid) ** 4
    ends = np.interp([0.025, 0.975], weights.cumsum() / weights.sum(), grid)
    fit = fitted(file_of())
    assert list(fit.sample().table.loc["m", ["low", "high"]]) == pytest.approx(ends, abs=0.25)
    assert list(fit.bootstrap(2000).table.loc["m", ["low", "high"]]) == pytest.approx(ends, abs=0.6)


def test_with_nothing_but_limits_the_fit_goes_as_low_as_they_allow():
    fit = fitted(cm.read_data(file_of(["<10"] * 4), columns={"deaths": "deaths"}))
    assert fit.values["m"] < 2
    assert fit.table.loc["m", "high"] == pytest.approx(
        minimize_scalar(
            lambda m: abs(-4 * stats.poisson.logcdf(9, m) - stats.chi2(1).ppf(0.95) / 2),
            bounds=(1, 20),
        ).x,
        rel=1e-3,
    )
