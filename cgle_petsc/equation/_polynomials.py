"""Values and roots of polynomials, whose coefficients come by rising power."""

from typing import Any

import numpy as np
from numpy.polynomial import polynomial

from .._arrays import Array


def horner(coefficients: tuple[complex, ...], argument: Any) -> Any:
    value: Any = coefficients[-1]
    for coefficient in coefficients[-2::-1]:
        value = value * argument + coefficient
    return value


def positive_roots(coefficients: Any) -> Array:
    """Those of a polynomial, each to full precision however far apart they lie."""
    given = polynomial.polytrim(coefficients)
    # An eigenvalue is exact beside the largest, so small roots come from the reversed polynomial.
    large, inverse = polynomial.polyroots(given), polynomial.polyroots(given[::-1])
    small = np.append(np.zeros(len(large) - len(inverse)), 1 / np.where(inverse, inverse, 1e-300))
    large, small = (each[np.argsort(np.abs(each), kind="stable")] for each in (large, small))
    middle = np.sqrt(np.abs(large).max(initial=0) * np.abs(small[small != 0]).min(initial=1e300))
    roots = np.where(np.abs(small) < middle, small, large)
    return np.asarray(roots.real[(roots.imag == 0) & (roots.real > 0)])
