"""Reads units such as `1/year`, `people per day` and `person⁻¹ yr⁻¹`.

Pint is not used: every run checks its units of time, and loading Pint's registry takes longer
than the run. Nor does it know that cases, deaths and people are one thing.
"""

import re
import unicodedata
from collections import Counter
from collections.abc import Mapping
from functools import lru_cache
from typing import TypeAlias

from compartments.specs.dates.units import DAYS_IN, unit_named

# The power of "people", of "money" and of each unit of time.
Unit: TypeAlias = Mapping[str, float]

_PEOPLE = "people person individual capita human case death patient user inhabitant head birth"
_MONEY = "$ usd dollar € eur euro £ gbp pound cad aud"
_PURE = "1 - none dimensionless unitless fraction proportion probability share ratio"
_KINDS = dict.fromkeys(_PEOPLE.split(), "people") | dict.fromkeys(_MONEY.split(), "money")
_ADVERBS = {"daily": "/day", "weekly": "/week", "monthly": "/month", "yearly": "/year"}
_TOKEN = re.compile(r"\s*(?:([/*·×.()]|-(?=[^\W\d]))|([^\W\d]+|[$€£]|1(?!\d))(?:\^?\(?(-?\d)\)?)?)")


@lru_cache(maxsize=1024)
def read_unit(text: str) -> Unit | None:
    """None for free text, and for anything with a scale, such as `per 100,000` or `%`."""
    plain = unicodedata.normalize("NFKC", text).casefold().replace("−", "-").strip()
    if plain in _PURE.split():
        return {}
    plain = re.sub(r"\^\{(.*?)\}", r"^\1", _ADVERBS.get(plain, plain).replace("**", "^"))
    plain = re.sub(r"\bper\b[- ]?", "/", plain)
    if not plain or _TOKEN.sub("", plain).strip():
        return None
    powers: Counter[str] = Counter()
    sign, outer = 1, [1]
    for mark, word, power in _TOKEN.findall(plain):
        if mark == "(":
            outer.append(sign)
        elif mark == ")" and len(outer) > 1:
            outer.pop()
            sign = outer[-1]
        elif mark == "/":
            sign = -outer[-1]
        elif word and word not in _PURE.split():
            if not (kind := _kind_of(word)):
                return None
            powers[kind] += sign * int(power or 1)
    return {kind: power for kind, power in powers.items() if power}


def time_powers(text: str) -> Unit:
    """The units of time in a unit, even if the rest is free text, as in `doses/week`."""
    if (unit := read_unit(text)) is not None:
        return {kind: power for kind, power in unit.items() if kind in DAYS_IN}
    # As in `doses/week` and `per 100,000 person-years`.
    divisor = r"(?:/|\bper\b)[\s\d,]*(?:(?:person|patient)[- ])?([^\W\d]+)(?![\w^])"
    divisors = re.findall(divisor, text.casefold())
    times = [kind for word in divisors if len(word) > 1 and (kind := unit_named(word))]
    return {times[0]: -1} if len(times) == 1 else {}


def _kind_of(word: str) -> str | None:
    return _KINDS.get(word) or _KINDS.get(word.removesuffix("s")) or unit_named(word)
