"""The disk cache of compiled code.

Numba's own cache trusts its files, so a damaged one can crash the process, and it does not
notice when a function's helpers change. Here each compiled function is one file, named by a
hash of all that went into it, sealed with a checksum, and written in one step. Whatever goes
wrong with a file, the function is compiled again and nothing else happens.

The checksum finds damage, not forgery. The files are pickles and machine code, so whoever can write
to the folder can run code as its user.
"""

import hashlib
import logging
import os
import pickle
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import cache, wraps
from pathlib import Path
from typing import Any, NamedTuple, cast

import llvmlite
import numba
import platformdirs
from numba.core import serialize
from numba.core.compiler import CompileResult
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target
from numba.core.runtime import rtsys

from compartments.compile.jit import Function, njit
from compartments.specs.errors import ModelError
from compartments.specs.files import write_whole

_SEAL_BYTES = hashlib.sha256().digest_size

_one_at_a_time = threading.Lock()
_loaded: dict[tuple[str, str], Any] = {}


class Recipe(NamedTuple):
    """How to compile a function."""

    dispatcher: Callable[[], Any]  # gives the jitted function, if the cache does not have it
    signature: Any
    allocates: bool = False


def cache_folder() -> Path:
    chosen = os.environ.get("COMPARTMENTS_CACHE")
    return Path(chosen) if chosen else platformdirs.user_cache_path("compartments")


def fingerprint(source: str) -> str:
    return hashlib.sha256((_toolchain() + source).encode()).hexdigest()[:24]


def compiled(title: str, recipe: Callable[[], Recipe], source: str = "") -> Any:
    """Numba's result for a function: from memory, else from disk, else compiled now.

    `source` is its text, if generated. Call its `entry_point`, which checks no types, and so skips
    a dispatch that takes longer than a short run.
    """
    with _one_at_a_time:
        if (title, source) not in _loaded:
            _loaded[title, source] = _from_disk_or_afresh(title, recipe(), source)
        return _loaded[title, source]


def _from_disk_or_afresh(title: str, recipe: Recipe, source: str) -> Any:
    context, (dispatcher, signature, allocates) = cpu_target.target_context, recipe
    if allocates:  # code from the cache does not start the runtime that it allocates with
        rtsys.initialize(context)
    name = f"{title.replace(' ', '-')}-{fingerprint(f'{context.codegen().magic_tuple()}{source}')}"
    path = cache_folder() / f"{name}.bin"
    with suppress(Exception), global_compiler_lock:
        content = path.read_bytes()
        seal, payload = content[:_SEAL_BYTES], content[_SEAL_BYTES:]
        if seal == _seal(path, payload):
            return CompileResult._rebuild(context, *pickle.loads(payload))
    if numba.config.DISABLE_JIT:
        raise ModelError("Models run as compiled code only. Unset NUMBA_DISABLE_JIT.")
    logging.getLogger("compartments").info("Compiling the %s. The result is kept.", title)
    function = dispatcher()
    function.compile(signature)
    result = function.overloads[signature.args]
    if result.library.has_dynamic_globals:  # addresses that hold in this process only
        return result
    with suppress(Exception), global_compiler_lock:
        path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        payload = serialize.dumps(result._reduce())
        write_whole(path, _seal(path, payload) + payload)
        if source:
            # Only for people to read: it is never loaded.
            write_whole(path.with_suffix(".py"), source)
    return result


def kept(title: str, *arguments: Any) -> Callable[[Function], Function]:
    """Compiles a function at its first call, through the cache.

    It takes C-ordered arrays of these types, allocates nothing and returns nothing.
    """

    def decorate(function: Function) -> Function:
        def recipe() -> Recipe:
            jit = njit(_nrt=False, nogil=True, no_cfunc_wrapper=True)
            return Recipe(lambda: jit(function), numba.void(*arguments))

        @wraps(function)
        def call(*args: Any) -> None:
            if not all(array.flags.c_contiguous for array in args):
                raise TypeError(f"{function.__name__} takes C-ordered arrays only")
            compiled(title, recipe).entry_point(*args)

        return cast("Function", call)

    return decorate


@cache
def _toolchain() -> str:
    """Everything but generated source that decides what the machine code is."""
    ours = hashlib.sha256()
    for path in sorted(Path(__file__).parent.rglob("*.py")):
        ours.update(path.read_bytes())
    versions = (sys.version, numba.__version__, llvmlite.__version__)
    return f"{versions} {numba.config.OPT!r} {numba.config.BOUNDSCHECK} {ours.hexdigest()}"


def _seal(path: Path, payload: bytes) -> bytes:
    """The name is sealed in, so that one model's code cannot pass for another's."""
    return hashlib.sha256(path.name.encode() + payload).digest()
