import re

import numpy as np
import pytest
from helpers import LIBRARY

import compartments as cm


def test_gains_come_first_and_linear_losses_are_gathered():
    line = "dT/dt = eta * I / (1 + epsilon * T) - (kappa + rho + mu) * T"
    assert line in cm.load("illicit_opioid").equations().split("\n")


@pytest.mark.parametrize("name", LIBRARY)
def test_the_printed_equations_are_the_ones_that_run(name):
    model = cm.load(name)
    printed = re.findall(r"^d\w+/dt = (.*)$", model.equations(), re.MULTILINE)
    time = model.to_dict()["time"].get("start", 0) + 3
    table = model.simulate(
        [time - 1e-4, time, time + 1e-4], outputs=[*model.compartments, *printed], rtol=1e-12
    ).table
    slopes = (table.iloc[2] - table.iloc[0])[list(model.compartments)] / 2e-4
    np.testing.assert_allclose(table.iloc[1][printed], slopes, rtol=1e-5, atol=1e-9)


def test_greek_letters_subscripts_and_fractions_are_typeset():
    latex = cm.load("illicit_opioid").equations(format="latex")
    assert r"\Lambda - \frac{\beta\,S\,I}{N} - \mu\,S" in latex
    assert r"\alpha_{1}" in latex


def test_markdown_has_a_table_in_which_labels_stay_text():
    model = cm.load("sir").variant({"parameters": {"beta": {"label": "a|b <i> [x](y)"}}})
    row = r"| $\beta$ | 0.3 | 0.15 to 0.6 | 1/day | a\|b &lt;i&gt; \[x\](y) | assumed |"
    assert row in model.equations("markdown")


def test_a_scenario_in_force_is_stated():
    text = cm.load("illicit_opioid").with_scenario("more_places").equations()
    assert "from t = 2010: epsilon is multiplied by 0.5" in text
