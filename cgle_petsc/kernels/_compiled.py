"""Compiling loops with numba. Each has a plain NumPy twin in tests/kernels/twins.py."""

import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from multiprocessing import parent_process
from typing import Any, TypeVar, cast

import numba

from .._launcher import launcher_claim

Function = TypeVar("Function", bound=Callable[..., Any])
_njit: Any = numba.njit  # whose stubs lack some options


@cache
def _tell_of_compiling() -> None:
    """Once in a process, and of several ranks only on the first."""
    if not ((claim := launcher_claim()) and claim.rank) and not parent_process():
        with suppress(OSError):
            print("Compiling the numerical loops; later runs will not need to.", file=sys.stderr)


def compiled(**options: Any) -> Callable[[Function], Function]:
    def compile_later(function: Function) -> Function:
        dispatcher: Any = _njit(nogil=True, no_cfunc_wrapper=True, **options)(function)
        with suppress(Exception):  # there is no folder to write to, or numba has changed
            from ._code_cache import attach_cache

            attach_cache(dispatcher, _tell_of_compiling)
        return cast(Function, dispatcher)

    return compile_later


def inlined(function: Function) -> Function:
    """For a part of compiled functions, which Python never calls. It takes their `fastmath`.

    LLVM puts it in place. numba could do that too, but takes several times as long.
    """
    options = {"forceinline": True, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return cast(Function, _njit(**options)(function))
