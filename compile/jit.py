"""The options that all our jitted code is compiled with."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def njit(**options: bool) -> Callable[[Function], Function]:
    """Division by zero gives infinity, as in NumPy, so that one run cannot stop the others."""
    return cast("Callable[[Function], Function]", numba.njit(error_model="numpy", **options))


def jitted(function: Function) -> Function:
    """A helper that allocates nothing and is inlined, so it needs no wrapper of its own."""
    options = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "forceinline": True}
    return njit(_nrt=False, **options)(function)
