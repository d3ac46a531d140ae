"""What mathematics says of any epidemic, on random ones."""

import numpy as np
import pytest
from random_epidemics import END, PERIOD, PLAINLY, Epidemic, Writing, seeds

import compartments as cm

pytestmark = pytest.mark.filterwarnings("ignore::compartments.ModelWarning")


def starting_at(model, state):
    return model.with_values({f"{key}(0)": size for key, size in state.dropna().items()})


@pytest.mark.parametrize("seed", seeds(*range(6)))
def test_equilibria_are_at_rest_and_r_eff_is_one_at_the_endemic(seed):
    model = Epidemic(seed, is_timeless=True).model()
    for found in model.equilibria(starts=64):
        if not found.state.any():  # with nobody left, I / N is undefined
            continue
        there, keys = starting_at(model, found.state), list(found.state.index)
        if found.kind == "endemic":
            assert there.simulate([0], outputs="r_eff()").table.iloc[0, 0] == pytest.approx(1, 1e-9)
        end = 1e5 if found.stable else 1
        last = there.simulate([end], outputs=keys, rtol=1e-10).table.iloc[0]
        np.testing.assert_allclose(last, found.state, rtol=1e-6, atol=1e-9)


@pytest.mark.parametrize("seed", seeds(*range(6)))
def test_a_long_run_ends_at_a_listed_equilibrium(seed):
    epidemic = Epidemic(seed, is_timeless=True)
    epidemic.births = "recruited"
    model = epidemic.model()
    found = model.equilibria(starts=64)
    early, late = model.simulate(
        [1e5, 1.618e5], outputs=list(found[0].state.index)
    ).table.to_numpy()
    is_cycle = not np.allclose(early, late, atol=1e-3)
    assert is_cycle or any(e.stable and np.allclose(e.state, late, atol=1e-3) for e in found)


def fastest_growth(model, epidemic, state, period):
    """Of a tiny seed in each infected compartment alone, from one late period to another."""
    ill = PLAINLY.total(model, epidemic.infected)
    keys, factors = ill.split(" + "), []
    for key in keys:
        seeded = starting_at(model, state + 1e-60 * (state.index == key))
        early, late = seeded.simulate([100 * period, 150 * period], outputs=ill, atol=1e-250).table[
            ill
        ]
        factors.append(late / early if early > 1e-200 else 0)
    return max(factors)


@pytest.mark.parametrize("target", [0.96, 1.04])
@pytest.mark.parametrize("seed", seeds(*range(4)))
def test_r0_exceeds_one_exactly_when_a_small_seed_grows(seed, target):
    epidemic = Epidemic(seed)
    epidemic.has -= {"campaign", "closing", "policy", "stages"}
    if epidemic.births == "outpacing":  # with a fixed size, R0 would drift as it says
        epidemic.has -= {"fixed_size"}
    model, period = epidemic.model(), PERIOD if epidemic.repeats else None
    try:
        factor = target / model.r0(period=period).value
    except cm.ModelError as error:
        assert "depend on the mix of cases" in str(error)
        return
    rates = {key: model.values[key] * factor for key in ("beta", "theta") if key in model.values}
    model = model.with_values(rates)
    found = model.r0(period=period)
    assert found.value == pytest.approx(target, rel=0.01)
    assert (fastest_growth(model, epidemic, found.state, PERIOD) > 1) == (found.value > 1)


@pytest.mark.parametrize("seed", seeds(*range(3)))
def test_the_mean_of_large_stochastic_runs_is_the_ode(seed):
    epidemic, runs = Epidemic(seed), 200
    epidemic.has -= {"closing"}  # a threshold that is only just reached splits the runs in two
    model = epidemic.model(Writing(people=2000))
    outputs = [PLAINLY.total(model, keys) for keys in ("S", "R", epidemic.infected)]
    exact = model.simulate([END / 3, END], outputs=outputs).table.to_numpy()
    drawn = model.stochastic(runs, [END / 3, END], outputs=outputs, seed=seed).values
    error = np.maximum(drawn.std(axis=0), np.sqrt(exact)) / np.sqrt(runs)
    # Leaps of 2% are of second order, which leaves about a thousandth.
    assert (np.abs(drawn.mean(axis=0) - exact) < 5 * error + 2e-3 * exact).all()
