"""Waves: solutions of one shape that only turn and travel.

    A(x, t) = exp(i frequency t) U(x - speed t)

A wave is an `Orbit` with n = 0 alone. Any T serves it as a period, with phi = -frequency T and
S = speed T. The package gives it the equation's unit of time.
"""

from numbers import Integral

import numpy as np
from numpy.polynomial import polynomial

from .._errors import InputError
from ._orbit import Orbit, frequencies, from_modes
from ._parameters import ParameterSet, terms
from ._types import Array

_LARGEST_M = 500


def wave(
    parameters: ParameterSet, m: Array, values: Array, frequency: float, drift: float
) -> Orbit:
    """The wave with these a_m at t = 0. `drift` is its speed, as an angle per time."""
    T = 1 / terms(parameters).rate
    return from_modes(parameters, -frequency * T, drift * T, T, m, 0 * m, values)


def plane_wave(parameters: ParameterSet, m: int) -> Orbit:
    """a exp(i (m k x + frequency t)). Of two such waves it is the one with the larger a."""
    if not isinstance(m, Integral) or abs(m) > _LARGEST_M:
        raise InputError(f"a plane wave's m is a whole number up to {_LARGEST_M}, not {m!r}")
    at = terms(parameters)
    symbol = complex(at.symbol(m))
    roots = polynomial.polyroots(np.real([symbol, *at.nonlinear]))
    square = float(roots.real[roots.imag == 0].max(initial=0))
    if square < 1e-12 * at.square:
        raise InputError(
            f"there is no plane wave with m = {m} at {parameters}: gain and loss balance at no "
            "amplitude"
        )
    frequency = (symbol + at.response(square)).imag
    return wave(parameters, np.array([m]), np.sqrt([square]), frequency, 0)


def as_wave(orbit: Orbit, tolerance: float = 1e-9) -> Orbit:
    """The wave nearest to an orbit whose modes all but lie on one line in (m, n).

    If all its modes but one are below the tolerance, it is a plane wave and gets the speed 0.
    """
    sizes, omega = np.abs(orbit.coefficients), frequencies(orbit)
    rows, columns = np.arange(len(orbit.m)), sizes.argmax(axis=1)
    weights, drift = sizes[rows, columns], 0.0
    frequency = omega[rows, columns][weights.argmax()]
    if np.linalg.norm(np.sort(weights)[:-1]) > tolerance * weights.max():
        # Light rows may hold only what is to be dropped.
        chosen = weights >= min(np.sort(weights)[-2], 0.03 * weights.max())
        slope, frequency = np.polyfit(orbit.m[chosen], omega[rows, columns][chosen], 1)
        drift = -slope
    gaps = np.abs(omega - frequency + drift * orbit.m[:, None])
    on_line = (gaps * orbit.T < 0.5) | (len(orbit.n) == 1)
    values = (orbit.coefficients * on_line).sum(axis=1)
    return wave(orbit.parameters, orbit.m, values, float(frequency), float(drift))
