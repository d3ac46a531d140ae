import math

import numpy as np
import pandas as pd
import pytest
from helpers import decay, filling
from SALib.analyze import sobol as salib_analysis
from SALib.sample import sobol as salib_sampling

import compartments as cm

ISHIGAMI = "sin(a) + 7 * sin(b)^2 + 0.1 * c^4 * sin(a)"


def ishigami():
    return filling("0", parameters={key: {"value": 0, "range": ["-pi", "pi"]} for key in "abc"})


def test_the_ishigami_indices():
    first, second = (1 + 0.1 * math.pi**4 / 5) ** 2 / 2, 49 / 8
    joint = 0.01 * math.pi**8 * 8 / 225
    variance = first + second + joint
    study = ishigami().sobol(2**14, outputs=ISHIGAMI, second_order=True)
    np.testing.assert_allclose(
        study.table["S1"], np.array([first, second, 0]) / variance, atol=0.005
    )
    np.testing.assert_allclose(
        study.table["ST"], np.array([first + joint, second, joint]) / variance, atol=0.005
    )
    np.testing.assert_allclose(study.second_order["S2"], [0, joint / variance, 0], atol=0.01)


@pytest.mark.parametrize("second_order", [False, True])
def test_the_design_and_the_estimates_equal_salibs(second_order):
    problem = {"num_vars": 3, "names": list("abc"), "bounds": [[-math.pi, math.pi]] * 3}
    a, b, c = salib_sampling.sample(problem, 1024, calc_second_order=second_order, seed=0).T
    outputs = np.sin(a) + 7 * np.sin(b) ** 2 + 0.1 * c**4 * np.sin(a)
    theirs = salib_analysis.analyze(problem, outputs, second_order, num_resamples=400, seed=1)
    study = ishigami().sobol(1024, outputs=ISHIGAMI, second_order=second_order, seed=0)
    for index in ("S1", "ST"):
        np.testing.assert_allclose(study.table[index], theirs[index], atol=1e-12)
        width = study.table[f"{index}_high"] - study.table[index]
        np.testing.assert_allclose(width, theirs[f"{index}_conf"], rtol=0.2)
    if second_order:
        np.testing.assert_allclose(
            study.second_order["S2"], theirs["S2"][np.triu_indices(3, 1)], atol=1e-12
        )


def test_indices_of_a_run_at_several_times():
    """X = X(0) + a t, so the shares are those of 1 and t squared."""
    ranges = {"X(0)": (0, 1), "a": (0, 1)}
    table = filling("a", parameters={"a": 1}).sobol(4096, at=[1, 3], ranges=ranges).table
    assert list(table.columns[:5]) == ["output", "time", "parameter", "S1", "ST"]
    np.testing.assert_allclose(table["ST"], [0.5, 0.5, 0.1, 0.9], atol=0.005)


def test_a_seed_gives_the_same_study_on_any_number_of_threads():
    one, two = (cm.load("sir").sobol(100, spread=0.1, seed=0, threads=n) for n in (1, 2))
    pd.testing.assert_frame_equal(one.table, two.table, check_exact=True)
    assert set(one.ranges) == {"beta", "gamma", "S(0)", "I(0)"}


def test_a_constant_output_has_no_indices():
    with pytest.warns(cm.ModelWarning, match="X \\+ Y where it is constant"):
        study = decay().sobol(64, outputs=["X + Y", "X"])
    assert list(study.table["ST"].isna()) == [True, False]
    assert len(study.plot().axes) == 2


def test_failed_runs_are_never_dropped_silently():
    with pytest.warns(cm.ModelWarning, match="runs failed.*left out.*X would begin at -"):
        decay().sobol(64, ranges={"X(0)": (-1, 20), "k": (0, 1)})
    with pytest.raises(cm.SolverError, match="too many"):
        decay().sobol(64, ranges={"X(0)": (-20, 1)})
