"""One thing that a check has to say."""

from typing import Literal, NamedTuple, TypeAlias

Verdict: TypeAlias = Literal["note", "holds", "fails", "undecided", "warning"]


class Finding(NamedTuple):
    topic: str
    verdict: Verdict
    message: str
