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

    @property
    def is_word(self) -> bool:
        return len(self.base) > 1


def symbol_of(name: str) -> Symbol:
    match = re.fullmatch(r"([^\W\d_]+)(\d*)((?:_[^\W_]+)*)", name)
    if not match or len(base := _letter(match[1])) > 1 or not base.isalpha():
        return Symbol(name)
    return Symbol(base, tuple(_letter(part) for part in (match[2] + match[3]).split("_") if part))


def _letter(text: str) -> str:
    return "*" if text == "star" else GREEK.get(text, text.replace("\N{MICRO SIGN}", GREEK["mu"]))
