import math

import known
import numpy as np
import pytest

import compartments as cm


def test_the_least_sets_of_parameters_to_zero():
    with pytest.raises(cm.NoFreeStateError, match="Set to zero gamma, and xi or beta,") as caught:
        cm.load("heroin_treatment").r0()
    assert caught.value.zero_sets == (("xi", "gamma"), ("beta", "gamma"))
    with pytest.raises(cm.NoFreeStateError) as caught:
        cm.load("heroin_resistance").r0()
    assert caught.value.zero_sets == (("delta_1", "epsilon", "mu_1"),)


def test_strains_have_their_own_numbers_and_a_tie_has_no_elasticity():
    found = known.two_strains().r0()
    assert found.by_strain == pytest.approx({"I1": 0.5 / 0.6, "I2": 3})
    assert found.eigenvector.to_dict() == {"I1": 0, "I2": 1}
    assert math.isnan(known.two_strains().with_values({"b1": 1.8}).r0().elasticities["b1"])


def test_the_eigenvector_is_that_of_the_next_generation_matrix():
    found = known.vector_host().r0()
    matrix = found.F.to_numpy() @ np.linalg.inv(found.V)
    np.testing.assert_allclose(matrix @ found.eigenvector, found.value * found.eigenvector)


def test_the_conditions_are_each_reported():
    assert set(known.treatment().r0().conditions["verdict"]) == {"holds"}
    assert cm.load("sir").r0().conditions["verdict"]["A5"] == "undecided"
    leaky = known.treatment().variant({"flows": {"drain": {"from": "S", "total": 1}}})
    with pytest.warns(cm.ModelWarning, match="A2 fails"):
        assert leaky.r0().conditions["verdict"]["A2"] == "fails"
