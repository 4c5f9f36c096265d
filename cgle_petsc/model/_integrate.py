"""Time integration that chooses its own modes and steps."""

import numpy as np

from .._arrays import Array
from .._errors import ConvergenceError, InputError
from ._arithmetic import evaluate, variables
from ._equation import ParameterSet, named_values, terms, terms_on
from ._fft import dealiased, fast_size
from ._stepper import Stepper, turning_rate

_MAX_TOP = 4096
_OUTER = 0.85  # the modes past this share of the largest m are the tail
_FIRST_STEP, _MOST_STEPS = 0.1, 20_000  # in radians; in one piece, past which it blows up
_FORMULA_POINTS, _SMOOTH = 4096, 1e-6  # a formula's field keeps all but this share of its norm


def resized(states: Array, top: int) -> Array:
    """Rows of a_m, padded or cut to |m| <= top."""
    extra = top - states.shape[1] // 2
    if extra >= 0:
        return np.pad(states, ((0, 0), (extra, extra)))
    return states[:, -extra:extra].copy()


def to_modes(field: Array) -> Array:
    """Rows of a_m from rows of equally spaced samples."""
    modes = np.fft.fftshift(np.fft.fft(field, norm="forward"), axes=-1)
    if modes.shape[1] % 2:
        return modes
    modes[:, 0] /= 2  # an even grid cannot tell its highest mode from the opposite one
    return np.hstack([modes, modes[:, :1]])


def to_field(states: Array, points: int) -> Array:
    """The values at equally spaced points, however few."""
    folded, top = np.zeros((points, len(states)), complex), states.shape[1] // 2
    np.add.at(folded, np.arange(-top, top + 1) % points, states.T)
    return np.asarray(np.fft.ifft(folded.T, norm="forward"))


def needed_top(states: Array, tolerance: float) -> int:
    """The least top that leaves out no more than this share of the norm."""
    top, energy = states.shape[1] // 2, (np.abs(states) ** 2).sum(axis=0)
    beyond = np.cumsum(np.bincount(np.abs(np.arange(-top, top + 1)), energy)[::-1])[::-1]
    return max(1, int((beyond > tolerance**2 * beyond[0]).sum()) - 1)


def formula_state(parameters: ParameterSet, formula: str) -> Array:
    """The a_m of a formula in x and the parameters.

    x runs from 0 or from minus half the length, whichever joins the two ends more smoothly.
    """
    values = named_values(parameters)
    if unknown := [name for name in variables(formula) if name != "x" and name not in values]:
        raise InputError(f"the field {formula!r} uses {unknown[0]}, which is not x or a parameter")
    length, places = terms(parameters).length, np.fft.fftfreq(_FORMULA_POINTS, 1.0)
    fields = [evaluate(formula, {**values, "x": length * x}) + 0 * x for x in (places % 1, places)]
    states = [to_modes(field[None]) for field in fields if np.isfinite(field).all()]
    if not (states := [state for state in states if state.any()]):
        raise InputError(f"the field {formula!r} is zero everywhere, or not finite")
    state = min(states, key=lambda each: needed_top(each, _SMOOTH))
    # A jump would need every mode, and the equation smooths it at once.
    top = min(needed_top(state, _SMOOTH), int(8 * terms_on(parameters, state).wavenumber) + 8)
    return np.asarray(resized(state, top)[0])


def trajectory(parameters: ParameterSet, state: Array, times: Array, tolerance: float) -> Array:
    """Rows of a_m at rising times, from `state` at the first.

    The tolerance bounds the share of the norm in the outermost modes, and the relative error
    that the steps add in one unit of time.
    """
    at, rows = terms_on(parameters, state), [state]
    h = _FIRST_STEP / at.turning()
    top = max(needed_top(state[None], tolerance), int(2 * at.wavenumber) + 4)
    for span in np.diff(times):
        left = span
        while left > 0:
            rate = terms_on(parameters, state).rate
            piece = left / max(1, np.ceil(left * rate - 1e-9))
            if piece < 1e-12 * span:
                raise _blow_up(parameters)
            state, top, h = _piece(parameters, state, piece, rate, top, h, tolerance)
            left -= piece
        rows.append(state)
    top = max(len(row) for row in rows) // 2
    return np.vstack([resized(row[None], top) for row in rows])


def _piece(
    parameters: ParameterSet,
    state: Array,
    span: float,
    rate: float,
    top: int,
    h: float,
    tolerance: float,
) -> tuple[Array, int, float]:
    """The state after `span`, with the top and the step to go on with."""
    at, size = terms(parameters), float(np.linalg.norm(state))
    if size < 1e-100 or span == 0:
        return state, top, h
    h = max(h, min(span, _FIRST_STEP / rate) / 100)  # the last piece may have been very short
    turning, allowed = turning_rate(parameters, state), tolerance * max(rate * span, 1e-3)
    while h * _MOST_STEPS > span and top <= _MAX_TOP:
        top = (dealiased(2 * top + 1, at.degree) - 1) // (2 * at.degree + 2)
        start, steps = resized(state[None], top), int(np.ceil(span / h / 2))
        with np.errstate(all="ignore"):
            coarse, fine = (
                Stepper(parameters, top, span / count, turning).advance(start, count)
                for count in (steps, 2 * steps)
            )
            error = np.linalg.norm(fine - coarse) / 15 / size / allowed  # of fourth order
        h = (
            span
            / (2 * steps)
            * (np.clip(0.8 * (error + 1e-9) ** -0.25, 0.3, 2) if error < np.inf else 0.3)
        )
        if error < 1 and needed_top(fine, tolerance) <= _OUTER * top:
            return fine[0], top, h
        top = fast_size(1.2 * top) if error < 1 else top
    raise _blow_up(parameters)


def _blow_up(parameters: ParameterSet) -> ConvergenceError:
    return ConvergenceError(
        f"the field blows up at {parameters}: no time step or number of modes can follow it"
    )
