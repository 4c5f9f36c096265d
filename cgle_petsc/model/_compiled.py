"""Compiling loops with numba, with a cache that can save time but never cause a failure.

numba renews a cached function only when its own file changes. So a compiled function may call
only compiled functions of the same file, or of those in `_SHARED`.
"""

from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast
from zlib import crc32

from numba import njit
from numba.core import caching
from numba.core.runtime.nrt import rtsys

from .._start import uncollected

Function = TypeVar("Function", bound=Callable[..., Any])
_FunctionCache: Any = caching.FunctionCache
_SHARED = "_batch.py", "_batch_fft.py"


@cache
def _shared_source() -> int:
    return crc32(b"".join(Path(__file__).with_name(name).read_bytes() for name in _SHARED))


class _Cache(_FunctionCache):  # type: ignore[misc]
    def _index_key(self, *arguments: Any) -> Any:
        return super()._index_key(*arguments), _shared_source()

    def load_overload(self, signature: Any, context: Any) -> Any:
        """Without loading the compiler, which numba would do, and which takes longest of all."""
        try:
            with uncollected():
                rtsys.initialize(context)
                return self._load_overload(signature, context)
        except Exception:  # a damaged pickle can raise anything
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, *arguments: Any) -> None:
        with suppress(Exception):
            super().save_overload(*arguments)


def compiled(**options: Any) -> Callable[[Function], Function]:
    def compile_later(function: Function) -> Function:
        dispatcher: Any = njit(nogil=True, **options)(function)
        with suppress(RuntimeError, OSError):  # there is no folder to write to
            dispatcher._cache = _Cache(function)
        return cast(Function, dispatcher)

    return compile_later
