"""Planned FFTW transforms, with the planner's wisdom cached between runs."""

import atexit
import json
import os
import platform
import threading
from contextlib import suppress
from functools import cache
from pathlib import Path

import numpy as np
import pyfftw

from .._files import write_atomically

# FFTW lets any thread execute a plan, but only one at a time make or destroy one.
PLANNER = threading.RLock()


def fast_size(least: float) -> int:
    """The first of 8, 16, 24, ..., 64, 80, 96, 112, 128, 160, ... that is at least `least`."""
    unit = 8
    while 8 * unit < least:
        unit *= 2
    return unit * max(1, int(np.ceil(least / unit)))


class Transform:
    """Unnormalised transforms of the rows of a buffer, or of both its axes.

    `to_grid` sums the modes in `modes` into `grid`; `to_modes` goes back, larger by the
    number of points. Either may overwrite its input. Rows are padded, since rows a power of
    two apart would compete for the same cache lines.
    """

    def __init__(
        self, rows: int, length: int, both_axes: bool = False, kind: type = np.complex128
    ) -> None:
        shape = (rows, length if both_axes else length + 64 // np.dtype(kind).itemsize)
        self.modes = pyfftw.empty_aligned(shape, kind, n=64)
        self.grid = pyfftw.empty_aligned(shape, kind, n=64)
        modes, grid = self.modes[:, :length], self.grid[:, :length]
        axes = (0, 1) if both_axes else (1,)
        flags = ("FFTW_MEASURE", "FFTW_DESTROY_INPUT")
        with PLANNER:
            _load_wisdom()
            self._plans = [
                pyfftw.FFTW(source, target, axes, direction, flags, planning_timelimit=0.3)
                for source, target, direction in (
                    (modes, grid, "FFTW_BACKWARD"),
                    (grid, modes, "FFTW_FORWARD"),
                )
            ]
        self.to_grid, self.to_modes = (plan.execute for plan in self._plans)
        self.modes[:] = self.grid[:] = 0


def _wisdom_path() -> Path:
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    return Path(home, "cgle_petsc", f"wisdom-{platform.machine()}-{pyfftw.__version__}.json")


def _import_wisdom() -> None:
    # Wisdom only saves time, so a missing or damaged cache is passed over.
    with suppress(OSError, ValueError, TypeError, AttributeError, IndexError):
        pyfftw.import_wisdom([text.encode() for text in json.loads(_wisdom_path().read_text())])


@cache
def _load_wisdom() -> None:
    _import_wisdom()
    atexit.register(_save_wisdom, sum(map(len, pyfftw.export_wisdom())))


def _save_wisdom(loaded_length: int) -> None:
    if sum(map(len, pyfftw.export_wisdom())) == loaded_length:
        return
    _import_wisdom()  # keep what other processes have added meanwhile
    with suppress(OSError):
        _wisdom_path().parent.mkdir(parents=True, exist_ok=True)
        texts = [text.decode() for text in pyfftw.export_wisdom()]
        write_atomically(_wisdom_path(), json.dumps(texts))
