"""A cache of machine code that can save time but never change a result.

This is the only file that uses numba's private parts. If those change so that it fails, every run
compiles for itself, which is slower but right.

The name of each file of machine code is a digest of all that the code depends on. Of the sources,
that is every file of this package.
"""

import inspect
import pickle
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from hashlib import sha256
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core import caching, serialize
from numba.core.runtime.nrt import rtsys

from .._files import write_atomically
from .._start import uncollected

_FunctionCache: Any = caching.FunctionCache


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


class _Cache(_FunctionCache):  # type: ignore[misc]
    def __init__(self, function: Callable[..., Any], on_miss: Callable[[], None]) -> None:
        super().__init__(function)
        self._on_miss = on_miss
        sources = [Path(inspect.getfile(function)), *sorted(Path(__file__).parent.glob("*.py"))]
        self._cache_file = _CodeFiles(Path(self._cache_path), self._impl.filename_base, sources)

    def load_overload(self, signature: Any, context: Any) -> Any:
        """Without loading the compiler, which numba would do, and which takes longest of all."""
        with suppress(Exception), uncollected():  # whatever fails, the function is compiled anew
            rtsys.initialize(context)
            if (code := self._load_overload(signature, context)) is not None:
                return code
        self._on_miss()
        return None

    def save_overload(self, *arguments: Any) -> None:
        with suppress(Exception):
            super().save_overload(*arguments)


def attach_cache(dispatcher: Any, on_miss: Callable[[], None]) -> None:
    """`on_miss` is called before each compilation. Raises if there is no folder to write to."""
    dispatcher._cache = _Cache(dispatcher.py_func, on_miss)
