"""Whether an equation has a meaning on the infinite line, and across it."""

import numpy as np

from .._arrays import Array
from .._errors import InputError
from ..domain._bloch import Bloch
from ._general import GeneralNonlinearity
from ._terms import Terms

_TRIED = np.geomspace(0.01, 1e3, 37)  # the m at which a filter must be even
_NEAR_ZERO = np.array([1e-5, 1e-6])  # the m at which it must have one curvature
_ROUNDING = 1e-12  # of its value


def check_meaning(at: Terms, bloch: Bloch) -> None:
    """Refuse perturbations on which some term could act in more ways than one."""
    if any(bloch) and at.table:
        raise InputError(
            "a table gives the symbol for the ring's own modes alone, and so for no sideband or "
            "transverse wavenumber; state the dispersion by derivatives or a filter"
        )
    if bloch.q and at.ends.copies > 1:
        raise InputError("a solution between walls has no sidebands; it needs periodic ends")
    if bloch.k and (term := _with_direction(at)):
        raise InputError(
            f"{term} has no meaning across the line, where a second derivative stands for the "
            "Laplacian; only even derivatives and even filters have one"
        )


def has_mean(at: Terms) -> bool:
    """Whether it takes a mean over the cell. That sees no sideband, however long."""
    term = at.nonlinearity
    if not isinstance(term, GeneralNonlinearity):
        return False
    return any("is_zero" in each.multiplier.uses for each in term.numbers.program.all_stages)


def has_cusp(at: Terms) -> bool:
    """Whether the second differences of a filter grow without bound at k = 0, as |k|^1.5 has it."""
    if not at.filters:
        return False
    below, middle, above = at.filters(np.outer([-1, 0, 1], _NEAR_ZERO))
    bends = np.abs((below + above - 2 * middle).real)
    wider, nearer = bends / _NEAR_ZERO**2
    return bool(bends[1] > _ROUNDING * abs(middle[1]) and nearer > 1.02 * wider)


def _with_direction(at: Terms) -> str:
    """In words, a term that tells x from -x; empty if there is none."""
    if any(at.odd):
        return f"the derivative of order {2 * np.flatnonzero(at.odd)[0] + 1}"
    if at.filters and not _is_even(at.filters(np.array([_TRIED, -_TRIED]))):
        return "a filter that is not even in k"
    if isinstance(at.nonlinearity, GeneralNonlinearity):
        numbers = at.nonlinearity.numbers
        for each in numbers.program.all_stages:
            acts = each.slopes or each.formula is None
            factors = numbers.multiplier(each.multiplier, np.array([_TRIED, -_TRIED]))
            if acts and not _is_even(factors):
                return "an odd derivative in a product, or a filter that is not even in k,"
    return ""


def _is_even(factors: Array) -> bool:
    return bool(np.allclose(factors[0], factors[1], _ROUNDING, 0, equal_nan=True))
