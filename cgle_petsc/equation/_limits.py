"""The limits on a field's modes: those of the package, and those of an equation's table."""

import numpy as np

from .._arrays import Array
from .._errors import InputError
from ..domain._basis import Basis
from ._equation import ParameterSet, terms

LARGEST = Basis(4096)
"""The most modes on which a field is integrated in time."""
SHARPNESS = 8  # a pulse needs so many times the modes up to the equation's own wavenumber
ROUNDING = 1e-13  # of the norm: what rounding errors may leave in modes that are empty
_BEYOND = 1e-4  # of the norm, to either side; results change by about its square


def check_length(parameters: ParameterSet, sharpness: float = 1) -> None:
    """Refuse a domain on which this many times the equation's own wavenumber is past the limit."""
    if terms(parameters).wavenumber * sharpness >= LARGEST.cutoff:
        raise InputError(
            f"at {parameters} the domain is too long: a pattern on it needs modes past the limit "
            f"of m = {LARGEST.cutoff}; choose a shorter one"
        )


def check_table(parameters: ParameterSet, m: Array, energy: Array) -> None:
    """Refuse a field that has more than a trace of this energy beyond its equation's table."""
    if (table := parameters.equation._table) and energy.any():
        order = np.argsort(m)
        m, shares = m[order], np.cumsum(energy[order]) / energy.sum()
        low, high = m[np.searchsorted(shares, [_BEYOND**2, 1 - _BEYOND**2]).clip(max=len(m) - 1)]
        table.check(low, high, f"the field at {parameters}")
