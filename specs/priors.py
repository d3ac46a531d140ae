"""What is believed of a value before any data: a prior for sampling, and a study's input."""

import math
import re
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from compartments.specs.distributions import DISTRIBUTIONS, matched
from compartments.specs.errors import ModelError, suggest
from compartments.specs.formulas.evaluate import evaluate
from compartments.specs.formulas.parser import FormulaError, parse

_FLAT = ("uniform", "loguniform")
_FAR_TAIL = 1e-12  # the far ends of a distribution may be infinite
_NOTABLE_MISMATCH = 0.05  # of a published interval's width


@dataclass(frozen=True)
class Prior:
    """A distribution, cut off at `low` and `high`."""

    kind: str
    arguments: tuple[float, ...] = ()
    low: float = -math.inf
    high: float = math.inf
    doubt: str = field(default="", compare=False)  # about how it was read

    def frozen(self) -> Any:
        """The same, from scipy.stats, before it is cut off."""
        from scipy import stats

        if self.kind == "loguniform":
            return stats.loguniform(self.low, self.high)
        if self.kind == "uniform":
            return stats.uniform(self.low, self.high - self.low)
        return DISTRIBUTIONS[self.kind].frozen(stats, *self.arguments)

    @property
    def has_tails(self) -> bool:
        return self.kind not in _FLAT

    @property
    def log_share_kept(self) -> float:
        """Of the distribution, between `low` and `high`."""
        whole, ends = self.frozen(), [self.low, self.high]
        less, more = whole.logsf(ends)[::-1] if self.low > whole.median() else whole.logcdf(ends)
        return float(more + np.log1p(-np.exp(less - more)))

    def quantiles(self, shares: Any) -> Any:
        if self.kind == "uniform":
            return self.low + shares * (self.high - self.low)
        if self.kind == "loguniform":
            return (self.low * (self.high / self.low) ** shares).clip(self.low, self.high)
        shares = np.clip(shares, _FAR_TAIL, 1 - _FAR_TAIL)
        find = self._of_normal if self.kind in ("normal", "lognormal") else self._of_other
        return np.clip(find(shares), self.low, self.high)

    def _of_normal(self, shares: Any) -> Any:
        """These hold however far into a tail the range lies."""
        from scipy.stats import truncnorm

        (centre, sd), ends = self.arguments, np.array([self.low, self.high])
        if is_log := self.kind == "lognormal":
            with np.errstate(divide="ignore"):
                centre, ends = math.log(centre), np.log(np.maximum(ends, 0))
        found = truncnorm.ppf(shares, *(ends - centre) / sd, centre, sd)
        return np.exp(found) if is_log else found

    def _of_other(self, shares: Any) -> Any:
        whole = self.frozen()
        is_upper_tail = self.low > whole.median()
        tail, inverse = (whole.sf, whole.isf) if is_upper_tail else (whole.cdf, whole.ppf)
        first, last = tail([self.low, self.high])
        return inverse(first + shares * (last - first))


def read_prior(text: str, ends: tuple[float, float] | None) -> Prior:
    """`uniform` and `loguniform` span the range, or their own two arguments."""
    match = re.fullmatch(r"\s*([\w-]+)\s*(?:\((.*)\))?\s*", text)
    kind = re.sub("[_-]", "", match[1].lower()) if match else text
    if not match or kind not in (*_FLAT, *DISTRIBUTIONS):
        remedy = suggest(kind, [*_FLAT, *DISTRIBUTIONS])
        raise ModelError(f"Unknown distribution '{text[:40]}'. {remedy}")
    given = _arguments(match[2] or "")
    prior = _flat(kind, given, ends) if kind in _FLAT else _shaped(kind, given, ends)
    if prior is None:
        raise ModelError(f"The distribution '{text[:60]}' cannot be used. {_how_to_write(kind)}")
    if prior.low > prior.high or (prior.low == prior.high and not (ends and ends[0] == ends[1])):
        raise ModelError(f"The distribution '{text[:60]}' lies outside the range. Check both.")
    return prior


def _arguments(text: str) -> dict[str, tuple[float, ...]]:
    """The numbers after each name; those before any name are under ''."""
    _, *pieces = re.split(
        r"(?:^|,)\s*(\w*)\s*=", text if re.match(r"\s*\w+\s*=", text) else f"={text}"
    )
    given: dict[str, tuple[float, ...]] = {}
    for word, numbers in zip(pieces[::2], pieces[1::2], strict=True):
        listed = re.sub(r"^\s*[\[(]([^()]*,.*)[\])]\s*$", r"\1", numbers) if word else numbers
        try:
            parts = listed.split(",") if listed.strip() else []
            given[word] = (*given.get(word, ()), *(evaluate(parse(part), {}) for part in parts))
        except (FormulaError, KeyError, IndexError):
            given[word] = (math.nan,)
    return given


def _in_order(given: dict[str, tuple[float, ...]], names: tuple[str, ...]) -> tuple[float, ...]:
    """The distribution's own arguments, or nothing if something else was given."""
    numbers = given.get("", ())
    rest = names[len(numbers) :]
    if given.keys() - {""} != set(rest):
        return ()
    numbers += tuple(number for word in rest for number in given[word])
    return numbers if len(numbers) == len(names) and all(map(math.isfinite, numbers)) else ()


def _flat(
    kind: str, given: dict[str, tuple[float, ...]], ends: tuple[float, float] | None
) -> Prior | None:
    span = _in_order(given, ("low", "high")) if any(given.values()) else ends
    is_sound = span and span[0] < span[1] and (kind == "uniform" or span[0] > 0)
    return Prior(kind, (), span[0], span[1]) if span and is_sound else None


def _shaped(
    kind: str, given: dict[str, tuple[float, ...]], ends: tuple[float, float] | None
) -> Prior | None:
    distribution, doubt = DISTRIBUTIONS[kind], ""
    numbers = _in_order(given, distribution.arguments)
    if not numbers and (published := _published(given)):
        numbers = matched(kind, *published)
        if numbers and (interval := published[2]):
            doubt = _mismatch(Prior(kind, numbers), interval)
    if not (numbers and distribution.is_sound(*numbers)):
        return None
    (least, most), (low, high) = distribution.support(*numbers), ends or (-math.inf, math.inf)
    return Prior(kind, numbers, max(low, least), min(high, most), doubt)


def _published(
    given: dict[str, tuple[float, ...]],
) -> tuple[float | None, float | None, tuple[float, ...] | None] | None:
    """The mean, the sd and the interval, if enough of them were given and nothing else."""
    counts = {word: len(numbers) for word, numbers in given.items()}
    if counts not in ({"mean": 1, "sd": 1}, {"mean": 1, "interval": 2}, {"interval": 2}):
        return None
    mean, sd = (given[word][0] if word in given else None for word in ("mean", "sd"))
    return mean, sd, given.get("interval")


def _mismatch(prior: Prior, interval: tuple[float, ...]) -> str:
    low, high = found = prior.frozen().ppf([0.025, 0.975])
    if np.abs(found - interval).max() < _NOTABLE_MISMATCH * (interval[1] - interval[0]):
        return ""
    return (
        f"no {prior.kind} distribution fits these figures: the nearest has the 95% interval "
        f"{low:.4g} to {high:.4g}, not {interval[0]:g} to {interval[1]:g}"
    )


def _how_to_write(kind: str) -> str:
    if kind in _FLAT:
        wanted = "a range" if kind == "uniform" else "a range above zero"
        return f"Give it {wanted}, or write {kind}(low, high)."
    distribution = DISTRIBUTIONS[kind]
    return (
        f"Write {kind}({', '.join(distribution.arguments)}), with {distribution.requirement}; or "
        f"{kind}(mean=..., interval=[low, high]), with a mean and a 95% interval that it can have."
    )
