"""Targets, trials, replicates, scenarios and shared noise, against closed forms and SciPy."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from helpers import Z, decay, frame, interval, level
from scipy import optimize, stats

import compartments as cm

TIMES = np.arange(1.0, 9)


@pytest.mark.parametrize("as_shares", [False, True])
def test_binomial(as_shares):
    hits, tested = np.array([3, 0, 11, 7]), np.array([40, 12, 90, 55])
    data = frame(y=hits / tested if as_shares else hits, n=tested)
    fit = level(high=0.999).fit(data, loss="binomial", trials={"y": "n"})
    chance = hits.sum() / tested.sum()
    assert fit.values["m"] == pytest.approx(chance, rel=1e-5)
    assert fit.loss == pytest.approx(-stats.binom.logpmf(hits, tested, chance).sum())
    exact = stats.beta(hits.sum() + 1, (tested - hits).sum() + 1).ppf([0.025, 0.975])
    assert interval(fit.sample()) == pytest.approx(exact, rel=0.03)


def test_binomial_counts_may_be_censored(tmp_path):
    (path := tmp_path / "d.csv").write_text("time,y,n\n1,<5,40\n2,9,50\n3,<5,20\n4,0,10\n")
    fit = level(high=0.999).fit(path, loss="binomial", trials={"y": "n"})

    def cost(p):
        hidden = stats.binom.cdf(4, [40, 20], p) - stats.binom.cdf(0, [40, 20], p)
        return -np.log(hidden).sum() - stats.binom.logpmf([9, 0], [50, 10], p).sum()

    best = optimize.minimize_scalar(cost, bounds=(0.01, 0.9), options={"xatol": 1e-9})
    assert (fit.values["m"], fit.loss) == pytest.approx((best.x, best.fun), rel=1e-4)


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"loss": "binomial"}, "Give 'trials'"),
        ({"loss": "poisson", "trials": {"y": 9}}, "only the loss binomial"),
        ({"loss": "binomial", "trials": {"y": 2}}, "between zero and their trials"),
        ({"loss": "binomial", "trials": {"w": 9}}, "names 'w'"),
        ({"loss": "student_t(0.2)"}, "too few degrees"),
        ({"difference": "w"}, "names 'w'"),
        ({"replicates": "plate"}, "names 'plate'"),
        ({"priors": {"m": "beta(1, 1)"}}, "True or False"),
    ],
)
def test_options_that_do_not_fit_the_data(options, said):
    with pytest.raises(cm.ModelError, match=said):
        level(high=0.999).fit(frame(y=[3, 1]), **options)


@pytest.mark.parametrize(("loss", "freedom"), [("student_t", 4), ("student_t(2.5)", 2.5)])
def test_students_t_resists_an_outlier(loss, freedom):
    values = np.r_[np.random.default_rng(0).normal(10, 1, 20), 80]
    fit = level().fit(frame(y=values), loss=loss)
    _, centre, scale = stats.t.fit(values, fdf=freedom)
    assert (fit.values["m"], fit.noise["y"]) == pytest.approx((centre, scale), rel=1e-3)
    assert fit.loss == pytest.approx(-stats.t.logpdf(values, freedom, centre, scale).sum())


def test_an_estimate_alone_gives_back_its_lopsided_interval():
    target = {"output": "X", "at": 2, "value": 50, "interval": [40, 75]}
    fit = decay(fit={"targets": {"survey": target}}).fit()
    assert [fit.values["k"], *interval(fit, "k")] == pytest.approx(
        -np.log([0.5, 0.75, 0.4]) / 2, rel=1e-3
    )
    assert fit.targets.loc["survey", "fitted"] == pytest.approx(50, rel=1e-4)
    assert fit.data.empty


def test_an_estimate_and_data_are_weighed_by_their_precision():
    model = level(fit={"targets": {"m": {"value": 14, "interval": [14 - Z, 14 + Z]}}})
    fit = model.fit(frame(y=[10, 12, 14, 12]), loss="normal", standard_errors={"y": 2})
    assert [fit.values["m"], *interval(fit)] == pytest.approx(
        13 + np.array([0, -Z, Z]) / 2**0.5, 1e-4
    )
    assert fit.bootstrap(3000).samples["m"].std() == pytest.approx(2**-0.5, rel=0.05)


def test_a_range_cuts_off_the_posterior():
    model = level(fit={"targets": {"total": {"output": "X", "at": 2, "within": [25, "inf"]}}})
    fit = model.fit(frame(y=[10, 12, 14, 12]), loss="normal", standard_errors={"y": 2})
    assert fit.values["m"] == pytest.approx(12.5, rel=1e-5)
    assert fit.targets["met"].all()
    exact = stats.truncnorm(0.5, np.inf, 12).ppf([0.025, 0.975])
    assert interval(fit.sample()) == pytest.approx(exact, rel=0.01)


def test_ranges_alone_give_the_prior_within_them():
    fit = level(fit={"targets": {"X": {"at": 2, "within": [20, 40]}}}).fit()
    band = fit.predict([1], outputs="y").table.iloc[0]
    assert band[["low", "value", "high"]].tolist() == pytest.approx([10.25, 15, 19.75], rel=0.02)


def test_a_target_that_is_missed_goes_with_the_fitted_model():
    model = level(fit={"targets": {"m": {"value": 30, "interval": [28, 32]}}})
    fit = model.fit(frame(y=[10, 12]), loss="normal", standard_errors={"y": 0.1})
    assert "outside the interval" in " ".join(fit.model.simulate([1]).notes)


@pytest.mark.parametrize(
    ("target", "said"),
    [
        ({"output": "X", "value": 1, "interval": [0, 2]}, "Say when"),
        ({"output": "Q", "at": 1, "within": [0, 2]}, "cannot be worked out"),
        ({"output": "X", "at": -1, "within": [0, 2]}, "before the model's start"),
        ({"value": 1}, "no estimate and no range"),
        ({"value": 3, "interval": [0, 2]}, "not inside"),
        ({"within": [2, 0]}, "lower end first"),
        ({"within": [0, 2], "scenario": "none"}, "unknown scenario"),
    ],
)
def test_unusable_targets(target, said):
    with pytest.raises(cm.ModelError, match=said):
        level(fit={"targets": {"m": target}}).fit()


@pytest.mark.parametrize("label", [True, "plate"])
@pytest.mark.parametrize("as_file", [False, True])
def test_replicates_are_points_of_one_series(tmp_path, label, as_file):
    values = np.random.default_rng(1).normal(10, 1, 11)
    data = pd.DataFrame({"time": np.resize([1, 2, 3, 4], 11), "y": values})
    if label == "plate":
        data["plate"] = np.repeat(["A", "B", "C"], 4)[:11]
    data.to_csv(path := tmp_path / "d.csv", index=False)
    fit = level().fit(path if as_file else data, loss="normal", replicates=label)
    assert fit.noise == pytest.approx({"y": values.std()}, rel=1e-6)
    exact = stats.t.interval(0.95, 10, values.mean(), stats.sem(values))
    assert interval(fit) == pytest.approx(exact, rel=1e-4)
    fit.save(tmp_path / "fitted.yaml")
    if as_file:
        assert cm.load(tmp_path / "fitted.yaml").fit().loss == pytest.approx(fit.loss)


def two_arms():
    changes = {"parameters": {"boost": {"value": 1, "range": [0.2, 9]}}}
    model = decay(scenarios={"drug": {"at": 2, "scale": {"k": "boost"}}}, **changes)
    exact = [100 * np.exp(-0.2 * (TIMES + (b - 1) * np.maximum(TIMES - 2, 0))) for b in (1, 3)]
    return model, [frame(X=values) for values in exact]


def test_scenarios_share_a_fit(tmp_path):
    model, (control, treated) = two_arms()
    fit = model.fit({"baseline": control, "drug": treated})
    assert fit.values.tolist() == pytest.approx([0.2, 3], rel=1e-6)
    assert list(fit.data) == ["X", "X (drug)"]
    assert [len(panel.lines) for panel in fit.plot().axes] == [2, 2]

    both = pd.concat({"control": control, "treated": treated}, names=["arm", "time"])
    both.to_csv(tmp_path / "arms.csv")
    datasets = {
        "control": {"where": {"arm": "control"}},
        "treated": {"where": {"arm": "treated"}, "scenario": "drug"},
    }
    declared = model.variant({"fit": {"data": str(tmp_path / "arms.csv"), "datasets": datasets}})
    declared.fit().save(tmp_path / "fitted.yaml")
    assert str(tmp_path) not in (tmp_path / "fitted.yaml").read_text()
    again = cm.load(tmp_path / "fitted.yaml").fit()
    assert again.values.tolist() == pytest.approx([0.2, 3], rel=1e-6)
    assert again.data.count().tolist() == [8, 8]


def test_data_of_an_unknown_scenario():
    with pytest.raises(cm.DataError, match="Did you mean 'drug'"):
        two_arms()[0].fit({"drugs": frame(X=[1, 2])})


def test_shared_noise():
    data = frame(y=[9.0, 11, 10.5], z=[4.0, 16, 12])
    fit = level(fit={"noise": {"both": {"series": ["y", "z"]}}}).fit(data, loss="normal")
    assert fit.values["m"] == pytest.approx(data.to_numpy().mean(), rel=1e-5)
    assert fit.noise == pytest.approx({"both": data.to_numpy().std()})
    with pytest.raises(cm.ModelError, match="Give them the same one"):
        fit.model.fit(data, loss={"y": "normal", "z": "lognormal"})
    with pytest.raises(cm.ModelError, match="estimates no such level"):
        level(fit={"noise": {"y": "halfnormal(1)"}}).fit(data, loss="poisson")


def test_running_totals_are_fitted_by_their_increases():
    counts = np.random.default_rng(0).poisson(50, 30)
    data = frame(X=counts.cumsum()).drop(index=[7.0, 8.0])
    fit = level().fit(data, loss="poisson", difference="X")
    assert fit.values["m"] == pytest.approx(counts.mean(), rel=1e-6)
    error = np.sqrt(counts.mean() / 30)
    assert fit.table.loc["m", "standard_error"] == pytest.approx(error, rel=1e-4)
    assert "running totals" not in " ".join(fit.notes)
    assert fit.data["X"][9.0] == counts[6:9].sum()


def test_a_fit_says_which_starts_converged():
    data = frame(X=100 * np.exp(-0.07 * TIMES) + np.resize([1, -1], 8))
    brief, full = (decay().fit(data, rounds=rounds) for rounds in (1, 300))
    assert not brief.converged and "Allow more rounds" in " ".join(brief.notes)
    assert full.converged and full.converged_starts.all()


def test_an_executor_changes_nothing_and_is_not_kept():
    data = frame(X=[80, 70, 52, 47, 35])
    plain = decay().fit(data, loss="poisson", threads=1)
    with ThreadPoolExecutor(2) as pool:
        submitted, submit = [], pool.submit
        pool.submit = lambda *work: submitted.append(1) or submit(*work)
        fit = decay().fit(data, loss="poisson", executor=pool)
        draws = fit.bootstrap(100, executor=pool)
    assert submitted
    pd.testing.assert_frame_equal(fit.table, plain.table, check_exact=True)
    pd.testing.assert_frame_equal(draws.samples, plain.bootstrap(100).samples, check_exact=True)


def test_shares_are_shares_in_every_replicate():
    data = pd.DataFrame({"cage": list("abab"), "y": [0.8, 1, 0.6, 1]}, [1.0, 1, 2, 2])
    options = {"loss": "binomial", "trials": {"y": 10}, "replicates": "cage"}
    fit = level(high=0.999).fit(data, **options)
    assert fit.values["m"] == pytest.approx(0.85, rel=1e-5)
    with pytest.raises(cm.ModelError, match="cannot be compared"):
        cm.compare([fit, fit.model.fit(data, loss="normal", replicates="cage")])
    with pytest.warns(cm.ModelWarning, match="all 0 or 1"):
        fit.model.fit(data[data["cage"] == "b"], **options)


def test_combining_rows_adds_up_neither_shares_nor_errors_in_silence(tmp_path):
    (path := tmp_path / "d.csv").write_text("time,site,y,n\n1,a,0.7,100\n1,b,0.2,10\n")
    model = level(fit={"combine": "sum", "columns": {"y": "y", "n": "n"}})
    with pytest.raises(cm.DataError, match="cannot be added up"):
        model.fit(path, loss="binomial", trials={"y": "n"})
    with pytest.warns(cm.ModelWarning, match="adding the squares"):
        model.fit(path, standard_errors={"y": "n"})


def test_a_summary_is_no_replicate(tmp_path):
    (path := tmp_path / "d.csv").write_text("time,plate,y\n1,a,4\n1,b,6\n1,Total,10\n")
    assert level().fit(path, replicates="plate").values["m"] == pytest.approx(5)
    path.write_text(path.read_text().replace("Total", "Mean"))
    with pytest.raises(cm.DataError, match="looks like a summary"):
        level().fit(path, replicates="plate")


def test_a_saved_fit_divides_new_data_as_its_model_did(tmp_path):
    model, (_, treated) = two_arms()
    for name in ("old.csv", "new.csv"):
        treated.rename_axis("time").to_csv(name)
    settings = {"data": "old.csv", "estimate": "boost", "datasets": {"arm": {"scenario": "drug"}}}
    model.with_values({"k": 0.2}).variant({"fit": settings}).fit().save("fitted.yaml")
    saved = cm.load("fitted.yaml")
    for fit in (saved.fit("new.csv"), saved.variant({"fit": {"data": "new.csv"}}).fit()):
        assert (fit.values["boost"], fit.data.size) == (pytest.approx(3, rel=1e-6), 8)


def test_draws_are_never_saved_over_the_data(tmp_path):
    (path := tmp_path / "f.draws.csv").write_text("time,y\n1,4\n2,6\n")
    with pytest.raises(cm.ModelError, match="would be lost"):
        level().fit(path, loss="poisson").bootstrap(20).save(tmp_path / "f.yaml")


def test_data_can_pull_a_value_far_out_of_a_prior_that_has_no_range():
    model = level(parameters={"m": {"prior": "lognormal(10, 0.1)", "range": None}})
    fit = model.fit(frame(y=[40, 41, 39]), loss="poisson", estimate="m")
    assert fit.values["m"] == pytest.approx(40, rel=1e-5)


def test_a_limit_with_decimals(tmp_path):
    (path := tmp_path / "d.csv").write_text("time,y\n1,<0.5\n2,1\n")
    fit = level().fit(path, loss="normal", standard_errors={"y": 1})

    def cost(m):
        return -stats.norm.logcdf(0.5 - m) - stats.norm.logpdf(1 - m)

    assert fit.values["m"] == pytest.approx(optimize.minimize_scalar(cost, (0, 1)).x, rel=1e-3)
