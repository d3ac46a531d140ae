"""How a name looks on paper: `beta_A` is a Greek letter with a subscript, `birth_rate` a word."""

import re
from typing import NamedTuple

_LOWER = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi "
    "pi rho sigma tau upsilon phi chi psi omega"
)
_UPPER = "Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega"
GREEK = dict(zip(f"{_LOWER} {_UPPER}".split(), "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΥΦΨΩ", strict=True))


class Symbol(NamedTuple):
    base: str
    subscripts: tuple[str, ...] = ()
    starred: bool = False


def symbol_of(name: str) -> Symbol:
    if stem := re.fullmatch(r"(.+)_star", name):
        return _unstarred(stem[1])._replace(starred=True)
    return _unstarred(name)


def _unstarred(name: str) -> Symbol:
    match = re.fullmatch(r"([^\W\d_]+)(\d*)((?:_[^\W_]+)*)", name)
    if not match or len(base := _letter(match[1])) > 1:
        return Symbol(name)
    return Symbol(base, tuple(_letter(part) for part in (match[2] + match[3]).split("_") if part))


def _letter(text: str) -> str:
    return GREEK.get(text, text.replace("\N{MICRO SIGN}", GREEK["mu"]))
