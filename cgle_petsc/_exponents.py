"""How modes grow and turn, in the one form that serves both waves and orbits."""

from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np

from ._arrays import REAL, Array, log_moduli

ERROR_MARGIN = 10
"""The error of a growth near zero can be so many times that of the neutral modes."""
DEAD = -5.0
"""A mode with a smaller growth causes no event, and how it moves is lost in rounding errors."""

Self = TypeVar("Self", bound="Exponents")


@dataclass(frozen=True, eq=False)
class Exponents:
    """growth + i frequency, of one mode or of an array of them.

    The unit of time is the solution's own. These are the eigenvalues of a steady solution.
    """

    values: Any

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self: Self, which: Any) -> Self:
        return replace(self, values=self.values[which])

    @property
    def growth(self) -> Any:
        return self.values.real

    @property
    def frequency(self) -> Any:
        return self.values.imag

    @property
    def oscillation(self) -> Any:
        """How far the frequency is from that of a real mode."""
        return np.abs(self.frequency)

    @property
    def is_real(self) -> Any:
        return self.oscillation < REAL

    @property
    def is_steady(self) -> Any:
        """Whether the frequency is zero."""
        return np.abs(self.frequency) < REAL

    def real_crossings(self: Self) -> list[Self]:
        """The exponents that a real mode can have as it begins to grow."""
        return [replace(self, values=0j)]

    def minus(self, other: "Exponents") -> Any:
        """The differences by which modes are told apart, as complex numbers.

        Short waves have high frequencies, which change fast along a branch. So frequencies are
        compared by their arctangents: low ones as they are, and high ones leniently.
        """
        turn = np.arctan(self.frequency) - np.arctan(other.frequency)
        return self.growth - other.growth + 1j * turn

    def toward(self: Self, other: Self, share: float) -> Self:
        return replace(self, values=self.values + share * (other.values - self.values))

    def nearest(self, point: "Exponents") -> Array:
        """The positions, by rising distance from one exponent."""
        return np.argsort(np.abs(self.minus(point)), kind="stable")

    def conjugate(self: Self) -> Self:
        return replace(self, values=self.values.conjugate())

    def neutral(self: Self) -> Self:
        """With the same frequency and no growth."""
        return replace(self, values=1j * self.frequency)


class FloquetExponents(Exponents):
    """The logarithms of multipliers. The unit of time is the period, and so a frequency is known
    only modulo 2 pi: it is given from -pi to pi. A real mode has 0, or pi if it alternates."""

    @staticmethod
    def of(multipliers: Array) -> "FloquetExponents":
        return FloquetExponents(log_moduli(multipliers) + 1j * np.angle(multipliers))

    @property
    def oscillation(self) -> Any:
        return np.minimum(np.abs(self.frequency), np.pi - np.abs(self.frequency))

    def real_crossings(self: Self) -> list[Self]:
        return [replace(self, values=1j * np.pi), replace(self, values=0j)]

    def minus(self, other: Exponents) -> Any:
        return _wrapped(self.values - other.values)

    def toward(self: Self, other: Self, share: float) -> Self:
        return replace(self, values=_wrapped(self.values + share * other.minus(self)))


def _wrapped(values: Any) -> Any:
    return values - 2j * np.pi * np.rint(values.imag / (2 * np.pi))
