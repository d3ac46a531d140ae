"""The products and sums of unknowns that outputs determine, though not the unknowns themselves."""

import math
from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction

import numpy as np

from compartments.analysis.structural.fields import Matrix, Numbers


def products(numbers: Numbers, nulls: Sequence[Matrix], names: Sequence[str]) -> list[str]:
    """`nulls` holds the changes in the logarithms that have no effect, at several points."""
    return list(_unchanged(numbers, nulls, np.ones(len(names), nulls[0].dtype), names, _product))


def sums(
    numbers: Numbers, nulls: Sequence[Matrix], units: Matrix, names: Sequence[str]
) -> list[str]:
    """`nulls` holds the changes that have no effect, as multiples of `units`, at several points."""
    return list(_unchanged(numbers, nulls, units, names, _sum))


def _unchanged(
    numbers: Numbers,
    nulls: Sequence[Matrix],
    units: Matrix,
    names: Sequence[str],
    in_words: Callable[[dict[str, int]], str],
) -> Iterator[str]:
    """Their weights are the same at every point, and at right angles to every change."""
    inverses = np.array([numbers.inverse(unit) for unit in units])
    # This basis puts each later unknown in terms of the first, which are seldom initial values.
    for row in numbers.null_space(np.concatenate(nulls)):
        scaled = numbers.reduced(row * inverses)
        scaled = numbers.reduced(scaled * numbers.inverse(scaled[np.flatnonzero(row)[0]]))
        found = {key: numbers.fraction(own) for key, own in zip(names, scaled, strict=True) if own}
        weights = {key: weight for key, weight in found.items() if weight}
        if 1 < len(weights) == len(found):
            yield in_words(_whole(weights))


def _whole(weights: dict[str, Fraction]) -> dict[str, int]:
    multiple = math.lcm(*(weight.denominator for weight in weights.values()))
    return {key: int(weight * multiple) for key, weight in weights.items()}


def _product(powers: dict[str, int]) -> str:
    factors = [
        f"{'*' if power > 0 else '/'} {key}{f'^{abs(power)}' if abs(power) > 1 else ''}"
        for key, power in sorted(powers.items(), key=lambda pair: pair[1] < 0)
    ]
    return " ".join(factors).removeprefix("* ")


def _sum(weights: dict[str, int]) -> str:
    terms = [
        f"{'+' if weight > 0 else '-'} {f'{abs(weight)} * ' if abs(weight) > 1 else ''}{key}"
        for key, weight in weights.items()
    ]
    return " ".join(terms).removeprefix("+ ")
