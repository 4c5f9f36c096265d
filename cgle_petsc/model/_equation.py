"""All that is particular to the cubic complex Ginzburg-Landau equation.

    A_t = R A + (1 + i nu) A_xx - (1 + i mu) |A|^2 A,      A(x + 2 pi, t) = A(x, t)

The rest of the package sees it as  A_t = linear_symbol * A - cubic_factor * cubic(A).
"""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numba import njit

from .._errors import InputError
from ._types import Array

PARAMETER_NAMES = ("R", "nu", "mu")


@dataclass(frozen=True)
class Parameters:
    """A point (R, nu, mu) of parameter space."""

    R: float
    nu: float
    mu: float

    def __post_init__(self) -> None:
        if not all(math.isfinite(value) for value in (self.R, self.nu, self.mu)):
            raise InputError(f"R, nu and mu must be finite, not {self}")
        if self.R <= 0:
            raise InputError(f"R must be positive, not {self.R:g}: for R <= 0 every field decays")

    def __getitem__(self, name: str) -> float:
        return float(getattr(self, name))

    def __str__(self) -> str:
        return f"(R, nu, mu) = ({self.R:.6g}, {self.nu:.6g}, {self.mu:.6g})"

    def moved(self, name: str, value: float) -> "Parameters":
        """The same point with one parameter changed."""
        return replace(self, **{name: float(value)})


def linear_symbol(parameters: Parameters, m: Array) -> Array:
    """The growth rate of the mode exp(i m x) under the linear terms."""
    return parameters.R - (1 + 1j * parameters.nu) * np.square(m, dtype=float)


def cubic_factor(parameters: Parameters) -> complex:
    """The coefficient of the nonlinear term."""
    return complex(1, parameters.mu)


def parameter_derivatives(name: str, m: Array) -> tuple[Array | float, complex]:
    """The derivatives of `linear_symbol` and of `cubic_factor` in one parameter."""
    if name == "nu":
        return -1j * np.square(m, dtype=float), 0
    return (1.0, 0) if name == "R" else (0.0, 1j)


def largest_gain(parameters: Parameters, square: float) -> float:
    """A bound on the growth rate that the cubic term lends a perturbation where |A|^2 <= square.

    With `linear_symbol` it bounds the growth of the perturbation's norm.
    """
    return max(abs(cubic_factor(parameters)) - 2, 0) * square


@njit(inline="always")
def cubic(A: complex) -> complex:
    """|A|^2 A."""
    return (A.real * A.real + A.imag * A.imag) * A


@njit(inline="always")
def cubic_derivative(A: complex, V: complex) -> complex:
    """The change of `cubic` at A along V: 2 |A|^2 V + A^2 conj(V)."""
    square = A.real * A.real + A.imag * A.imag
    overlap = 2 * (A.real * V.real + A.imag * V.imag)
    return complex(square * V.real + overlap * A.real, square * V.imag + overlap * A.imag)


def cubic_linearisation(A: Array) -> tuple[Any, Any]:
    """The fields (a, b) for which `cubic_derivative` is a V + b conj(V)."""
    return 2 * (A.real**2 + A.imag**2), A * A
