"""What all of `Model`'s methods start from."""

from compartments.specs.errors import ModelError
from compartments.specs.spec import Spec


class HasSpec:
    __slots__ = ("_spec",)
    _spec: Spec

    def __init__(self, spec: Spec) -> None:
        if not isinstance(spec, Spec):
            raise ModelError("Make a model with load(), loads() or from_dict().")
        object.__setattr__(self, "_spec", spec)

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError("A model cannot be changed. Use with_values() or variant().")
