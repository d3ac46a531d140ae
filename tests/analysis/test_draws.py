"""Tables of draws: a user's own, and those that are saved with a fit."""

import shutil

import numpy as np
import pandas as pd
import pytest
from helpers import Z, frame, level

import compartments as cm


def with_table(folder, text, **draws):
    (folder / "draws.csv").write_text(text)
    draws["file"] = str(folder / "draws.csv")
    return level(parameters={"a": 1, "b": 1}, observe={"sum": "a + b"}, draws=draws)


def test_the_rows_of_a_table_stay_together(tmp_path):
    a = np.random.default_rng(0).normal(size=500)
    model = with_table(tmp_path, pd.DataFrame({"a": a, "b": 3 - a}).to_csv())
    np.testing.assert_array_equal(model.draws().samples["a"], a)
    fit = model.fit(frame(y=[4, 6]), loss="poisson")
    for prediction in (model.draws(70).predict, fit.predict):
        band = prediction([1], outputs=["sum", "a"])
        assert [band.low["sum"].item(), band.high["sum"].item()] == pytest.approx([3, 3])
        assert band.high["a"].item() > 1


@pytest.mark.parametrize(
    "text",
    [
        '"a","b"\n"1",1.5,2\n"2",2.5,4\n',
        "# Stan\na,b\n# warm-up\n1.5,2\n2.5,4\n",
        "a;b\n1,5;2\n2,5;4\n",
    ],
)
def test_tables_as_other_programs_write_them(tmp_path, text):
    samples = with_table(tmp_path, text).draws().samples
    assert samples[["a", "b"]].to_numpy().tolist() == [[1.5, 2], [2.5, 4]]


def test_a_column_that_the_model_lacks(tmp_path):
    with pytest.warns(cm.ModelWarning, match="no weight"):
        with_table(tmp_path, "a,weight\n1,2\n3,4\n").draws()
    assert list(with_table(tmp_path, "a,b,c\n1,2,3\n3,4,5\n", columns="b").draws().samples) == [
        "b",
        "m",
    ]


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("a,b\n1,2\n3,\n", "line 3"),
        ("x,w\n1,2\n3,4\n", "names no parameter"),
        ("a,b\n1,2\n", "fewer than two"),
        ("a,a\n1,2\n3,4\n", "Keep one"),
        ("a,b\n1,2\n3,4,5\n", "more cells"),
        ("a\n0,31\n0,28\n", "decimal comma"),
    ],
)
def test_unusable_tables(tmp_path, text, said):
    with pytest.raises(cm.DataError, match=said):
        with_table(tmp_path, text).draws()


def test_priors_alone():
    model = level(parameters={"m": {"prior": "normal(50, 2)"}})
    band = model.draws(4000).predict([3], outputs="X").table.iloc[0]
    assert band[["low", "high"]].tolist() == pytest.approx([150 - 6 * Z, 150 + 6 * Z], rel=1e-3)
    with pytest.raises(cm.ModelError, match="nothing uncertain"):
        level(parameters={"m": {"range": None}}).draws()


@pytest.mark.parametrize("method", ["sample", "bootstrap"])
def test_saved_draws_give_the_same_predictions_wherever_they_are_moved(tmp_path, method):
    model = level(parameters={"idle": {"value": 1, "range": [0, 2]}})
    fit = model.fit(frame(y=[10, 12, 15, 12, 9]), loss="lognormal", estimate="m")
    draws = getattr(fit, method)()
    (first := tmp_path / "first").mkdir()
    draws.save(first / "fitted.yaml")
    saved = cm.load(shutil.move(first, tmp_path / "second") / "fitted.yaml")
    assert saved.values["m"] == fit.values["m"]
    pd.testing.assert_frame_equal(saved.draws().samples, draws.samples[["m"]], check_exact=True)
    for options in ({"outputs": "X"}, {"noise": True}):
        expected = draws.predict([1, 4], **options).table
        pd.testing.assert_frame_equal(saved.draws().predict([1, 4], **options).table, expected)


def test_saved_draws_are_outdated_by_new_values_or_a_new_fit(tmp_path):
    model = level(parameters={"c": {"value": 1, "range": [0, 20]}}, observe={"z": "c"})
    data = frame(y=[10, 12, 15], z=[3, 4, 6])
    model.fit(data, loss="poisson").bootstrap(50).save(path := tmp_path / "fitted.yaml")
    saved = cm.load(path)
    band = saved.with_values({"m": 3}).draws().predict([1], outputs=["y", "z"])
    assert band.low["y"].item() == band.high["y"].item() == 3
    assert band.low["z"].item() < band.high["z"].item()
    with pytest.warns(cm.ModelWarning, match="take no account of that fit"):
        saved.fit(data * 2).model.draws()
    with (tmp_path / "fitted.draws.csv").open("a") as file:
        file.write("1,1,1,1\n")
    with pytest.raises(cm.DataError, match="not the file that was saved"):
        saved.draws()


def test_saved_draws_keep_their_own_loss_and_follow_a_new_prior():
    model = level(parameters={"rho": {"value": 1, "prior": "lognormal(1, 0.2)"}})
    model.fit(frame(y=[100, 120, 90]), loss="poisson").bootstrap(200).save("fitted.yaml")
    saved = cm.load("fitted.yaml")
    changes = {"fit": {"loss": "lognormal"}, "parameters": {"rho": {"prior": "uniform(5, 6)"}}}
    draws = saved.variant(changes).draws()
    assert draws.samples["rho"].min() > 5
    bands = (own.predict([1], noise=True).table for own in (draws, saved.draws()))
    pd.testing.assert_frame_equal(*bands)
    with pytest.warns(cm.ModelWarning, match="state of one run"):
        saved.restarted(5).draws()


def test_a_spreadsheets_error_is_not_taken_for_a_comment(tmp_path):
    with pytest.raises(cm.DataError, match="line 4, column 'a': '#DIV/0!'"):
        with_table(tmp_path, "# by hand\na,b\n1,2\n#DIV/0!,3\n2,4\n").draws()
