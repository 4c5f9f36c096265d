"""The solutions with a single mode: plane waves and flat states.

A polynomial has them in closed form. Otherwise they are sought over all amplitudes.
"""

import numpy as np
import scipy

from .._arrays import Array
from ._general import GeneralNonlinearity
from ._terms import Terms

_SIZES = np.geomspace(1e-8, 1e8, 1601)  # in the equation's own amplitude; steps of 2 %
_PHASES, _ITERATIONS = 8, 60  # of the starts for a complex flat state, and of Newton's method
_SOLVED = 1e-11  # the last step, over the amplitude
_DISTINCT = 1e-6  # relatively


def _nonlinear(at: Terms, m: int, amplitudes: Array) -> Array:
    """The a_m of N, for fields that have this mode alone."""
    assert isinstance(at.nonlinearity, GeneralNonlinearity)
    modes = np.array([m])
    with np.errstate(all="ignore"):
        values = at.nonlinearity.on_modes(modes).value(np.asarray(amplitudes, complex)[..., None])
    return np.asarray(values + at.nonlinearity.source(modes, at.ends))[..., 0]


def response(at: Terms, m: int, square: float) -> complex:
    """The rate at which N makes a plane wave grow and turn."""
    if not isinstance(at.nonlinearity, GeneralNonlinearity):
        return complex(at.nonlinearity.response(square))
    return complex(_nonlinear(at, m, np.sqrt(square)) / np.sqrt(square))


def _balanced(at: Terms, m: int, amplitudes: Array) -> Array:
    """Those between the given real ones at which the mode neither grows nor decays."""

    def growth(amplitude: Array) -> Array:
        return np.asarray((at.symbol(m) + _nonlinear(at, m, amplitude) / amplitude).real)

    values, found = growth(amplitudes), []
    for k in np.flatnonzero(values[:-1] * values[1:] < 0):
        root = scipy.optimize.brentq(growth, *amplitudes[k : k + 2], xtol=1e-300, rtol=1e-15)
        if abs(growth(root)) < _DISTINCT * np.abs(values[k : k + 2]).max():  # and is no pole
            found.append(root)
    return np.append(found, amplitudes[1:-1][(values[1:-1] == 0) & (values[:-2] * values[2:] < 0)])


def plane_wave_square(at: Terms, m: int) -> float:
    """The largest |A|^2 of a plane wave; 0 if there is none."""
    if not isinstance(at.nonlinearity, GeneralNonlinearity):
        return at.nonlinearity.plane_wave_square(float(at.symbol(m).real))
    return float(_balanced(at, m, at.amplitude * _SIZES).max(initial=0) ** 2)


def flat_states(at: Terms) -> Array:
    """The constants but 0 that solve an equation whose phase is not free, by rising size."""
    if not isinstance(at.nonlinearity, GeneralNonlinearity):
        return at.nonlinearity.flat_states(complex(at.symbol(0)))
    if at.group.real:
        found = np.append(*(_balanced(at, 0, sign * at.amplitude * _SIZES) for sign in (-1, 1)))
    else:
        found = _by_newton(at)
    # Of a state and its images under a turn, the one with the largest real part comes last.
    return found[np.lexsort((found.real, np.round(np.log(np.abs(found)) / _DISTINCT)))]


def _by_newton(at: Terms) -> Array:
    def rate(A: Array) -> Array:
        return np.asarray(at.symbol(0) * A + _nonlinear(at, 0, A))

    phases = np.exp(2j * np.pi * (np.arange(_PHASES) + 0.3) / _PHASES)
    A = np.outer(at.amplitude * _SIZES[::20], phases).ravel()
    with np.errstate(all="ignore"):
        for _ in range(_ITERATIONS):
            h, value = _DISTINCT * np.abs(A), rate(A)
            along, across = ((rate(A + way * h) - value) / h for way in (1, 1j))
            determinant = (along.conj() * across).imag
            step = ((value.conj() * across).imag + 1j * (along.conj() * value).imag) / determinant
            A = A - step
        is_found = (np.abs(step) < _SOLVED * np.abs(A)) & (np.abs(A) > at.amplitude * _SIZES[0])
    return np.asarray(A[is_found])
