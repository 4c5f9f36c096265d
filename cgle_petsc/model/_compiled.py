"""Compiling loops with numba, with a cache that can save time but never change a result.

The name of each file of machine code is a digest of all that the code depends on. Of the sources,
that is the function's own file and those in `_SHARED`, so a compiled function may call only
compiled functions of those files.
"""

import inspect
import pickle
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from hashlib import sha256
from multiprocessing import parent_process
from pathlib import Path
from typing import Any, TypeVar, cast

import llvmlite
import numba
import numpy as np
from numba.core import caching, serialize
from numba.core.runtime.nrt import rtsys

from .._files import write_atomically
from .._launcher import launcher_claim
from .._start import uncollected

Function = TypeVar("Function", bound=Callable[..., Any])
_FunctionCache: Any = caching.FunctionCache
_njit: Any = numba.njit  # whose stubs lack some options
_SHARED = "_batch.py", "_batch_fft.py", "_compiled.py"


@cache
def _source_digest(path: Path) -> str:
    return sha256(path.read_bytes()).hexdigest()


class _CodeFiles:
    """Takes the place of numba's index and numbered files, which can get out of step."""

    def __init__(self, folder: Path, stem: str, sources: list[Path]) -> None:
        # The sources are read as they are imported: they may have changed by the first call.
        versions = numba.__version__, llvmlite.__version__, np.__version__
        self._folder, self._stem = folder, stem
        self._origin = *versions, *map(_source_digest, sources)

    def _path(self, key: Any) -> Path:
        """numba's key holds the types of the arguments, the processor and the bytecode."""
        digest = sha256(repr((self._origin, key)).encode()).hexdigest()
        return self._folder / f"{self._stem}.{digest[:32]}.nbc"

    def save(self, key: Any, code: Any) -> None:
        content = serialize.dumps(code)
        write_atomically(self._path(key), sha256(content).digest() + content)

    def load(self, key: Any) -> Any:
        """None if the file is damaged."""
        stored, size = self._path(key).read_bytes(), sha256().digest_size
        checksum, content = stored[:size], stored[size:]
        return pickle.loads(content) if sha256(content).digest() == checksum else None

    def flush(self) -> None:
        """No file is ever out of date under its own name."""


@cache
def _tell_of_compiling() -> None:
    """Once in a process, and of several ranks only on the first."""
    if not ((claim := launcher_claim()) and claim.rank) and not parent_process():
        with suppress(OSError):
            print("Compiling the numerical loops; later runs will not need to.", file=sys.stderr)


class _Cache(_FunctionCache):  # type: ignore[misc]
    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        sources = [Path(inspect.getfile(function)), *map(Path(__file__).with_name, _SHARED)]
        self._cache_file = _CodeFiles(Path(self._cache_path), self._impl.filename_base, sources)

    def load_overload(self, signature: Any, context: Any) -> Any:
        """Without loading the compiler, which numba would do, and which takes longest of all."""
        with suppress(Exception), uncollected():  # whatever fails, the function is compiled anew
            rtsys.initialize(context)
            if (code := self._load_overload(signature, context)) is not None:
                return code
        _tell_of_compiling()
        return None

    def save_overload(self, *arguments: Any) -> None:
        with suppress(Exception):
            super().save_overload(*arguments)


def compiled(**options: Any) -> Callable[[Function], Function]:
    def compile_later(function: Function) -> Function:
        dispatcher: Any = _njit(nogil=True, no_cfunc_wrapper=True, **options)(function)
        with suppress(RuntimeError, OSError):  # there is no folder to write to
            dispatcher._cache = _Cache(function)
        return cast(Function, dispatcher)

    return compile_later


def inlined(function: Function) -> Function:
    """For a part of compiled functions, which Python never calls. It takes their `fastmath`.

    LLVM puts it in place. numba could do that too, but takes several times as long.
    """
    options = {"forceinline": True, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return cast(Function, _njit(**options)(function))
