import numpy as np
import pandas as pd
import pytest
from helpers import decay, filling, frame, level

import compartments as cm

TIMES = np.arange(1.0, 9)
LINE = {"a": {"value": 1, "range": [-10, 10]}, "b": {"value": 1, "range": [-10, 10]}}


def line():
    return filling("0", parameters=LINE, observe={"y": "a + b * t"})


def noisy_line():
    return pd.DataFrame({"y": 2 + 0.5 * TIMES + np.random.default_rng(0).normal(0, 0.3, 8)}, TIMES)


def test_least_squares_equals_linear_regression():
    (slope, intercept), (squares,), *_ = np.polyfit(TIMES, noisy_line()["y"], 1, full=True)
    fit = line().fit(noisy_line(), starts=3)
    assert fit.values.to_dict() == pytest.approx({"a": intercept, "b": slope}, rel=1e-7)
    assert fit.loss == pytest.approx(squares, rel=1e-10)
    assert fit.model.values["a"] == fit.values["a"]


def test_an_active_constraint_is_met_and_optimal():
    y = noisy_line()["y"].to_numpy()
    along = (y @ (1 + TIMES)) / ((1 + TIMES) @ (1 + TIMES))
    fit = line().fit(noisy_line(), constraints=["b >= a"], starts=3)
    assert fit.values["b"] >= fit.values["a"]
    assert list(fit.values) == pytest.approx([along, along], rel=1e-5)


def test_starts_are_never_negative():
    model = filling("0", parameters=LINE, compartments={"X": "1 - a", "Y": "a"})
    fit = model.fit(pd.DataFrame({"Y": [3.0]}, [1.0]), estimate="a", starts=4)
    assert 1 - 1e-6 < fit.values["a"] <= 1


@pytest.mark.parametrize("loss", ["least_squares", "relative_norm"])
@pytest.mark.parametrize("scale", [1e-7, 1e7])
def test_a_rate_and_a_start_are_recovered_from_shuffled_data_with_gaps(loss, scale):
    model = decay(compartments={"X": {"initial": scale, "range": [scale / 10, scale * 10]}})
    x = 3 * scale * np.exp(-0.21 * TIMES)
    data = pd.DataFrame({"X": x, "Y": np.where(TIMES > 4, 3 * scale - x, np.nan)}, TIMES)
    fit = model.fit(data.sample(frac=1, random_state=0), loss=loss, starts=3)
    assert fit.values.to_dict() == pytest.approx({"k": 0.21, "X(0)": 3 * scale}, rel=1e-6)


def test_points_at_which_the_model_fails_do_not_end_the_fit():
    model = filling(
        "k * X^2", parameters={"k": {"value": 3, "range": [0, 5]}}, compartments={"X": 1}
    )
    fit = model.fit(pd.DataFrame({"X": [1 / 0.6]}, [1.0]), starts=4)
    assert fit.values["k"] == pytest.approx(0.4, rel=1e-6)


def test_a_seed_gives_the_same_fit_on_any_number_of_threads():
    one, two = (cm.load("illicit_opioid").fit(starts=4, seed=0, threads=n) for n in (1, 2))
    pd.testing.assert_frame_equal(one.starts, two.starts, check_exact=True)


def test_tennessee_refits_from_random_starts_and_reports_its_bounds():
    fit = cm.load("tennessee").fit(starts=20, seed=0)
    assert (fit.starts["loss"] <= 0.3264).sum() > 1
    assert len(fit.on_bound) >= 5
    assert "On a bound" in repr(fit)
    assert len(fit.plot().axes) == 6


def test_heroin_fentanyl_admits_that_its_data_are_too_few():
    assert "7 data points cannot determine 15 unknowns" in repr(
        cm.load("heroin_fentanyl").fit(starts=2)
    )


@pytest.mark.parametrize(
    ("data", "options", "said"),
    [
        (pd.DataFrame({"x": [1.0]}, [1.0]), {}, "matches no observation.*Did you mean 'X'"),
        (pd.DataFrame({"X": [1.0]}, [-1.0]), {}, "before the model's start"),
        (pd.DataFrame({"X": [1.0, 2]}, [1.0, 1]), {}, "several rows for time 1"),
        (pd.DataFrame({"X": [np.nan]}, [1.0]), {}, "no values"),
        (pd.DataFrame({"X": ["many"]}, [1.0]), {}, "not all numbers"),
        (pd.DataFrame({"X": [1.0]}, [1.0]), {"estimate": ["X(0)"]}, "has no range"),
        (pd.DataFrame({"X": [1.0]}, [1.0]), {"loss": "least_square"}, "'least_squares'"),
        (pd.DataFrame({"X": [1.0]}, [1.0]), {"constraints": ["k > 5"]}, "meet the constraints"),
        (pd.DataFrame({"X": [0.0]}, [1.0]), {"loss": "relative_norm"}, "all zeros"),
        (pd.DataFrame({"past": [1.0]}, [0.5]), {}, "window begins before the run"),
        (None, {}, "no data"),
    ],
)
def test_what_cannot_be_fitted_is_explained(data, options, said):
    model = decay(observe={"past": {"formula": "count(drain)", "window": 1, "ending": True}})
    with pytest.raises(cm.ModelError, match=said):
        model.fit(data, starts=2, **options)


def test_a_fit_says_when_its_best_run_goes_negative():
    model = decay(flows={"drain": {"total": "10 * k"}})
    fit = model.fit(pd.DataFrame({"Y": [75.0, 150.0]}, [5.0, 10.0]), starts=1)
    assert "X goes negative" in repr(fit)


def test_what_a_scenario_sets_is_not_swapped_for_something_else():
    model = line().variant({"fit": {"estimate": ["a"]}, "scenarios": {"s": {"set": {"a": 2}}}})
    with pytest.raises(cm.ModelError, match="'a' cannot vary"):
        model.with_scenario("s").fit(noisy_line())


def test_weights_in_a_series_are_joined_by_time():
    weights = pd.Series(TIMES**2, TIMES)
    fit = line().fit(noisy_line(), weights={"y": weights[::-1]}, starts=1)
    exact = np.polyfit(TIMES, noisy_line()["y"], 1, w=TIMES)
    assert list(fit.values) == pytest.approx(exact[::-1], rel=1e-7)


def test_a_fits_caveats_go_with_what_is_made_from_it():
    model = decay().variant({"parameters": {"k": {"range": [0.6, 2], "value": 1}}})
    data = pd.DataFrame({"X": 100 * np.exp(-0.5 * TIMES) + np.cos(TIMES)}, TIMES)
    fit = model.fit(data, estimate="k", loss="normal", starts=3)
    (caveat,) = [note for note in fit.notes if "On a bound" in note]
    fit.save("fitted.yaml")
    made = [
        cm.load("fitted.yaml").with_values({"X(0)": 5}).simulate(),
        fit.predict(n=20),
        fit.profile("k"),
        fit.model.simulate(),
        fit.model.with_values({"X(0)": 5}).sweep({"k": (1, 2)}),
        fit.model.equilibria(),
    ]
    assert all(caveat in result.notes for result in made)
    refit = fit.model.variant({"parameters": {"k": {"range": [0.1, 2]}}})
    assert caveat not in refit.fit(data, estimate="k", starts=3).model.simulate().notes


def test_starts_leave_the_optimum_where_the_other_series_is_fitted_closely():
    """Each series alone gives an optimum. The closer one is better, by 10 log(0.105 / 0.1)."""
    wobble = np.resize([1.0, -1.0], 10)
    data = frame(y=10 + 0.1 * wobble, z=12 + 0.105 * wobble)
    fit = level(5, 40).fit(data, loss="normal")
    np.testing.assert_allclose(fit.starts["m"], 10, atol=0.01)
    assert "Another optimum is only 0.49 lower" in " ".join(fit.model.simulate([1]).notes)
