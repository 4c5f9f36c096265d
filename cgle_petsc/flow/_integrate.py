"""Time integration that chooses its own modes and steps."""

from collections.abc import Iterator, Sequence

import numpy as np
import scipy

from .._arrays import Array
from .._errors import ConvergenceError, InputError
from ..equation._equation import ParameterSet, terms, terms_on
from ..kernels._fft import dealiased, fast_size
from ._stepper import Stepper, turning_rate, velocity

MAX_TOP = 4096
SHARPNESS = 8  # a pulse needs so many times the modes up to the equation's own wavenumber
ROUNDING = 1e-13  # of the norm: what rounding errors may leave in modes that are empty
_BEYOND = 1e-4  # of the norm, to either side; results change by about its square
_OUTER = 0.85  # the modes past this share of the largest m are the tail
# In radians of the nonlinear term. The error estimate cannot see a perturbation that is smaller
# than the tolerance, and longer steps would give it a wrong growth rate.
_LONGEST_STEP = 0.2
_PIECE_STEPS = 500  # at most, between two checks of the error and the tail
_PEAK = 4  # |A|^2 may come to be so many times its scale
_OFF_RESONANCE = 3  # a pair of modes that turns so many times as fast as it is driven cannot grow


def resized(states: Array, top: int) -> Array:
    """Rows of a_m, padded or cut to |m| <= top."""
    extra = top - states.shape[1] // 2
    if extra >= 0:
        return np.pad(states, ((0, 0), (extra, extra)))
    return states[:, -extra:extra].copy()


def to_modes(field: Array, wall: int = 0) -> Array:
    """Rows of a_m from rows of equally spaced samples, which between walls include both ends."""
    if wall:
        field = np.hstack([field, wall * field[:, -2:0:-1]])
        field[:, [0, field.shape[1] // 2]] *= wall > 0
    modes = np.fft.fftshift(np.fft.fft(field, norm="forward"), axes=-1)
    if modes.shape[1] % 2:
        return modes
    modes[:, 0] /= 2  # an even grid cannot tell its highest mode from the opposite one
    return np.hstack([modes, modes[:, :1]])


def places(parameters: ParameterSet, count: int) -> Array:
    """The x of so many samples."""
    at = terms(parameters)
    return np.linspace(0, at.width, count, endpoint=bool(at.group.wall))


def to_field(states: Array, points: int, wall: int = 0) -> Array:
    """The values at equally spaced points, however few."""
    if wall:
        return to_field(states, 2 * max(points - 1, 1))[:, :points]
    folded, top = np.zeros((points, len(states)), complex), states.shape[1] // 2
    np.add.at(folded, np.arange(-top, top + 1) % points, states.T)
    return np.asarray(np.fft.ifft(folded.T, norm="forward"))


def needed_top(states: Array, tolerance: float) -> int:
    """The least top that leaves out no more than this share of the norm."""
    top, energy = states.shape[1] // 2, _relative_energy(states).sum(axis=0)
    beyond = np.cumsum(np.bincount(np.abs(np.arange(-top, top + 1)), energy)[::-1])[::-1]
    return max(1, int((beyond > tolerance**2 * beyond[0]).sum()) - 1)


def _relative_energy(states: Array) -> Array:
    """|a_m|^2 over its largest value, since the squares of a tiny field would underflow."""
    sizes = np.abs(states)
    return np.asarray((sizes / (sizes.max() or 1)) ** 2)


def growing_top(parameters: ParameterSet, state: Array, top: int) -> int:
    """A bound on the |m|, up to `top`, at which a small wave can grow on a field like this one.

    Such a wave grows by itself, or as one of a pair that the field drives near resonance. With
    dispersion of higher order that may be far beyond the field's own modes.
    """
    at, m = terms_on(parameters, state), np.arange(top + 2)
    square = _PEAK * max(at.square, terms(parameters).square)
    rates = np.maximum(at.symbol(m).real, at.symbol(-m).real)
    alone = at.linearisation(np.sqrt(np.linspace(0, square, 33)))[0].real.max()
    detuning = at.paired(m).imag - turning_rate(parameters, state)
    drive = at.turning(square / at.square) + abs(at.conjugate)
    resonant = np.abs(detuning) < _OFF_RESONANCE * drive
    resonant[1:] |= detuning[1:] * detuning[:-1] < 0
    grows = (rates + alone > 0) | (resonant & (rates + at.largest_gain(square) > 0))
    return min(top, int(m[grows].max(initial=0)) + 1)


def check_length(parameters: ParameterSet, most: float) -> None:
    """Refuse a domain on which the equation's own scale lies at this m, or past it."""
    if terms(parameters).wavenumber >= most:
        raise InputError(
            f"at {parameters} the domain is too long: a pattern on it needs modes past the limit "
            f"of m = {MAX_TOP}; choose a shorter one"
        )


def check_table(parameters: ParameterSet, m: Array, energy: Array) -> None:
    """Refuse a field that has more than a trace of this energy beyond its equation's table."""
    if table := parameters.equation._table:
        order = np.argsort(m)
        m, shares = m[order], np.cumsum(energy[order]) / energy.sum()
        low, high = m[np.searchsorted(shares, [_BEYOND**2, 1 - _BEYOND**2]).clip(max=len(m) - 1)]
        table.check(low, high, f"the field at {parameters}")


def trajectory(parameters: ParameterSet, state: Array, times: Array, tolerance: float) -> Array:
    """The `states_at` these times, as rows."""
    return stacked(list(states_at(parameters, state, times, tolerance)))


def stacked(states: Sequence[Array]) -> Array:
    top = max(map(len, states)) // 2
    return np.vstack([resized(state[None], top) for state in states])


def states_at(
    parameters: ParameterSet, state: Array, times: Array, tolerance: float
) -> Iterator[Array]:
    """The a_m at rising times, from `state` at the first.

    The tolerance bounds the share of the norm in the outermost modes, and the relative error
    that the steps add in one unit of time.
    """
    top, h = _first_top(parameters, state, tolerance), np.inf
    yield state
    for span in np.diff(times):
        left = span
        while left > 0 and not _has_vanished(parameters, state):
            top = _filled_top(top, terms(parameters).degree)
            at = terms_on(parameters, state)
            # A field that is held up from outside may soon leave its present scales behind.
            pace = max(at.rate, terms(parameters).rate) if at.group.locked else at.rate
            turning = max(at.turning() + abs(at.conjugate), pace)
            longest = min(at.longest_step(top) / 2, _LONGEST_STEP / turning)
            h = min(h, longest)
            piece = left / max(1, np.ceil(left * max(pace, 1 / (_PIECE_STEPS * h)) - 1e-9))
            if piece < 1e-12 * span:
                raise _blow_up(parameters)
            steps = 2 * max(1, int(np.ceil(piece / (2 * h))))
            end, error = _advanced(parameters, resized(state[None], top)[0], piece, steps)
            excess = error / (tolerance * max(at.rate * piece, 1e-3))
            factor = np.clip(0.8 * (excess + 1e-9) ** -0.25, 0.3, 2) if excess < np.inf else 0.3
            if not excess < 1:
                h = factor * piece / steps
            elif (wanted := wanted_top(parameters, end, tolerance)) > top:
                if top >= MAX_TOP:
                    check_length(parameters, MAX_TOP / SHARPNESS)
                    raise ConvergenceError(
                        f"at {parameters} the field needs modes past the limit of m = {MAX_TOP}. "
                        "Either it blows up, or it is too sharp for this length and tolerance"
                    )
                top = min(max(wanted, fast_size(1.2 * top)), MAX_TOP)
            else:
                check_table(parameters, np.arange(-top, top + 1), _relative_energy(end))
                # A very short piece says nothing against the step that served before it.
                h = factor * piece / steps if factor < 1 else max(h, factor * piece / steps)
                state, left = end, left - piece
        yield state


def _filled_top(top: int, degree: int) -> int:
    """The largest top whose transforms are no longer than this one's."""
    return (dealiased(2 * top + 1, degree) - 1) // (2 * degree + 2)


def _has_vanished(parameters: ParameterSet, state: Array) -> bool:
    """Whether it is zero, as far as floating point numbers can tell, with nothing to drive it."""
    return not terms(parameters).drive and np.abs(state).max() < np.finfo(float).tiny


def _first_top(parameters: ParameterSet, state: Array, tolerance: float) -> int:
    """Enough for the field, and for any wave in it that can grow, however small it is."""
    if (own := needed_top(state[None], tolerance)) > MAX_TOP:
        raise ConvergenceError(
            f"the field needs the modes up to m = {own} to meet the tolerance, past the limit of "
            f"{MAX_TOP}; choose a shorter domain, smooth the field, or raise the tolerance"
        )
    present = needed_top(state[None], ROUNDING)
    active = int(2 * terms_on(parameters, state).wavenumber) + 4
    top = max(own, active, growing_top(parameters, state, present))
    return min(max(top, wanted_top(parameters, resized(state[None], top)[0], tolerance)), MAX_TOP)


def wanted_top(parameters: ParameterSet, state: Array, tolerance: float) -> int:
    """The top that leaves the field a light tail, and holds the harmonics that it drives.

    A light tail alone proves nothing, since it may lie in a gap between two harmonics.
    """
    at, top = terms_on(parameters, state), len(state) // 2
    wide = resized(state[None], (2 * at.degree + 1) * top)[0]
    m = np.arange(len(wide)) - len(wide) // 2
    stiffness = np.abs(at.symbol(m) - 1j * turning_rate(parameters, state)) + at.rate
    driven = np.where(np.abs(m) > top, velocity(parameters, wide) / stiffness, wide)
    with_tail = int(np.ceil(needed_top(state[None], tolerance) / _OUTER))
    return max(with_tail, needed_top(driven[None], tolerance) if state.any() else 0)


def _advanced(
    parameters: ParameterSet, state: Array, span: float, steps: int
) -> tuple[Array, float]:
    """The state after an even number of steps, and its error, from half as many steps.

    The error is relative to the larger of the norms at the two ends.
    """
    top, turning = len(state) // 2, turning_rate(parameters, state)
    with np.errstate(all="ignore"):
        coarse, fine = (
            Stepper(parameters, top, span / count, turning).advance(state[None], count)[0]
            for count in (steps // 2, steps)
        )
        # Unlike NumPy's norm, this one does not underflow.
        gap, *sizes = (
            scipy.linalg.norm(each, check_finite=False) for each in (fine - coarse, state, fine)
        )
        if wall := parameters.equation._group.wall:  # rounding errors must not leave the parity
            fine = (fine + wall * fine[::-1]) / 2
    return fine, gap / 15 / max(sizes) if 0 < gap < np.inf else gap  # of fourth order


def _blow_up(parameters: ParameterSet) -> ConvergenceError:
    return ConvergenceError(
        f"the field blows up at {parameters}: no time step or number of modes can follow it"
    )
