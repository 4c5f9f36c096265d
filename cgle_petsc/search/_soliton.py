"""The bright soliton of a driven Kerr cavity, from the equation alone."""

import warnings
from contextlib import suppress
from functools import lru_cache

import numpy as np

from .._arrays import Array, energies
from .._errors import ConvergenceError, InputError
from ..domain._basis import Basis, on_grid
from ..domain._ends import RING
from ..equation._equation import ParameterSet, terms
from ..equation._limits import LARGEST, SHARPNESS, check_length
from ..equation._polynomials import positive_roots
from ..fields._orbit import Orbit, spatial_modes
from ..flow._grid import Grid
from ..flow._integrate import states_at
from ..flow._linearised import Linearised
from ..problems._options import Options
from ..solvers._spectra import WaveOrientation
from ._profile import wave_near

_SETTLING = 0, 2, 6, 20, 80  # in lifetimes of the field, after which it is tried as a guess
_PUSH = 1.2  # times the pulse of a saddle
_ROUGH = 1e-4  # the tolerance of that integration
_LEAST_LEAD = 0.1  # radians by which the guess leads the pump, even past the formula's fold


@lru_cache(maxsize=4)
def soliton(parameters: ParameterSet) -> Orbit:
    """Of the two that meet in a fold, the one that can be stable."""
    guess = _formula(parameters)
    if not (found := _settled(parameters, guess)):
        raise ConvergenceError(
            f"no soliton was found at {parameters}. It needs a background that is bistable, and a "
            "detuning below about pi^2 F^2 / 8; start within that range, and continue it from there"
        )
    if _is_saddle(found):  # it parts the pulses that die from those that grow into the other
        state = spatial_modes(found, 0)[0]
        found = _settled(parameters, state * np.where(found._basis.m, _PUSH, 1)) or found
    if _is_saddle(found):
        message = f"the only soliton that was found at {parameters} has a real growth rate above 0"
        warnings.warn(message, stacklevel=2)
    return found


def _settled(parameters: ParameterSet, guess: Array) -> Orbit | None:
    """The first pulse that is no saddle, near the guess or what that becomes; or else any."""
    times, found = np.divide(_SETTLING, -terms(parameters).symbol(0).real), None
    with suppress(ConvergenceError):
        for state in states_at(parameters, guess, times, _ROUGH):
            if not _is_like(state, guess):
                continue
            with suppress(ConvergenceError):
                wave = wave_near(parameters, state, Options()).wave
                if _is_like(spatial_modes(wave, 0)[0], guess) and not _is_saddle(found := wave):
                    break
    return found


def _is_saddle(wave: Orbit) -> bool:
    return bool(WaveOrientation(Linearised(wave, Grid(wave._basis))).exponents[0].growth > 0)


def _formula(parameters: ParameterSet) -> Array:
    """The soliton of the nonlinear Schrodinger equation, on the background at each x."""
    check_length(parameters, SHARPNESS)
    at = terms(parameters)
    loss, zero = -at.symbol(0).real, np.zeros(3, complex)
    flat = np.array([0, at.amplitude, 0], complex)
    kerr = (at.nonlinearity.value(flat, at.ends) - at.nonlinearity.value(zero, at.ends))[1].imag
    if not (parameters.equation._is_driven and at.ends == RING and loss > 0 and kerr):
        raise InputError("`soliton` needs a driven ring with a loss and a Kerr term")
    sign, unit = np.sign(kerr), np.sqrt(loss * at.amplitude**3 / abs(kerr))
    if (detuning := -sign * at.symbol(0).imag / loss) <= 0:
        raise InputError(f"a soliton needs a pump below the resonance, unlike that at {parameters}")
    # The first mode whose dispersion is as large as the detuning sets the width.
    dispersion = -sign * (at.paired(np.arange(LARGEST.cutoff)) - at.symbol(0)).imag / loss
    m = int(np.argmax(np.abs(dispersion) > detuning))
    if dispersion[m] <= 0:
        raise InputError("a bright soliton needs anomalous dispersion, D2 > 0; give a profile")
    basis = min(Basis(SHARPNESS * m + int(at.wavenumber)), LARGEST)
    pump = RING.to_values(at.nonlinearity.source(basis.m, RING)[None], 2 * basis.size)[0]
    pump /= loss * unit
    top = int(np.argmax(np.abs(pump) > (1 - 1e-9) * np.abs(pump).max()))
    F, x = abs(pump[top]), np.roll(np.fft.fftfreq(len(pump), 1 / (2 * np.pi)), top)
    if not F:
        raise InputError("a soliton needs a pump")
    dark = positive_roots([-(F**2), 1 + detuning**2, -2 * detuning, 1]).min()
    background = pump / (1 + 1j * sign * (detuning - dark * energies(pump) / F**2))
    lead = np.arccos(min(np.sqrt(8 * detuning) / (np.pi * F), np.cos(_LEAST_LEAD)))
    envelope = np.exp(-np.abs(m * np.sqrt(detuning / dispersion[m]) * x))
    pulse = np.sqrt(8 * detuning) * envelope / (1 + envelope**2) * np.exp(1j * sign * lead)
    state = basis.take(RING.to_modes(unit * (background + pulse * pump[top] / F)[None])[0])
    return np.asarray(state * at.table.holds(basis.m) if at.table else state)


def _is_like(state: Array, guess: Array) -> bool:
    """Whether it is one pulse, at least half as high as the guess; no background is that."""
    own, guessed = (np.abs(on_grid(each, 2 * len(each))) for each in (state, guess))
    is_high = own > own.max() - np.ptp(own) / 4
    is_one = np.ptp(own) > own.max() / 10 and (is_high != np.roll(is_high, 1)).sum() == 2
    return bool(is_one and own.max() > guessed.max() / 2)
