"""Independent populations of particles, led from the prior to the posterior.

This is tempered sequential Monte Carlo (Del Moral, Doucet and Jasra 2006), which finds separate
modes and weighs them. The populations never meet, but their runs share a batch. Arrays begin with
(population, particle).
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.special import softmax

from compartments.analysis.fitting.sampling.density import Density, Particles
from compartments.analysis.fitting.sampling.mixture import Mixture, fitted_mixture
from compartments.specs.arrays import Array, Flags, Indices
from compartments.specs.errors import ModelError

POPULATIONS = 4
_KEPT_BY_A_STAGE = 0.7  # the effective share of the particles, after weighting
_MOST_MOVES_A_STAGE, _MOST_STAGES = 40, 300
_MOVED_ENOUGH = 0.7  # of the distance that a new draw would be from the old, squared
_AIMED_ACCEPTANCE = 0.25
_SHARE_OF_LEAPS = 0.1  # by a whole difference, which can reach another mode
_MOST_PRIOR_BATCHES = 300
_MOST_REMEMBERED = 20  # steps, to which the proposals are fitted
# The kinds of proposal, and how often each is made.
_AFRESH, _NEARBY, _DIFFERENCE, _STRAIGHT = range(4)
_SHARES = (0.4, 0.4, 0.1, 0.1)


class Populations:
    """`powers` is each one's power of the likelihood: 0 at the prior, and 1 at the posterior."""

    def __init__(self, density: Density, size: int, rng: np.random.Generator) -> None:
        self._density, self._rng = density, rng
        self.particles, self.allowed_draws = self._from_prior(POPULATIONS * size)
        self.powers = np.zeros(POPULATIONS)
        self._scales = np.full(POPULATIONS, 2.38 / np.sqrt(2 * density.size))
        self._reaches = np.full(POPULATIONS, 0.7)
        self._history = [self.particles.positions.copy()]
        self._mixtures: list[list[Mixture]] = []  # by half and population
        self.accepted = self.proposed = 0

    def temper(self) -> Iterator[float]:
        """Gives the least power reached, after each move."""
        for _ in range(_MOST_STAGES):
            self._raise_powers()
            self.learn()
            before = self.particles.positions.copy()
            for _ in range(_MOST_MOVES_A_STAGE):
                self.move(is_tuning=True)
                yield float(self.powers.min())
                distances = ((self.particles.positions - before) ** 2).mean(axis=1)
                if (distances / (2 * before.var(axis=1) + 1e-300)).mean() > _MOVED_ENOUGH:
                    break
            if (self.powers == 1).all():
                break
        self.learn()
        self.accepted = self.proposed = 0

    def learn(self) -> None:
        """Fit each half's proposals to where the other has been. Its own past would bias it."""
        count = min(4 + self._density.size, _MOST_REMEMBERED)
        picked = np.unique(np.linspace(0, len(self._history) - 1, count).astype(int))
        self._history = [self._history[index] for index in picked]
        points = np.concatenate(self._history, axis=1)
        self._mixtures = [[fitted_mixture(self._rng, own[s::2]) for own in points] for s in (1, 0)]
        self._history = self._history[len(picked) // 2 :]

    def move(self, is_tuning: bool = False) -> None:
        """Each half in turn, guided by the other."""
        for side in (0, 1):
            own, others = (
                Particles(*(f[:, s::2] for f in self.particles)) for s in (side, 1 - side)
            )
            kinds = self._rng.choice(len(_SHARES), own.prior.shape, p=_SHARES)
            positions, odds = self._proposals(own.positions, others.positions, kinds, side)
            accepted = self._accept(own, self._density.at(positions, like=own), odds)
            self.accepted, self.proposed = (
                self.accepted + accepted.sum(),
                self.proposed + accepted.size,
            )
            if is_tuning:
                self._scales *= _adjustment(accepted, kinds == _DIFFERENCE)
                self._reaches = np.minimum(
                    self._reaches * _adjustment(accepted, kinds == _NEARBY), 0.9
                )
            if count := own.noise.shape[-1]:
                steps = self._differences(others.noise, count**-0.5, np.ones_like(accepted))
                noise = own.noise + steps.reshape(own.noise.shape)
                fixed = own.positions, own.predicted, own.prior_of_positions
                self._accept(own, self._density.with_noise(*fixed, noise))
            if self._density.loose_ties:
                self._stretch_a_tie(own)
        self._history.append(self.particles.positions.copy())

    def _stretch_a_tie(self, own: Particles) -> None:
        """A small spread pins its values together, unless they all move with it."""
        density, rng, shape = self._density, self._rng, own.prior.shape
        tie = density.loose_ties[rng.integers(len(density.loose_ties))]
        factors = np.exp(rng.normal(size=shape) * np.exp(rng.uniform(-2.5, 0.5, shape)))
        with np.errstate(over="ignore"):
            values, odds = tie.stretched(density.values(own.positions), factors)
        positions, volume = self._moved_to(own.positions, values)
        self._accept(own, density.at(positions, like=own), odds + volume)

    def _moved_to(self, positions: Array, values: Array) -> tuple[Array, Array]:
        """The positions of new values, and what a move among values adds to the odds."""
        density, space = self._density, self._density.problem.space
        moved, is_inside = density.positions(values), (space.low < values) & (values < space.high)
        odds = density.stretch(positions) - density.stretch(moved)
        return moved, np.where(is_inside.all(axis=-1), odds, -np.inf)

    def _proposals(
        self, positions: Array, guides: Array, kinds: Indices, side: int
    ) -> tuple[Array, Array]:
        """New positions, and the logarithm of the odds of proposing the way back."""
        density = self._density
        moved, odds = positions.copy(), np.zeros(kinds.shape)
        stepping, straight = kinds == _DIFFERENCE, kinds == _STRAIGHT
        moved[stepping] += self._differences(guides, self._scales, stepping)
        # Where the data see only a sum of values, the ridge is straight in the values themselves.
        values = density.values(positions[straight]) + self._differences(
            density.values(guides), (2 * density.size) ** -0.5, straight
        )
        moved[straight], odds[straight] = self._moved_to(positions[straight], values)
        for population, mixture in enumerate(self._mixtures[side]):
            own = np.isin(kinds[population], (_AFRESH, _NEARBY))
            nearby = self._reaches[population] * np.exp(-self._rng.exponential(0.5, own.sum()))
            reach = np.where(kinds[population, own] == _AFRESH, 1.0, nearby)
            proposed = mixture.propose(self._rng, positions[population, own], reach)
            moved[population, own], odds[population, own] = proposed
        return moved, odds

    def _differences(self, guides: Array, scales: Array | float, chosen: Flags) -> Array:
        """A step of differential evolution (ter Braak 2006) for each chosen particle."""
        rng, count, rows = self._rng, guides.shape[1], np.nonzero(chosen)[0]
        first = rng.integers(count, size=len(rows))
        second = (first + rng.integers(1, count, size=len(rows))) % count
        # Steps of many lengths serve both the wide parts of a ridge and the narrow ones.
        lengths = np.exp(0.7 * rng.normal(size=len(rows)))
        lengths *= np.broadcast_to(scales, POPULATIONS)[rows]
        lengths[rng.random(len(rows)) < _SHARE_OF_LEAPS] = 1
        steps = lengths[:, None] * (guides[rows, first] - guides[rows, second])
        return np.asarray(steps + 1e-6 * guides.std(axis=1)[rows] * rng.normal(size=steps.shape))

    def _accept(self, own: Particles, proposed: Particles, odds: Array | float = 0) -> Flags:
        with np.errstate(invalid="ignore"):
            gain = odds + self.powers[:, None] * (proposed.likelihood - own.likelihood)
            accepted = -self._rng.exponential(size=gain.shape) < gain + proposed.prior - own.prior
        for old, new in zip(own, proposed, strict=True):
            old[accepted] = new[accepted]
        return np.asarray(accepted)

    def _raise_powers(self) -> None:
        for population in np.flatnonzero(self.powers < 1):
            likelihoods, left = self.particles.likelihood[population], 1 - self.powers[population]
            rise = _largest_rise(likelihoods - likelihoods.max(), left)
            self.powers[population] = 1 if rise == left else self.powers[population] + rise
            for half in (slice(0, None, 2), slice(1, None, 2)):
                weights = softmax(rise * likelihoods[half])
                marks = (self._rng.random() + np.arange(len(weights))) / len(weights)
                chosen = weights.cumsum()[:-1].searchsorted(marks)
                for field in self.particles:
                    field[population, half] = field[population, half][chosen]

    def _from_prior(self, count: int) -> tuple[Particles, tuple[int, int]]:
        """Particles that can have given the data; and how many draws were allowed, of how many."""
        found: list[list[Any]] = []
        allowed = usable = 0
        for _ in range(_MOST_PRIOR_BATCHES):
            drawn = self._density.from_prior(self._rng, count)
            kept = np.isfinite(drawn.prior) & np.isfinite(drawn.likelihood)
            found.append([field[kept] for field in drawn])
            allowed, usable = allowed + np.isfinite(drawn.prior).sum(), usable + kept.sum()
            if usable >= count:
                fields = (np.concatenate(parts)[:count] for parts in zip(*found, strict=True))
                shape = (POPULATIONS, count // POPULATIONS)
                particles = Particles(*(f.reshape(*shape, *f.shape[1:]) for f in fields))
                return particles, (allowed, count * len(found))
        raise ModelError(
            f"Only {usable:,} of {_MOST_PRIOR_BATCHES * count:,} draws from the priors meet the "
            "constraints and give a run that the data allow. Narrow the ranges."
        )


def _adjustment(accepted: Flags, chosen: Flags) -> Array:
    """To the length of one kind of step."""
    excess = ((accepted - _AIMED_ACCEPTANCE) * chosen).sum(axis=1) / np.maximum(
        chosen.sum(axis=1), 1
    )
    return np.asarray(np.exp(excess / 2))


def _largest_rise(likelihoods: Array, most: float) -> float:
    """In the power, that leaves enough of the particles effective."""

    def keeps_enough(rise: float) -> bool:
        weights = np.exp(rise * likelihoods)
        return bool(weights.sum() ** 2 >= _KEPT_BY_A_STAGE * len(weights) * (weights**2).sum())

    if keeps_enough(most):
        return most
    low, high = -700.0, np.log(most)
    for _ in range(24):
        middle = (low + high) / 2
        low, high = (middle, high) if keeps_enough(np.exp(middle)) else (low, middle)
    return float(np.exp(low))
