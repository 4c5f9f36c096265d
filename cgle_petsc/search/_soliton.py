"""The bright soliton of a driven Kerr cavity, from the equation alone."""

import warnings
from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache
from itertools import pairwise

import numpy as np
import scipy

from .._arrays import Array, energies
from .._errors import ConvergenceError, InputError
from .._exponents import ERROR_MARGIN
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
_HEIGHTS = 1, 0.5  # of the formula's pulse, which is too high at a small detuning
_PUSH = 1.2  # times the pulse of a saddle
_ROUGH = 1e-3  # the tolerance of that integration
_LEAST_LEAD = 0.1  # radians by which the guess leads the pump, even past the formula's fold
_CROSSING = 5  # modes, of which an avoided crossing moves fewer than half by much
_PLACES = 24  # round the ring, at which a pulse may be let go to see which way it slides
_SLIDING = 0, 6, 10  # in lifetimes; it has taken its shape by the second
_SLIPS = 0.3  # of its top speed: a pulse that is faster at every such place rests nowhere
_AT_REST = 1e-6  # radians; a pulse that slides less in that time shows only the error of the steps


@lru_cache(maxsize=4)
def soliton(parameters: ParameterSet) -> Orbit:
    """Of the two that meet in a fold, the one that can be stable."""
    formula = _Formula(parameters)
    least, places = formula.least, [*_resting_places(parameters, formula), formula.top]
    guesses = (formula.at(place, height) for place in places for height in _HEIGHTS)
    tries = (_settled(parameters, guess, least) for guess in guesses)
    if not (found := next(filter(None, tries), None)):
        raise ConvergenceError(
            f"no soliton was found at {parameters}. It needs a background that is bistable, and a "
            "detuning below about pi^2 F^2 / 8; under a shaped pump, also a drift that is small "
            "enough to lock. Start within that range, and continue it from there"
        )
    if _is_saddle(found):  # it parts the pulses that die from those that grow into the other
        state = spatial_modes(found, 0)[0]
        found = _settled(parameters, state * np.where(found._basis.m, _PUSH, 1), least) or found
    if _is_saddle(found):
        message = f"the only soliton that was found at {parameters} has a real growth rate above 0"
        warnings.warn(message, stacklevel=2)
    return found


def _settled(parameters: ParameterSet, guess: Array, least: float) -> Orbit | None:
    """The first pulse that is no saddle, near the guess or what that becomes; or else any."""
    found = None
    with suppress(ConvergenceError):
        for state in _evolved(parameters, guess, _SETTLING):
            if not _is_pulse(state, least):
                continue
            with suppress(ConvergenceError):
                wave = wave_near(parameters, state, Options()).wave
                if _is_pulse(spatial_modes(wave, 0)[0], least) and not _is_saddle(found := wave):
                    break
    return found


def _evolved(parameters: ParameterSet, guess: Array, lifetimes: tuple[int, ...]) -> Iterator[Array]:
    """Roughly, and without the faintest modes of the guess, whose fast turning sets the step."""
    times = np.divide(lifetimes, -terms(parameters).symbol(0).real)
    return states_at(parameters, Basis.holding(guess, _ROUGH).take(guess), times, _ROUGH)


def _is_saddle(wave: Orbit) -> bool:
    """Under a pump whose shape has no depth, a shift is neutral, and may come out on any side."""
    found = WaveOrientation(Linearised(wave, Grid(wave._basis)))
    return bool(found.exponents[0].growth > ERROR_MARGIN * found.neutral_error)


def _resting_places(parameters: ParameterSet, formula: "_Formula") -> list[float]:
    """Where a pulse comes to rest that slides from the top of the pump, if that has a shape.

    That may be so near to where the pump gets too weak that the formula's pulse dies there. The
    last place at which it lives is then given, and it slides on from there while it settles.
    """
    if terms(parameters).group.has_single_mode(0) or not len(held := formula.places()):
        return []

    def slide(place: float) -> tuple[complex, float]:
        _, before, after = _evolved(parameters, formula.at(place), _SLIDING)
        speed = float(np.angle(_centre(after) / _centre(before)))
        return _centre(before), speed if _is_pulse(after, formula.least) else np.nan

    speeds = list[float]()
    with suppress(ConvergenceError):
        here, speed = slide(formula.top)
        if formula.has_flat_pump and abs(speed) > _AT_REST:
            raise InputError(
                f"at {parameters} the pump is flat, so the soliton drifts, but the equation allows "
                "the pump a shape, and so has only solitons that rest. Give it a shape that can "
                "hold one, or leave out the term or the key that shapes it"
            )
        way = np.copysign(1, speed)
        ahead = np.sort(way * (held - formula.top) % (2 * np.pi))
        stride = -(-len(ahead) // _PLACES)
        for last, distance in pairwise(ahead[::stride]):
            there, next_speed = slide(formula.top + way * distance)
            if np.isnan(next_speed) or distance - last > (stride + 0.5) * formula.spacing:
                return [float(np.angle(here))]
            if way * next_speed < 0:
                gap = way * (way * np.angle(there / here) % (2 * np.pi))
                return [float(np.angle(here) + gap * speed / (speed - next_speed))]
            here, speed = there, next_speed
            speeds.append(way * speed)
    if len(speeds) > _PLACES // 2 and min(speeds) > _SLIPS * max(speeds):
        raise ConvergenceError(
            f"no soliton was found at {parameters}: a pulse slips round the ring, too fast to lock "
            "to the pump. Lessen its drift, or match that with the pump's repetition rate"
        )
    return []


def _centre(state: Array) -> complex:
    """A number whose angle is the place of the pulse."""
    return complex(np.fft.ifft(np.abs(on_grid(state, 8 * len(state))) ** 8)[1])


class _Formula:
    """The soliton of the nonlinear Schrodinger equation, on the background at each x.

    Places are angles, and `top` is that of the strongest pump. No dark background has an |A| as
    large as `least`.
    """

    def __init__(self, parameters: ParameterSet) -> None:
        check_length(parameters, SHARPNESS)
        at = terms(parameters)
        loss, zero = -at.symbol(0).real, np.zeros(3, complex)
        flat = np.array([0, at.amplitude, 0], complex)
        kerr = (at.nonlinearity.value(flat, at.ends) - at.nonlinearity.value(zero, at.ends))[1].imag
        if not (parameters.equation._is_driven and at.ends == RING and loss > 0 and kerr):
            raise InputError("`soliton` needs a driven ring with a loss and a Kerr term")
        sign, unit = np.sign(kerr), np.sqrt(loss * at.amplitude**3 / abs(kerr))
        if (detuning := -sign * at.symbol(0).imag / loss) <= 0:
            raise InputError(
                f"a soliton needs a pump below the resonance, unlike that at {parameters}"
            )
        # The first mode whose dispersion is as large as the detuning sets the width.
        dispersion = -sign * (at.paired(np.arange(LARGEST.cutoff)) - at.symbol(0)).imag / loss
        dispersion = scipy.ndimage.median_filter(dispersion, _CROSSING, mode="nearest")
        m = int(np.argmax(np.abs(dispersion) > detuning))
        if dispersion[m] <= 0:
            raise InputError("a bright soliton needs anomalous dispersion, D2 > 0; give a profile")
        basis = min(Basis(SHARPNESS * m + int(at.wavenumber)), LARGEST)
        pump = RING.to_values(at.nonlinearity.source(basis.m, RING)[None], 2 * basis.size)[0]
        pump /= loss * unit
        if not (F := np.abs(pump).max()):
            raise InputError("a soliton needs a pump")
        dark = positive_roots([-(F**2), 1 + detuning**2, -2 * detuning, 1]).min()
        self._background = pump / (1 + 1j * sign * (detuning - dark * energies(pump) / F**2))
        self._pump, self._sign, self._height = pump, sign, np.sqrt(2 * detuning)
        self._basis, self._sharpness = basis, m * np.sqrt(detuning / dispersion[m])
        self._units = unit * (at.table.holds(basis.m) if at.table else 1)
        self.spacing = 2 * np.pi / len(pump)
        self._angles = self.spacing * np.arange(len(pump))
        self.top = float(self._angles[np.argmax(np.abs(pump) > (1 - 1e-9) * F)])
        self.has_flat_pump = bool(np.abs(pump - pump[0]).max() < 1e-12 * F)
        self.least = unit * np.sqrt(2 * detuning / 3)

    def places(self) -> Array:
        """Those where the pump can hold it."""
        return np.asarray(self._angles[np.pi * np.abs(self._pump) > 2 * self._height])

    def at(self, place: float, share: float = 1) -> Array:
        """The modes of the field, with this share of the pulse."""
        distances = np.abs(np.angle(np.exp(1j * (self._angles - place))))
        pump, envelope = self._pump[distances.argmin()], np.exp(-self._sharpness * distances)
        lead = np.arccos(min(2 * self._height / (np.pi * abs(pump)), np.cos(_LEAST_LEAD)))
        peak = share * self._height * np.exp(1j * (self._sign * lead + np.angle(pump)))
        field = self._background + 2 * peak * envelope / (1 + envelope**2)
        return np.asarray(self._units * self._basis.take(RING.to_modes(field[None])[0]))


def _is_pulse(state: Array, least: float) -> bool:
    """Whether |A| has one peak that stands out, and is at least so high there."""
    sizes = np.abs(on_grid(state, 2 * len(state)))
    is_high = sizes > sizes.max() - np.ptp(sizes) / 4
    is_one = np.ptp(sizes) > sizes.max() / 10 and (is_high != np.roll(is_high, 1)).sum() == 2
    return bool(is_one and sizes.max() > least)
