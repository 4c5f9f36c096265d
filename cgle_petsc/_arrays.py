"""The name of the array type, and some readings of complex arrays."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
REAL = 1e-6
"""Rounding can split a repeated real eigenvalue into a pair that is so far off the axis."""


def is_real(values: Array | complex) -> Array:
    return np.asarray(np.abs(np.asarray(values).imag) < REAL)


def log_moduli(multipliers: Array | complex) -> Array:
    return np.asarray(np.log(np.maximum(np.abs(multipliers), 1e-30)))


def energies(values: Array) -> Array:
    """The squared moduli, several times as fast as by `abs`."""
    return np.asarray(values.real**2 + values.imag**2)
