"""The Lugiato-Lefever equation of a resonator, from what is measured on it."""

import warnings
from numbers import Real
from typing import NamedTuple

import numpy as np
import scipy

from .._arrays import Array
from .._errors import InputError
from ._equation import Equation, ParameterSet, as_mapping

# Shares of the linewidth. A frequency that is rounded to one is off by that share of the loss.
_TOO_COARSE, _COARSE = 0.1, 0.01


class Resonances(NamedTuple):
    numbers: Array
    """The absolute mode numbers."""
    frequencies: Array
    last_digit: float
    """What the last digit that was written of a frequency is worth. Both are in Hz."""


def resonator(
    intrinsic: float,
    coupling: float,
    kerr: float,
    power: float,
    pump: float,
    detuning: float = 0,
    fsr: float | None = None,
    D2: float | None = None,
    resonances: Resonances | None = None,
) -> ParameterSet:
    """All but the power, in W, are frequencies in Hz."""
    given = {
        "intrinsic": intrinsic,
        "coupling": coupling,
        "kerr": kerr,
        "power": power,
        "pump": pump,
    }
    given.update({} if fsr is None else {"fsr": fsr})
    for name, value in {**given, "detuning": detuning, "D2": D2 or 0}.items():
        if not isinstance(value, Real | float) or not np.isfinite(value):
            raise InputError(f"the resonator's {name} must be a finite number, not {value!r}")
        if name in given and (value < 0 or (value == 0 and name != "intrinsic")):
            raise InputError(f"the resonator's {name} must be positive, not {value:g}")
    if bool(D2) == (resonances is not None):
        raise InputError("give the resonator either a D2 that is not 0, or a dispersion file")
    linewidth, equation = intrinsic + coupling, Equation.named("lugiato-lefever")
    # The flux of photons is a rate, while the others are rates over 2 pi.
    flux = power / (scipy.constants.h * pump) / (2 * np.pi)
    values = {
        "delta": 2 * detuning / linewidth,
        "F": np.sqrt(8 * kerr * coupling * flux / linewidth**3),
    }
    if resonances is None:
        assert D2
        return equation.at(**values, beta=np.sign(D2), L=2 * np.pi * np.sqrt(linewidth / abs(D2)))
    m, integrated = _integrated_dispersion(resonances.numbers, resonances.frequencies, pump, fsr)
    _check_digits(resonances, linewidth)
    curvature = abs(integrated[np.abs(m) == 1].sum()) or linewidth
    terms = as_mapping(equation)
    del terms["A_xx"], terms["length"]
    length = 2 * np.pi * np.sqrt(linewidth / curvature)
    return Equation(terms, length, symbol=(m, -2j * integrated / linewidth)).at(**values)


def _check_digits(resonances: Resonances, linewidth: float) -> None:
    """Rounding errors in the frequencies would pass for dispersion."""
    remedy = (
        f"Write them again from their source, to {10 ** np.floor(np.log10(_COARSE * linewidth)):g} "
        "Hz or finer; a spreadsheet saves only the digits that it shows"
    )
    digit, beside = resonances.last_digit, f"beside the linewidth of {linewidth:g} Hz"
    if digit > _TOO_COARSE * linewidth:
        raise InputError(
            f"the dispersion's frequencies are written only to {digit:g} Hz, which is too coarse "
            f"{beside}. {remedy}"
        )
    # Rounded numbers may have been filled up with zeros. Unlike round ones they are not smooth.
    frequencies, step = resonances.frequencies[np.argsort(resonances.numbers)], 1.0
    while np.diff(frequencies, 5).any() and not (frequencies % (10 * step)).any():
        step *= 10
        digit = max(digit, step)
    if digit > _COARSE * linewidth:
        warnings.warn(
            f"the dispersion's frequencies seem to be rounded to {digit:g} Hz, which is coarse "
            f"{beside}, and may change the results. {remedy}",
            stacklevel=4,
        )


def _integrated_dispersion(
    numbers: Array, frequencies: Array, pump: float, fsr: float | None
) -> tuple[Array, Array]:
    """The modes, counted from the pumped one, and how far each is from an even comb."""
    order = np.argsort(numbers)
    numbers, frequencies = numbers[order], frequencies[order]
    for k in np.flatnonzero(np.abs(np.diff(numbers) - 1) > 1e-6)[:1]:
        raise InputError(
            f"the mode numbers must go up by 1, but {numbers[k + 1]:g} follows {numbers[k]:g}"
        )
    if len(numbers) < 3 or (np.diff(frequencies) <= 0).any():
        raise InputError(
            "the dispersion needs three modes or more, whose frequencies rise with their number"
        )
    if not 0 < (k := int(np.abs(frequencies - pump).argmin())) < len(numbers) - 1:
        span = f"{frequencies[0]:.6g} to {frequencies[-1]:.6g}"
        raise InputError(
            f"the pump at {pump:.6g} Hz is not within the dispersion's {span}; both are in Hz"
        )
    m, spacing = np.arange(len(numbers)) - k, (frequencies[k + 1] - frequencies[k - 1]) / 2
    if fsr and abs(fsr / spacing - 1) > 0.01:
        raise InputError(
            f"the fsr is {fsr:.6g} Hz, but the dispersion's modes are {spacing:.6g} Hz apart"
        )
    # Any other spacing would only add a speed to every solution.
    return m, frequencies - frequencies[k] - spacing * m
