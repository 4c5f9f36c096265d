"""From measured resonances to the integrated dispersion D_int(m), as it is or through a fit."""

import warnings
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy
from numpy.polynomial import Polynomial

from .._arrays import Array
from .._errors import InputError
from ._smoothing import (
    differences,
    doubt_of_bridges,
    doubt_of_fit,
    robust_fit,
    roughness,
    smoothed,
    spikes,
    spread,
)

DEGREES = range(2, 13)
# Shares of the linewidth. A frequency that is rounded to one is off by that share of the loss.
_TOO_COARSE, _COARSE = 0.1, 0.01
_MOST_MODES = 19_000  # that a file may span, which leaves a table some room for an extension
_EXACT = 0.3  # in Hz; a smaller `roughness` is the rounding of double precision
_NOISY = 0.03  # of D2: noise that can change it by more brings a warning
_AT_END = 5  # modes, whose residuals say where and how steeply the extension begins
_REACH = 64  # of the extension, in k. It holds a soliton up to a delta of 100
_LOWEST = 0.1  # of the pump's frequency; the extension goes no lower
_BRIDGED = (
    "the dispersion lacks the resonance m = {m}, and its neighbours do not tell it, as at an "
    "avoided crossing, or in a gap that is wide for the degree of the fit. The value that is used "
    "may be far off, which matters to a comb that reaches it"
)
_SMOOTHED = (
    "the smoothing moves the resonance m = {m} by {doubt:.2g} Hz. If the scatter of the resonances "
    "is no noise, but many avoided crossings, the results are wrong; only a table with no gaps and "
    "no `fit` is used as it is"
)


class Resonances(NamedTuple):
    numbers: Array
    """The absolute mode numbers."""
    frequencies: Array
    last_digit: float
    """What the last digit that was written of a frequency is worth. Both are in Hz."""


@dataclass(frozen=True)
class Dispersion:
    """Modes are counted from the pumped one, and all else is in Hz."""

    m: Array
    integrated: Array
    """How far each mode is from an even comb."""
    resonance: float
    fsr: float
    D2: float
    measured_m: Array
    measured: Array
    smooth: Array | None
    """The polynomial of a fit, at each m."""
    guessed: Array
    """The modes whose resonances the data leave in doubt, within their span."""

    def length(self, linewidth: float) -> float:
        return float(2 * np.pi * np.sqrt(linewidth / (abs(self.D2) or linewidth)))


def dispersion_of(
    resonances: Resonances, pump: float, linewidth: float, degree: int | None
) -> Dispersion:
    """With a degree, a fit takes the noise away and extends the table. Gaps are always bridged."""
    known, frequencies = _in_order(resonances)
    every = np.arange(known[0], known[-1] + 1)
    k = int(np.abs(np.interp(every, known, frequencies) - pump).argmin())
    if not 0 < k < len(every) - 1:
        raise InputError(
            f"the pump at {pump:.6g} Hz must be nearest to an inner mode of the dispersion, which "
            f"goes from {frequencies[0]:.6g} to {frequencies[-1]:.6g}; both are in Hz"
        )
    known, m = known - every[k], every - every[k]
    fit, guessed = None, m[:0]
    # Their differences from one of them keep more digits in a fit.
    base = frequencies[np.abs(known).argmin()]
    values = given = frequencies - base
    rough = roughness(known, given)
    _check_digits(frequencies, resonances.last_digit, linewidth, any(np.abs(rough) > _EXACT))
    noise, local = spread(rough), np.array(differences(values))
    if degree or len(known) < len(m):
        if len(known) <= (degree or DEGREES[0]):
            raise InputError(f"{len(known)} resonances are too few for a fit of this degree")
        fit = robust_fit(known, given, degree or _degree_for_gaps(known, given, noise), noise)
        residuals = smoothed(known, given - fit(known), noise)
        local = np.add(differences(fit(m)), residuals)
        _check_spikes(known, spikes(known, given - fit(known)), linewidth)
        gaps = doubt_of_bridges(known, residuals.values, noise), doubt_of_fit(known, fit, noise)
        guessed = np.union1d(
            _doubted(m, np.maximum(*gaps), linewidth, _BRIDGED),
            _doubted(known, np.abs(local[0, known - m[0]] - given), linewidth, _SMOOTHED),
        )
    # Any other spacing would only add a speed to every solution.
    values, (own, fsr, D2) = local[0], local[:, k].tolist()

    def integrated(m: Array, values: Array) -> Array:
        return np.asarray(values - own - fsr * m)

    if fit is None:
        is_blurred = noise > _COARSE * linewidth
        _check_noise(noise, D2, is_blurred)
        guessed = m if is_blurred else guessed
    elif degree:
        reach = int(_REACH * np.sqrt(linewidth / (abs(D2) or linewidth)))
        tilts = _tilts(known, given - fit(known), noise)
        m, values = _extended(m, values, fit, tilts, reach, int((_LOWEST - 1) * pump / fsr))
    smooth = None if fit is None else integrated(m, fit(m))
    measured = integrated(known, given)
    return Dispersion(
        m, integrated(m, values), base + own, fsr, D2, known, measured, smooth, guessed
    )


def _in_order(resonances: Resonances) -> tuple[Array, Array]:
    order = np.argsort(resonances.numbers)
    numbers = np.rint(resonances.numbers[order]).astype(int)
    frequencies = resonances.frequencies[order]
    for k in np.flatnonzero(np.diff(numbers) == 0)[:1]:
        raise InputError(f"the dispersion has the mode {numbers[k]} twice")
    if len(numbers) < 3 or (np.diff(frequencies) <= 0).any():
        raise InputError(
            "the dispersion needs three modes or more, whose frequencies rise with their number"
        )
    if np.ptp(numbers) > max(_MOST_MODES, len(numbers)):
        raise InputError(f"the mode numbers span too much: {numbers[0]} to {numbers[-1]}")
    # Numbers that count the rows hide a missing resonance, as a dispersion of a whole spacing.
    spacings = np.diff(frequencies) / np.diff(numbers)
    for k in np.flatnonzero(np.abs(np.diff(np.log(spacings))) > np.log(1.4))[:1]:
        raise InputError(
            f"the spacing of the resonances jumps from {spacings[k]:.4g} to {spacings[k + 1]:.4g} "
            f"Hz at the mode {numbers[k + 1]}; if one is missing, leave its number out too"
        )
    return numbers, frequencies


def _check_digits(frequencies: Array, digit: float, linewidth: float, is_rough: bool) -> None:
    """Rounding errors in the frequencies would pass for dispersion."""
    remedy = (
        f"Write them again from their source, to {10 ** np.floor(np.log10(_COARSE * linewidth)):g} "
        "Hz or finer; a spreadsheet saves only the digits that it shows"
    )
    beside = f"beside the linewidth of {linewidth:g} Hz"
    if digit > _TOO_COARSE * linewidth:
        raise InputError(
            f"the dispersion's frequencies are written only to {digit:g} Hz, which is too coarse "
            f"{beside}. {remedy}"
        )
    # Rounded numbers may have been filled up with zeros. Unlike round ones they are not smooth.
    step = 1.0
    while is_rough and not (frequencies % (10 * step)).any():
        step *= 10
        digit = max(digit, step)
    if digit > _COARSE * linewidth:
        warnings.warn(
            f"the dispersion's frequencies seem to be rounded to {digit:g} Hz, which is coarse "
            f"{beside}, and may change the results. {remedy}",
            stacklevel=5,
        )


def _check_noise(noise: float, D2: float, is_blurred: bool) -> None:
    if is_blurred or np.sqrt(6) * noise > _NOISY * abs(D2) > 0:
        warnings.warn(
            f"the resonances scatter by {noise:.2g} Hz, which is taken for dispersion, and makes "
            f"D2 = {D2:.3g} Hz and the length uncertain; give a `fit`, such as 4",
            stacklevel=5,
        )


def _check_spikes(m: Array, heights: Array, linewidth: float) -> None:
    if heights.max() > linewidth:
        warnings.warn(
            f"the resonance m = {m[heights.argmax()]} lies {heights.max():.2g} Hz off its "
            "neighbours, which show no avoided crossing. It is used as it is; if it is a wrong "
            "reading, leave it out",
            stacklevel=5,
        )


def _doubted(m: Array, doubts: Array, linewidth: float, words: str) -> Array:
    """The modes that may be too far off, with a warning of the worst."""
    if len(found := m[doubts > _TOO_COARSE * linewidth]):
        warnings.warn(words.format(m=m[doubts.argmax()], doubt=doubts.max()), stacklevel=5)
    return np.asarray(found)


def _degree_for_gaps(m: Array, values: Array, noise: float) -> int:
    """The lowest that leaves little but the noise."""
    for degree in DEGREES[: max(1, len(m) // 5)]:
        if spread(values - robust_fit(m, values, degree, noise)(m)) < 1.5 * noise + _EXACT:
            break
    warnings.warn(
        f"the dispersion lacks {np.ptp(m) + 1 - len(m)} of its resonances, and a fit of the degree "
        f"{degree} bridges them; give a `fit` to choose the degree, and to extend the table",
        stacklevel=5,
    )
    return degree


def _tilts(m: Array, residuals: Array, noise: float) -> Array:
    """The slopes inward at the two ends, less what noise or a single outlier could give them."""
    ends = slice(_AT_END), slice(None, -_AT_END - 1, -1)
    slopes = np.array([scipy.stats.siegelslopes(residuals[end], m[end])[0] for end in ends])
    return np.asarray([1, -1] * (slopes - slopes.clip(-2 * noise, 2 * noise)))


def _extended(
    m: Array, values: Array, fit: Polynomial, tilts: Array, reach: int, lowest: int
) -> tuple[Array, Array]:
    """By the fit, lifted and tilted to meet each end, and at least 1.5 times as far as the data."""
    reach = min(max(reach, int(1.5 * np.abs(m).max())), _MOST_MODES // 2)
    wider = np.arange(min(m[0], max(-reach, lowest)), max(m[-1], reach) + 1)
    residuals = values - fit(m)
    # The median passes over an outlier at the very end.
    outermost = residuals[:_AT_END], residuals[::-1][:_AT_END]
    ends = np.median(outermost - np.outer(tilts, np.arange(len(outermost[0]))), axis=1)
    inward = np.minimum([wider - m[0], m[-1] - wider], 0)
    return wider, fit(wider) + np.interp(wider, m, residuals, *ends) + tilts @ inward
