"""The limits on a field's modes: those of the package, and those of an equation's table."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .._arrays import Array
from .._errors import InputError
from ..domain._basis import Basis
from ._equation import Equation, ParameterSet, terms
from ._laboratory import Laboratory

LARGEST = Basis(4096)
"""The most modes on which a field is integrated in time."""
SHARPNESS = 8  # a pulse needs so many times the modes up to the equation's own wavenumber
ROUNDING = 1e-13  # of the norm: what rounding errors may leave in modes that are empty
_BEYOND = 1e-4  # of the norm, to either side; results change by about its square
LEANS = _BEYOND**2
"""A larger one of the `unmeasured_shares` is told of."""
_NAMED = 5  # modes, in a message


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


def unmeasured_shares(parameters: ParameterSet, m: Array, energy: Array) -> dict[str, float]:
    """Those of a field's energy in each kind of modes whose resonances were not measured."""
    laboratory = parameters.equation._laboratory
    kinds = laboratory.unmeasured(m) if laboratory else {}
    return {kind: float(energy[its].sum() / (energy.sum() or 1)) for kind, its in kinds.items()}


def leanings(equation: Equation, rows: Sequence[Mapping[str, Any]]) -> list[str]:
    """Warnings, if by their `unmeasured_shares` the measured resonances cannot hold some fields."""
    if not (laboratory := equation._laboratory):
        return []
    found = []
    if any(row.get("extended", 0) > LEANS for row in rows):
        found.append(
            f"the comb reaches past the measured modes, {laboratory.first:g} to "
            f"{laboratory.last:g}, so it leans on the extension of the fit; see whether another "
            "degree changes it"
        )
    if any(row.get("guessed", 0) > LEANS for row in rows):
        found.append(f"the comb leans on {guesses(laboratory)}")
    return found


def guesses(laboratory: Laboratory) -> str:
    nearest = sorted(sorted(laboratory.guessed, key=abs)[:_NAMED])
    rest = len(laboratory.guessed) - len(nearest)
    modes = ", ".join(map(str, nearest)) + (f" and {rest} more" if rest else "")
    return f"resonances that the dispersion file leaves in doubt (m = {modes})"
