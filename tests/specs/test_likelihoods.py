"""Each likelihood must agree with itself: its cost, its score, its noise and its draws."""

from typing import get_args

import numpy as np
import pytest

from compartments.specs.likelihoods import FAMILIES, LossName

POINTS = 40_000


def test_the_names_agree():
    assert get_args(LossName) == tuple(FAMILIES)


@pytest.mark.parametrize("name", [name for name in FAMILIES if name != "relative_norm"])
def test_cost_score_noise_and_draws_agree(name):
    mean, weight = (0.3, 25.0) if FAMILIES[name].takes_trials else (20.0, 1.0)
    predicted, noise = np.full(POINTS, mean), np.full(POINTS, 0.7)
    family = FAMILIES[name](predicted, np.full(POINTS, weight), np.zeros(POINTS, dtype=np.intp))
    data = family.draw(np.random.default_rng(0), predicted, noise)
    assert family.accepts(data)
    slope, curvature = family.score(predicted, data, noise)
    up, down = (family.cost(predicted + step, data, noise) for step in (1e-6, -1e-6))
    np.testing.assert_allclose(slope, (up - down) / 2e-6, atol=1e-6)
    # Under the model itself, the score has mean zero and the expected curvature as its variance.
    assert abs(slope.mean()) < 4 * slope.std() / np.sqrt(POINTS)
    assert slope.var() == pytest.approx(curvature.mean(), rel=0.1)
    if family.noise_name:
        assert family.best_noise(predicted, data) == pytest.approx([0.7], rel=0.05)
        # The bootstrap scales the noise by this power, so it must at least go the right way.
        noisier = family.draw(np.random.default_rng(0), predicted, noise * 2**family.noise_power)
        assert noisier.var() > 1.5 * data.var()
