"""The limits on a field's modes: those of the package, and those of an equation's table."""

import numpy as np

from .._arrays import Array
from .._errors import InputError
from ..domain._basis import Basis
from ._equation import Equation, ParameterSet, terms

LARGEST = Basis(4096)
"""The most modes on which a field is integrated in time."""
SHARPNESS = 8  # a pulse needs so many times the modes up to the equation's own wavenumber
ROUNDING = 1e-13  # of the norm: what rounding errors may leave in modes that are empty
_BEYOND = 1e-4  # of the norm, to either side; results change by about its square
LEANS = _BEYOND**2
"""A larger `extension_share` is told of."""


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
        laboratory = parameters.equation._laboratory
        remedy = ", or a `fit` to extend it" if laboratory and laboratory.first is None else ""
        table.check(low, high, f"the field at {parameters}", remedy)


def extension_share(parameters: ParameterSet, m: Array, energy: Array) -> float:
    """That of a field's energy in the modes by which a fit has extended a measured dispersion."""
    laboratory = parameters.equation._laboratory
    if not (laboratory and energy.any()):
        return 0.0
    return float(energy[laboratory.is_extended(m)].sum() / energy.sum())


def extension_doubt(parameters: ParameterSet, m: Array, energy: Array) -> str:
    """A warning for a field that the measured table alone could not hold, else nothing."""
    return (
        leaning_words(parameters.equation) if extension_share(parameters, m, energy) > LEANS else ""
    )


def leaning_words(equation: Equation) -> str:
    laboratory = equation._laboratory
    assert laboratory
    return (
        f"the comb reaches past the measured modes, {laboratory.first:g} to {laboratory.last:g}, "
        "so it leans on the extension of the fit; see whether another degree changes it"
    )
