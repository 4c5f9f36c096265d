"""A user's table of the field, which may be larger than memory, and the ways to read it."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import Array
from .._errors import InputError
from ..domain._ends import Ends
from ..domain._sampling import USUAL, Sampling, guessed_sampling

_PIECE = 2**19  # values that are read at a time: 8 MB
_SCATTERED = 8  # rows that are read at a time, if they lie apart
_MOST_POINTS = 2**17  # a longer axis of a table cannot be that of x


@dataclass(frozen=True)
class Snapshots:
    """Indexed by an array of row numbers, it gives rows of a_m, as an array of them would."""

    table: Any
    """It has a `shape`, and takes slices or rising integers as indices."""
    times: Array
    ends: Ends
    transposed: bool = False
    sampling: Sampling = USUAL
    conjugated: bool = False

    def __len__(self) -> int:
        return len(self.times)

    def __getitem__(self, rows: Array) -> Array:
        return self.ends.to_modes(self.field(rows))

    @property
    def points(self) -> int:
        """The number of values in a row of the table."""
        return int(self.table.shape[0 if self.transposed else 1])

    def field(self, rows: Array) -> Array:
        """Those rows of A[t, x], at the usual points."""
        rising, places = np.unique(rows, return_inverse=True)
        first, last = int(rising[0]), int(rising[-1])
        parts: list[Any] = [slice(first, last + 1)]
        if last - first >= len(rising):  # a file is read in blocks, which would add up
            parts = np.array_split(rising, 1 + len(rising) // _SCATTERED)
        read = (self.table[:, part].T if self.transposed else self.table[part, :] for part in parts)
        values = np.vstack([np.ma.filled(each.astype(complex), np.nan) for each in read])
        values = values[places]
        if not (finite := np.isfinite(values).all(axis=1)).all():
            row, word = rows[finite.argmin()], "column" if self.transposed else "row"
            raise InputError(
                f"A holds NaN, infinity or a missing value in {word} {row} (counted from 0), at "
                f"t = {self.times[row]:g}"
            )
        return self.sampling.usual(values.conj() if self.conjugated else values)

    def pieces(self) -> Iterator[Array]:
        """All the row numbers, so many at a time as are easy to hold."""
        count = max(1, _PIECE // self.points)
        return (np.arange(k, min(k + count, len(self))) for k in range(0, len(self), count))

    def some(self, count: int) -> Array:
        """So many row numbers, evenly spread."""
        return np.unique(np.linspace(0, len(self) - 1, count).astype(int))

    def remarks(self) -> list[str]:
        """How it is read, where that is not as A[t, x] should be."""
        remarks = [self.sampling.remark] if self.sampling.remark else []
        if self.transposed:
            remarks.append(
                "the axes of A are swapped, with the times along the columns; it is read so"
            )
        return remarks


def readings(A: Any, t: ArrayLike | float, ends: Ends, least: int = 4) -> list[Snapshots]:
    """Those that its shape allows, the usual one first. A number for `t` is the time step."""
    table = A if hasattr(A, "shape") and not hasattr(A, "values") else as_array(A, "A")
    if getattr(table, "dtype", np.dtype(float)).kind not in "iufc":
        raise InputError("A must hold numbers")
    shape = tuple(table.shape)
    if len(shape) != 2 or min(shape) < least:
        raise InputError(
            f"A must be a table A[t, x] of at least {least} x {least} values, not of shape {shape}"
        )
    found = []
    for transposed, (count, points) in ((False, shape), (True, shape[::-1])):
        times = t * np.arange(count) if isinstance(t, float) else rising(t)
        if len(times) == count and points <= _MOST_POINTS:
            found.append(Snapshots(table, times, ends, transposed))
    if not found:
        raise InputError(f"t has {len(times)} values, but A has the shape {shape}")
    return found


def as_it_looks(snapshots: Snapshots) -> Snapshots:
    """With the sampling that the values suggest, unless it has an unusual one already."""
    if snapshots.sampling is not USUAL:
        return snapshots
    field = snapshots.field(snapshots.some(32))
    return replace(snapshots, sampling=guessed_sampling(field, snapshots.ends))


def as_array(given: ArrayLike, name: str) -> Array:
    try:
        values = np.asarray(given)
    except ValueError:
        raise InputError(f"the rows of {name} differ in length") from None
    if values.dtype.kind not in "iufc":
        raise InputError(f"{name} must hold numbers")
    return values


def numbers(given: ArrayLike, name: str) -> Array:
    if not (finite := np.isfinite(values := as_array(given, name))).all():
        raise InputError(
            f"{name} holds NaN or infinity at place {finite.argmin()} (counted from 0)"
        )
    return values


def rising(t: ArrayLike) -> Array:
    times = numbers(t, "t")
    if times.size != max(times.shape, default=0) or np.iscomplexobj(times):
        raise InputError(f"t must be a list of real times, not of shape {times.shape}")
    if (falls := np.diff(times := times.ravel().astype(float)) <= 0).any():
        k = int(falls.argmax()) + 1
        raise InputError(
            f"the times t must rise, but {times[k]:g} in row {k} (counted from 0) follows "
            f"{times[k - 1]:g}"
        )
    return times
