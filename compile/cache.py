"""The disk cache of compiled code.

Numba's own cache trusts its files, so a damaged one can crash the process, and it does not
notice when a function's helpers change. Here each compiled function is one file, named by a
hash of all that went into it, sealed with a checksum, and written in one step. Whatever goes
wrong with a file, the function is compiled again and nothing else happens.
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
from typing import Any, cast

import llvmlite
import numba
import platformdirs
from numba.core import serialize
from numba.core.compiler import CompileResult
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target

from compartments.compile.jit import Function, njit
from compartments.specs.errors import ModelError
from compartments.specs.files import write_whole

_SEAL_BYTES = hashlib.sha256().digest_size

one_at_a_time = threading.Lock()


def cache_folder() -> Path:
    chosen = os.environ.get("COMPARTMENTS_CACHE")
    return Path(chosen) if chosen else platformdirs.user_cache_path("compartments")


def fingerprint(source: str) -> str:
    return hashlib.sha256((_toolchain() + source).encode()).hexdigest()[:24]


def compiled(title: str, dispatcher: Callable[[], Any], signature: Any, source: str = "") -> Any:
    """Numba's result for a function, from disk if possible. `source` is its text, if generated."""
    context = cpu_target.target_context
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
    Calls skip Numba's slow dispatch.
    """

    def decorate(function: Function) -> Function:
        @cache
        def entry_point() -> Any:
            jit = njit(_nrt=False, nogil=True, no_cfunc_wrapper=True)
            return compiled(title, lambda: jit(function), numba.void(*arguments)).entry_point

        @wraps(function)
        def call(*args: Any) -> None:
            if not all(array.flags.c_contiguous for array in args):
                raise TypeError(f"{function.__name__} takes C-ordered arrays only")
            with one_at_a_time:
                loaded = entry_point()
            loaded(*args)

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
