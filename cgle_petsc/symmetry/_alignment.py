"""The shifts that best align two fields, from the products of their Fourier coefficients.

The overlap of the fields is a Fourier series in the shifts, whose highest point is sought.
"""

import numpy as np

from .._arrays import Array
from ..domain._basis import Basis
from ..fields._space import summed
from ..fields._summits import highest_modulus

_NEGLIGIBLE = 1e-9  # of the second largest product; a smaller one cannot move a summit
_TOLERANCE = 1e-12  # of the squared overlap; Newton's last step then aligns to rounding error


def best_shift(overlaps: Array) -> float:
    """The sigma at which the real part of sum(overlaps exp(i m sigma)) is largest.

    The m are those of a `Basis`.
    """
    # With a constant that keeps it positive, the real part is a modulus.
    series, varying = (overlaps + overlaps[::-1].conj()) / 2, Basis.of(overlaps).m != 0
    series[~varying] = np.abs(series[varying]).sum()
    return float(highest_modulus(series[:, None], _NEGLIGIBLE, _TOLERANCE)[1][0])


def best_phases(m: Array, n: Array, overlaps: Array) -> tuple[float, float]:
    """The (sigma, turn) that maximise |sum(overlaps exp(i (m sigma + n turn)))|."""
    rows, columns = np.ptp(m) + 1, np.ptp(n) + 1
    series = summed((m - m.min()) * columns + n - n.min(), overlaps, rows * columns)
    sigma, turn = highest_modulus(series.reshape(rows, columns), _NEGLIGIBLE, _TOLERANCE)[1]
    return float(sigma), float(turn)
