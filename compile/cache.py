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
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite
import numba
import platformdirs
from numba.core import serialize
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult

from ..specs.files import write_whole

_SEAL_BYTES = hashlib.sha256().digest_size


def cache_folder() -> Path:
    chosen = os.environ.get("COMPARTMENTS_CACHE")
    return Path(chosen) if chosen else platformdirs.user_cache_path("compartments")


def fingerprint(source: str) -> str:
    return hashlib.sha256((_toolchain() + source).encode()).hexdigest()[:24]


def compile_cached(function: Any, signature: Any, source: str = "") -> Any:
    """Compile a Numba dispatcher, or load it from disk. `source` is its text, if generated."""
    function._cache = _SealedCache(function.__name__, source)
    function.compile(signature)
    function.disable_compile()
    return function


@cache
def _toolchain() -> str:
    """Everything but generated source that decides what the machine code is."""
    ours = hashlib.sha256()
    for path in sorted(Path(__file__).parent.rglob("*.py")):
        ours.update(path.read_bytes())
    return f"{sys.version} {numba.__version__} {llvmlite.__version__} {ours.hexdigest()}"


class _SealedCache(NullCache):  # type: ignore[misc]
    def __init__(self, name: str, source: str) -> None:
        self.name, self.source = name, source

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        with suppress(Exception):
            path = self._path(target_context)
            content = path.read_bytes()
            seal, payload = content[:_SEAL_BYTES], content[_SEAL_BYTES:]
            if seal == _seal(path, payload):
                target_context.refresh()
                return CompileResult._rebuild(target_context, *pickle.loads(payload))
        logging.getLogger("compartments").info(
            "Compiling the %s. The result is kept.", "model" if self.source else "solver"
        )
        return None

    def save_overload(self, sig: Any, cres: Any) -> None:
        with suppress(Exception):
            path = self._path(cres.target_context)
            path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
            payload = serialize.dumps(cres._reduce())
            write_whole(path, _seal(path, payload) + payload)
            if self.source:
                # Only for people to read: it is never loaded.
                write_whole(path.with_suffix(".py"), self.source)

    def _path(self, target_context: Any) -> Path:
        processor = target_context.codegen().magic_tuple()
        return cache_folder() / f"{self.name}-{fingerprint(f'{processor}{self.source}')}.bin"


def _seal(path: Path, payload: bytes) -> bytes:
    """The name is sealed in, so that one model's code cannot pass for another's."""
    return hashlib.sha256(path.name.encode() + payload).digest()
