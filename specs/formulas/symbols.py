"""How a name looks on paper: `beta_A` is a Greek letter with a subscript, `birth_rate` a word."""

import re
from collections.abc import Mapping
from typing import NamedTuple

from compartments.specs.errors import printable

_LOWER = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi "
    "pi rho sigma tau upsilon phi chi psi omega"
)
_UPPER = "Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega"
GREEK = dict(zip(f"{_LOWER} {_UPPER}".split(), "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΥΦΨΩ", strict=True))
_FONT = r"\\(?:math[a-z]{2,3}|text[a-z]{0,2}|operatorname)\{([^{}]*)\}"


class Symbol(NamedTuple):
    base: str
    subscripts: tuple[str, ...] = ()
    superscript: str = ""


def symbol_of(name: str, written: Mapping[str, str] | None = None) -> Symbol:
    """`written` holds the symbols that a spec gives to its names."""
    stem = re.fullmatch(r"(.+)_star", name)
    if written and name in written:
        return _read(written[name])
    if written and stem and stem[1] in written:
        return _read(written[stem[1]])._replace(superscript="*")
    return _unstarred(stem[1])._replace(superscript="*") if stem else _unstarred(name)


def _read(text: str) -> Symbol:
    """`beta_H`, `β_H` or `\\beta_{H}^*`. What it does not know stays text, and is never run."""
    text = re.sub(_FONT, r"\1", printable(text).strip().strip("$")).replace("\\var", "\\")
    text = re.sub(r"\\([a-zA-Z]+) ?", lambda match: GREEK.get(match[1], match[0]), text)
    base, *scripts = re.split(r"([_^])(\{[^{}]*\}|[^_^]+)", text)
    parts: dict[str, list[str]] = {"_": [], "^": []}
    for sign, script, rest in zip(scripts[::3], scripts[1::3], scripts[2::3], strict=True):
        parts[sign] += (script.removeprefix("{").removesuffix("}") + rest).split(",")
    lower, upper = (
        [_letter(part.strip()) for part in parts[sign] if part.strip()] for sign in "_^"
    )
    return Symbol(_letter(base), tuple(lower), ",".join(upper)) if base else Symbol(text)


def _unstarred(name: str) -> Symbol:
    match = re.fullmatch(r"([^\W\d_]+)(\d*)((?:_[^\W_]+)*)", name)
    if not match or len(base := _letter(match[1])) > 1:
        return Symbol(name)
    return Symbol(base, tuple(_letter(part) for part in (match[2] + match[3]).split("_") if part))


def _letter(text: str) -> str:
    return GREEK.get(text, text.replace("\N{MICRO SIGN}", GREEK["mu"]))
