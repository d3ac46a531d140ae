"""Sensitivity of outputs that have dwindled far below the absolute tolerance."""

import numpy as np
import pytest
from helpers import decay

import compartments as cm


def test_an_elasticity_is_right_however_small_the_output():
    table = decay(0.5).elasticities(outputs=["X"], at=200).table
    assert table["elasticity"].item() == pytest.approx(-100, rel=1e-4)


def test_ranks_and_variances_are_too():
    model = decay(parameters={"k": {"range": [0.5, 0.51]}, "idle": {"value": 1, "range": [0, 2]}})
    model = model.variant({"flows": {"other": {"from": "Y", "rate": "idle"}}})
    assert model.prcc(100, outputs=["X"], at=200).table["prcc"].iloc[0] < -0.99
    totals = model.sobol(1024, outputs=["X"], at=200).table["ST"]
    assert totals.tolist() == pytest.approx([1, 0], abs=0.02)


def test_rounding_error_is_not_apportioned():
    with pytest.warns(cm.ModelWarning, match="constant, to the solver's tolerance"):
        table = cm.load("sir").sobol(64, outputs=["N - 1000"]).table
    assert np.isnan(table["ST"]).all()
