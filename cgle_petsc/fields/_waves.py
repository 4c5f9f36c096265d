"""Waves: solutions of one shape that only turn and travel.

    A(x, t) = exp(i frequency t) U(x - speed t)

A wave is an `Orbit` with n = 0 alone. Any T serves it as a period, with phi = -frequency T and
S = speed T. The package gives it the unit of time that its own scales set.
"""

from dataclasses import replace
from numbers import Integral

import numpy as np

from .._arrays import Array, energies
from .._errors import InputError
from ..equation._equation import ParameterSet, line_only, terms, terms_on
from ..equation._uniform import flat_states, plane_wave_square, response
from ._orbit import TWO_PI, Orbit, frequencies, from_modes, is_wave, is_zero

_LARGEST_M = 500  # its modulations reach 2 m, and must fit the 2,048 modes of a space
_STRONG_PATTERN = 0.2  # the share of the norm beside the heaviest m; the seeds have more
_FAINTEST = 1e-3  # tolerances that shrank further would meet the rounding errors


def wave(
    parameters: ParameterSet, m: Array, values: Array, frequency: float, drift: float
) -> Orbit:
    """The wave with these a_m at t = 0. `drift` is its speed, as an angle per time."""
    state = from_modes(parameters, 0, 0, 1, m, 0 * m, values).coefficients.T
    if not state.any():
        return zero_solution(parameters)
    T, group = 1 / terms_on(parameters, state).rate, parameters.equation._group
    frequency, drift = group.allowed_turn(frequency), group.allowed_shift(drift)
    return from_modes(parameters, -frequency * T, drift * T, T, m, 0 * m, values)


def zero_solution(parameters: ParameterSet) -> Orbit:
    """The zero field as a wave, whether or not it solves the equation."""
    none = np.zeros(1, int)
    zero = from_modes(parameters, 0, 0, 1, none, none, none)
    return replace(zero, T=1 / zero._terms.rate)


def plane_wave(parameters: ParameterSet, m: int) -> Orbit:
    """a exp(i (m k x + frequency t)). Of two such waves it is the one with the larger a.

    Under a drive m = 0 gives the flat state: of several, the smallest.
    """
    if not isinstance(m, Integral) or abs(m) > _LARGEST_M:
        raise InputError(f"a plane wave's m is a whole number up to {_LARGEST_M}, not {m!r}")
    line_only(parameters.equation, "plane_wave, whose formula from_field takes,")
    at = terms(parameters)
    if not at.group.has_single_mode(m):
        other = "the plane wave m = 0 alone" if at.group.has_single_mode(0) else "no plane wave"
        raise InputError(f"with its terms and its ends, this equation has {other}; try from_field")
    if at.table:
        at.table.check(min(m, 0), max(m, 0), "this plane wave")
    symbol = complex(at.symbol(m))
    if at.group.keeps_mean:
        raise InputError(
            "this equation keeps its mean, so any constant is a flat state; give it to from_field"
        )
    if at.group.turns:
        if not len(states := flat_states(at)):
            raise InputError(f"there is no flat state at {parameters}, except the zero field")
        return wave(
            parameters, np.array([0]), states[[0 if at.nonlinearity.is_driven else -1]], 0, 0
        )
    square = plane_wave_square(at, m)
    if square == 0 or 0 < symbol.real < 1e-12 * abs(at.linear[0].real):
        raise InputError(
            f"there is no plane wave with m = {m} at {parameters}: gain and loss balance at no "
            "amplitude"
        )
    frequency = (symbol + response(at, m, square)).imag
    return wave(parameters, np.array([m]), np.sqrt([square]), frequency, 0)


def sideband_share(orbit: Orbit) -> float:
    """The share of the norm that is not in the heaviest m."""
    return beside_heaviest(energies(orbit.coefficients).sum(axis=1))


def beside_heaviest(energy_by_m: Array) -> float:
    """The `sideband_share` of a field with these energies."""
    energy = np.sort(energy_by_m)
    return float(np.sqrt(energy[:-1].sum() / (energy.sum() or 1)))


def faintness(orbit: Orbit) -> float:
    """1 for a strong pattern, and less in proportion for a faint ripple on a plane wave.

    All that tells such a solution from its neighbours lies in the ripple, so tolerances on its
    tails and its distances shrink by this factor.
    """
    return faintness_of(energies(orbit.coefficients).sum(axis=-1).ravel())


def faintness_of(energy_by_m: Array) -> float:
    share = beside_heaviest(energy_by_m)
    return min(max(share / _STRONG_PATTERN, _FAINTEST), 1.0) if share else 1.0


def as_wave(orbit: Orbit, tolerance: float = 1e-9) -> Orbit:
    """The wave nearest to an orbit whose modes all but lie on one line in (m, n).

    If its `sideband_share` is within the tolerance, it is a plane wave. That gets the speed 0, if
    its phase is free to turn.
    """
    if is_zero(orbit):
        return zero_solution(orbit.parameters)
    sizes, omega = np.abs(orbit.coefficients), frequencies(orbit)
    weights, own = sizes.max(axis=1), omega[np.arange(len(orbit.m)), sizes.argmax(axis=1)]
    if sideband_share(orbit) <= tolerance:
        row = [int(weights.argmax())]
        value = orbit._group.as_given(orbit.coefficients[row, sizes[row].argmax()])
        m, frequency = orbit.m[row], float(own[row[0]])
        rest = orbit._group.allowed_turn(frequency) - frequency  # which it must make up by travel
        return wave(orbit.parameters, m, value, frequency, rest / m[0] if rest and m[0] else 0)
    if is_wave(orbit):
        frequency, drift = (TWO_PI * orbit.n[0] - orbit.phi) / orbit.T, orbit._angle / orbit.T
    else:
        # Light rows may hold only what is to be dropped.
        chosen = weights >= min(np.sort(weights)[-2], 0.1 * weights.max())
        frequency, drift = orbit._group.fitted_motion(orbit.m, own, chosen)
    on_line = np.abs(omega - frequency + drift * orbit.m[:, None]) * orbit.T < np.pi
    values = (orbit.coefficients * on_line).sum(axis=1)
    return wave(orbit.parameters, orbit.m, values, float(frequency), float(drift))
