import math
import multiprocessing
import os
import signal
import sys
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pandas as pd
import pytest
from helpers import decay, filling
from scipy import stats

import compartments as cm


def inputs(**priors):
    entries = {key: {"value": 0.5, "range": [0, 1]} for key in "abc"}
    return filling("0", parameters=entries | priors)


def test_prcc_equals_the_correlation_of_rank_residuals():
    study = inputs().prcc(300, outputs="exp(3 * a) - 5 * b * a", seed=0)
    shares = stats.qmc.LatinHypercube(3, seed=0).random(300)
    ranks = stats.rankdata(
        np.c_[shares, np.exp(3 * shares[:, 0]) - 5 * shares[:, 1] * shares[:, 0]], axis=0
    )
    for index, row in study.table.iterrows():
        others = np.c_[np.ones(300), np.delete(ranks[:, :3], index, axis=1)]
        pair = ranks[:, [index, 3]]
        r = np.corrcoef((pair - others @ np.linalg.lstsq(others, pair)[0]).T)[0, 1]
        assert row["prcc"] == pytest.approx(r, abs=1e-10)
        assert row["p"] == pytest.approx(2 * stats.t.sf(abs(r) * math.sqrt(296 / (1 - r * r)), 296))
        assert row["low"] < r < row["high"]
        assert (row["p"] < 0.05) == (abs(r) > study.band)


def test_prcc_says_when_an_output_is_not_monotone():
    with pytest.warns(cm.ModelWarning, match="not monotone"):
        study = inputs().prcc(500, outputs="(a - 0.5)^2 + b / 10")
    assert list(study.table["monotone"]) == [False, True, True]


PUBLISHED = {
    "new_cases": "beta 0.99 I(0) 0.93 T(0) 0.72 alpha_1 0.65 R(0) 0.58 epsilon 0.58 "
    "kappa 0.55 omega -0.45 eta_1 -0.58 delta -0.63",
    "deaths": "delta 0.96 I(0) 0.95 beta 0.93 T(0) 0.69 alpha_1 0.67 epsilon 0.65 R(0) 0.62 "
    "kappa 0.60 omega -0.51 eta_1 -0.65",
}


@pytest.mark.parametrize("output", PUBLISHED)
def test_illicit_opioids_prcc_has_the_signs_that_cole_and_wirkus_found(output):
    model = cm.load("illicit_opioid").restarted(at=2020).with_values({"delta": 0.03002})
    found = model.prcc(4000, outputs=output, at=2029, spread=0.1).table.set_index("parameter")[
        "prcc"
    ]
    words = PUBLISHED[output].split()
    published = pd.Series(map(float, words[1::2]), words[::2])
    assert (np.sign(found[published.index]) == np.sign(published)).all()
    assert (found[published.index] - published).abs().mean() < 0.15


def test_morris_effects_of_a_plane_are_its_slopes_times_the_ranges():
    ranges = {"a": (0, 2), "b": (0, 1), "c": (0, 1)}
    table = inputs().morris(10, outputs="3 * a - b", ranges=ranges).table
    np.testing.assert_allclose(
        table[["mu", "mu_star", "sigma"]], [[6, 6, 0], [-1, 1, 0], [0, 0, 0]], atol=1e-12
    )


def test_efast_gives_the_shares_of_a_plane_and_says_when_n_is_too_small():
    np.testing.assert_allclose(
        inputs().efast(outputs="3 * a - b").table["S1"], [0.9, 0.1, 0], atol=0.01
    )
    assert "too small" in repr(inputs().efast(70, outputs="a"))


@pytest.mark.parametrize("method", ["sobol", "prcc", "morris", "efast"])
def test_zero_is_a_seed(method):
    first, again, other = (
        getattr(cm.load("sir"), method)(128, outputs="R", seed=seed).table for seed in (0, 0, 1)
    )
    pd.testing.assert_frame_equal(first, again, check_exact=True)
    assert not first.equals(other)


def test_inputs_may_be_normal_or_log_uniform():
    model = inputs(
        a={"value": 0, "prior": "normal(5, 2)"},
        b={"value": 1, "range": [1, math.e**6], "prior": "loguniform"},
    )
    table = model.sobol(4096, outputs="a + log(b) + 0 * c").table
    np.testing.assert_allclose(table["ST"], [4 / 7, 3 / 7, 0], atol=0.01)
    given = model.sobol(
        4096, outputs="a + log(b)", ranges={"a": "normal(0, 1)", "b": "lognormal(1, 3)"}
    ).table
    np.testing.assert_allclose(given["ST"], [0.1, 0.9], atol=0.01)


def test_too_few_base_points_for_a_ranking_are_noted():
    assert "too small to rank" in repr(inputs().sobol(16, outputs="a + b + c"))
    assert not inputs().sobol(4096, outputs="a + b + c").notes


def test_one_at_a_time():
    study = decay(0.1).one_at_a_time(factor=2, at=10, outputs="X")
    exact = 100 * np.array([math.exp(-2) - math.exp(-1), math.exp(-0.5) - math.exp(-1)])
    np.testing.assert_allclose(study.table[["change", "change_down"]].iloc[0], exact, rtol=1e-7)
    assert study.ranking["k"] == pytest.approx(-exact[0])


def test_elasticities_over_time_and_of_r0():
    table = decay(0.1).elasticities(outputs="X", at=[1, 10], parameters=["k", "X(0)"]).table
    np.testing.assert_allclose(table["elasticity"], [-0.1, 1, -1, 1], rtol=1e-8)
    assert list(cm.load("sir").elasticities(outputs="r0()").table["elasticity"]) == pytest.approx(
        [1, -1]
    )


def test_sweeps():
    plane = decay().sweep({"k": (0, 1), "X(0)": [1, 2, 5]}, n=11, outputs="X", at=2)
    np.testing.assert_allclose(
        plane.values[:, :, 0, 0], np.outer(np.exp(-2 * plane.grid["k"]), [1, 2, 5]), rtol=1e-6
    )
    assert plane.table.loc[(0.5, 2, 2), "X"] == pytest.approx(2 / math.e)
    assert plane.plot().axes
    assert len(decay().sweep({"k": None}, at=[1, 2]).plot().axes[0].lines) == 2


@pytest.mark.parametrize(
    "method", ["sobol", "prcc", "morris", "efast", "one_at_a_time", "elasticities"]
)
def test_every_plot_can_be_drawn(method):
    options = {"second_order": True} if method == "sobol" else {}
    study = getattr(cm.load("sir"), method)(outputs=["S", "I"], at=[5, 10], **options)
    assert all(study.plot(kind).axes for kind in study.plots)


def test_a_pool_of_processes_gives_the_same_numbers():
    model = cm.load("tennessee").with_scenario("no_prescription_addiction")
    options = {"outputs": ["H", "heroin_deaths"], "spread": 0.1}
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        remote = model.sobol(64, executor=pool, **options)
    pd.testing.assert_frame_equal(remote.table, model.sobol(64, **options).table, check_exact=True)


@pytest.mark.skipif(sys.platform == "win32", reason="sends a POSIX signal")
def test_a_dask_cluster_gives_the_same_numbers_even_if_a_worker_is_killed(command):
    from distributed import Client, LocalCluster

    model, killed = cm.load("heroin_treatment"), []
    local = model.sobol(8192, at=1000, outputs="H")
    settings = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": None,
    }
    with LocalCluster(**settings) as cluster, Client(cluster) as client:
        processes = list(client.run(os.getpid).values())

        def kill_one(done, total):
            if done == 2:
                os.kill(processes[0], signal.SIGKILL)
                killed.append(total)

        remote = model.sobol(8192, at=1000, outputs="H", executor=client, progress=kill_one)
        by_command = command("sensitivity", "sir", "-n", 64, "--cluster", cluster.scheduler_address)
    assert killed[0] > 10
    pd.testing.assert_frame_equal(remote.table, local.table, check_exact=True)
    assert by_command[:2] == command("sensitivity", "sir", "-n", 64)[:2]


def test_error_bars_span_the_intervals():
    study = cm.load("sir").prcc(200, outputs=["R"])
    (bars,) = study.plot().axes[0].collections
    drawn = sorted(segment[:, 0].tolist() for segment in bars.get_segments())
    np.testing.assert_allclose(drawn, sorted(study.table[["low", "high"]].to_numpy().tolist()))
