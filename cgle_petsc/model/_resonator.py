"""The Lugiato-Lefever equation of a resonator, from what is measured on it."""

from numbers import Real

import numpy as np
import scipy

from .._arrays import Array
from .._errors import InputError
from ._equation import NAMED, Equation, ParameterSet


def resonator(
    intrinsic: float,
    coupling: float,
    kerr: float,
    power: float,
    pump: float,
    detuning: float = 0,
    fsr: float | None = None,
    D2: float | None = None,
    resonances: tuple[Array, Array] | None = None,
) -> ParameterSet:
    """All but the power, in W, are frequencies in Hz. `resonances` are mode numbers and theirs."""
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
    linewidth, equation = intrinsic + coupling, NAMED["lugiato-lefever"]
    # The flux of photons is a rate, while the others are rates over 2 pi.
    flux = power / (scipy.constants.h * pump) / (2 * np.pi)
    values = {
        "delta": 2 * detuning / linewidth,
        "F": np.sqrt(8 * kerr * coupling * flux / linewidth**3),
    }
    if resonances is None:
        assert D2
        return equation.at(**values, beta=np.sign(D2), L=2 * np.pi * np.sqrt(linewidth / abs(D2)))
    m, integrated = _integrated_dispersion(*resonances, pump, fsr)
    curvature = abs(integrated[np.abs(m) == 1].sum()) or linewidth
    terms = {name: formula for name, formula in equation.terms.items() if name != "A_xx"}
    length = 2 * np.pi * np.sqrt(linewidth / curvature)
    return Equation(terms, length, symbol=(m, -2j * integrated / linewidth)).at(**values)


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
