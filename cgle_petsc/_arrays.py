"""The name of the array type, and two readings of an array of multipliers."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]


def is_real(multipliers: Array | complex) -> Array:
    """Rounding can split a repeated real multiplier into a pair just off the axis."""
    return np.asarray(np.abs(np.asarray(multipliers).imag) < 1e-6)


def log_moduli(multipliers: Array | complex) -> Array:
    return np.asarray(np.log(np.maximum(np.abs(multipliers), 1e-30)))


def energies(values: Array) -> Array:
    """The squared moduli, several times as fast as by `abs`."""
    return np.asarray(values.real**2 + values.imag**2)
