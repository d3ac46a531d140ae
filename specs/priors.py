"""What is believed of a value before any data: a prior for sampling, and a study's input."""

import math
import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from compartments.specs.errors import ModelError, suggest
from compartments.specs.formulas.evaluate import evaluate
from compartments.specs.formulas.parser import FormulaError, parse

_ARGUMENTS = {
    "uniform": "",
    "loguniform": "",
    "normal": "mean, sd",
    "lognormal": "median, sd of the log",
}


@dataclass(frozen=True)
class Prior:
    """A distribution, cut off at `low` and `high`."""

    kind: str
    arguments: tuple[float, ...] = ()
    low: float = -math.inf
    high: float = math.inf

    def frozen(self) -> Any:
        """The same, from scipy.stats, before it is cut off."""
        from scipy import stats

        if self.kind == "normal":
            return stats.norm(*self.arguments)
        if self.kind == "lognormal":
            return stats.lognorm(self.arguments[1], scale=self.arguments[0])
        if self.kind == "loguniform":
            return stats.loguniform(self.low, self.high)
        return stats.uniform(self.low, self.high - self.low)

    @property
    def has_tails(self) -> bool:
        return self.kind in ("normal", "lognormal")

    def quantiles(self, shares: Any) -> Any:
        if self.kind == "uniform":
            return self.low + shares * (self.high - self.low)
        if self.kind == "loguniform":
            return (self.low * (self.high / self.low) ** shares).clip(self.low, self.high)
        from scipy.stats import truncnorm

        (centre, sd), ends = self.arguments, np.array([self.low, self.high])
        if is_log := self.kind == "lognormal":
            with np.errstate(divide="ignore"):
                centre, ends = math.log(centre), np.log(np.maximum(ends, 0))
        # The far ends of a normal distribution are infinite.
        found = truncnorm.ppf(np.clip(shares, 1e-12, 1 - 1e-12), *(ends - centre) / sd, centre, sd)
        return np.clip(np.exp(found) if is_log else found, self.low, self.high)


def read_prior(text: str, ends: tuple[float, float] | None) -> Prior:
    """`uniform` and `loguniform` span the range, or their own two arguments."""
    match = re.fullmatch(r"\s*([\w-]+)\s*(?:\((.*)\))?\s*", text)
    kind = re.sub("[_-]", "", match[1].lower()) if match else text
    if not match or kind not in _ARGUMENTS:
        raise ModelError(f"Unknown distribution '{text[:40]}'. {suggest(kind, _ARGUMENTS)}")
    try:
        numbers = (
            tuple(evaluate(parse(part), {}) for part in match[2].split(",")) if match[2] else ()
        )
    except (FormulaError, KeyError, IndexError):
        numbers = (math.nan,)
    if _ARGUMENTS[kind]:
        prior = Prior(kind, numbers, *(ends or ()))
        is_sound = len(numbers) == 2 and numbers[1] > 0 and (kind == "normal" or numbers[0] > 0)
        remedy = f"Write {kind}({_ARGUMENTS[kind]}), with an sd above zero."
    else:
        span = numbers or ends or ()
        prior = Prior(kind, (), *span[:2])
        is_sound = len(span) == 2 and span[0] < span[1] and (kind == "uniform" or span[0] > 0)
        wanted = "a range" if kind == "uniform" else "a range above zero"
        remedy = f"Give it {wanted}, or write {kind}(low, high)."
    if not (is_sound and all(map(math.isfinite, numbers))):
        raise ModelError(f"The distribution '{text[:40]}' cannot be used. {remedy}")
    return prior
