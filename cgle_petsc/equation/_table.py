"""A part of the linear symbol that is given mode by mode, such as a measured dispersion."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.polynomial import Polynomial

from .._arrays import Array
from .._errors import InputError

_MOST = 20_000  # modes; a study file must be able to hold them
_OUTER_PARTS = 8  # the outermost of so many parts of a table shows how it would go on


@dataclass(frozen=True)
class Table:
    first: int
    values: tuple[complex, ...]
    """For the consecutive modes from the `first`."""

    @staticmethod
    def of(symbol: Any) -> "Table":
        """From (m, values), in any order of m."""
        try:
            m, values = np.asarray(symbol[0], float), np.asarray(symbol[1], complex)
            sound = len(symbol) == 2 and m.ndim == 1 and m.shape == values.shape
        except (TypeError, ValueError, LookupError):
            sound = False
        if not (sound and np.isfinite(values).all() and 3 <= len(m) <= _MOST):
            raise InputError(f"the symbol is (m, values): two lists of 3 to {_MOST} finite numbers")
        order = np.argsort(m)
        if not (np.abs(m[order] - np.rint(m[order[0]]) - np.arange(len(m))) < 1e-6).all():
            raise InputError("the symbol's m must be whole numbers, each once and with no gap")
        if not m.min() < 0 < m.max():
            raise InputError("the symbol's m must run to both sides of 0, which is the pumped mode")
        return Table(round(m.min()), tuple(values[order].tolist()))

    @property
    def last(self) -> int:
        return self.first + len(self.values) - 1

    @cached_property
    def array(self) -> Array:
        return np.array(self.values)

    @cached_property
    def is_even(self) -> bool:
        """To rounding error, and with the same reach to both sides."""
        gap = np.abs(self.array - self.array[::-1]).max()
        return bool(-self.first == self.last and gap <= 1e-14 * np.abs(self.array).max())

    def __call__(self, m: Any) -> Array:
        """Past its ends the loss stays and the dispersion grows as m^2.

        That only serves the padding of a computation: a solution must not reach there, and its
        perturbations are held to the table.
        """
        inside = np.clip(m, self.first, self.last)
        value = np.interp(inside, np.arange(self.first, self.last + 1), self.array)
        beyond = np.where(inside == m, 1, m / np.where(inside, inside, 1))
        return np.asarray(value.real + 1j * value.imag * beyond**2)

    def holds(self, m: Array) -> Array:
        return np.asarray((self.first <= m) & (m <= self.last))

    def continued(self, top: int) -> "Table":
        """With the modes up to |m| = top, by a parabola through the outer part of each side.

        It has the slope and the curvature of the data, and passes over an outlier at the end.
        """
        m, outer = np.arange(self.first, self.last + 1), max(3, len(self.values) // _OUTER_PARTS)
        sides = []
        for known, beyond in (
            (slice(outer), np.arange(-top, self.first)),
            (slice(-outer, None), np.arange(self.last + 1, top + 1)),
        ):
            dispersion = Polynomial.fit(m[known], self.array[known].imag, 2)
            sides.append(self(beyond).real + 1j * dispersion(beyond))
        values = np.concatenate([sides[0], self.array, sides[1]])
        if self.is_even:
            values = (values + values[::-1]) / 2
        return Table(self.first - len(sides[0]), tuple(values.tolist()))

    def cut(self, first: int, last: int) -> "Table":
        return Table(first, self.values[first - self.first : last - self.first + 1])

    def check(self, low: int, high: int, what: str, remedy: str = "") -> None:
        if low < self.first or high > self.last:
            raise InputError(
                f"{what} needs the modes {low} to {high}, beyond the table of the symbol, which "
                f"has {self.first} to {self.last}; give a longer table{remedy}"
            )
