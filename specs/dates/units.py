"""Units of time."""

MONTHS_IN = {"month": 1, "quarter": 3, "year": 12}
# Months, quarters and years differ in length, so theirs are the Julian averages.
DAYS_IN = {
    "second": 1 / 86400,
    "minute": 1 / 1440,
    "hour": 1 / 24,
    "day": 1.0,
    "week": 7.0,
    **{unit: months * 365.25 / 12 for unit, months in MONTHS_IN.items()},
}
_SPELLINGS = {
    "second": "s sec",
    "minute": "min",
    "hour": "h hr",
    "day": "d tag jour dia día",
    "week": "w wk woche kw kalenderwoche semaine semana",
    "month": "mo mon mth monat mois mes",
    "quarter": "q qtr quartal trimestre",
    "year": "y yr annum jahr année annee anno año ano",
}
UNIT_WORDS = {word: unit for unit, words in _SPELLINGS.items() for word in (unit, *words.split())}


def unit_named(text: str) -> str | None:
    """`Days`, `d` and `day` are all "day". None if the text is no unit of time."""
    word = text.strip().casefold()
    if word in UNIT_WORDS or len(word) < 3:
        return UNIT_WORDS.get(word)
    return UNIT_WORDS.get(word.removesuffix("s"))


def length_in(unit: str, other: str) -> float:
    """How many of `other` make one `unit`."""
    return DAYS_IN[unit] / DAYS_IN[other]
