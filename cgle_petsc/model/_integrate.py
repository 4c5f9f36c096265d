"""Time integration that chooses its own modes and steps."""

from collections.abc import Iterator, Sequence

import numpy as np

from .._arrays import Array
from .._errors import ConvergenceError, InputError
from ._arithmetic import evaluate, variables
from ._equation import ParameterSet, named_values, terms, terms_on
from ._fft import dealiased, fast_size
from ._stepper import Stepper, turning_rate

_MAX_TOP = 4096
_BEYOND = 1e-4  # of the norm, to either side; results change by about its square
_OUTER = 0.85  # the modes past this share of the largest m are the tail
_FIRST_STEP, _MOST_STEPS = 0.1, 20_000  # in radians; in one piece, past which it blows up
_FORMULA_POINTS, _SMOOTH = 16384, 1e-6  # a formula's field keeps all but this share of its norm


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
    top, energy = states.shape[1] // 2, (np.abs(states) ** 2).sum(axis=0)
    beyond = np.cumsum(np.bincount(np.abs(np.arange(-top, top + 1)), energy)[::-1])[::-1]
    return max(1, int((beyond > tolerance**2 * beyond[0]).sum()) - 1)


def check_table(parameters: ParameterSet, m: Array, energy: Array) -> None:
    """Refuse a field that has more than a trace of this energy beyond its equation's table."""
    if table := parameters.equation._table:
        order = np.argsort(m)
        m, shares = m[order], np.cumsum(energy[order]) / energy.sum()
        low, high = m[np.searchsorted(shares, [_BEYOND**2, 1 - _BEYOND**2]).clip(max=len(m) - 1)]
        table.check(low, high, f"the field at {parameters}")


def formula_state(parameters: ParameterSet, formula: str) -> Array:
    """The a_m of a formula in x and the parameters.

    x runs from 0 or from minus half the length, whichever joins the two ends more smoothly.
    Between walls it runs from 0.
    """
    values = named_values(parameters)
    if unknown := [name for name in variables(formula) if name != "x" and name not in values]:
        raise InputError(f"the field {formula!r} uses {unknown[0]}, which is not x or a parameter")
    at, shares = terms(parameters), np.fft.fftfreq(_FORMULA_POINTS, 1.0)
    grids = [np.linspace(0, 1, _FORMULA_POINTS + 1)] if at.group.wall else [shares % 1, shares]
    fields = [evaluate(formula, {**values, "x": at.width * x}) + 0 * x for x in grids]
    states = [to_modes(field[None], at.group.wall) for field in fields if np.isfinite(field).all()]
    if not (states := [state for state in states if state.any()]):
        raise InputError(f"the field {formula!r} is zero everywhere, or not finite")
    state = min(states, key=lambda each: needed_top(each, _SMOOTH))
    # A jump would need every mode, and the equation smooths it at once.
    top = min(needed_top(state, _SMOOTH), int(8 * terms_on(parameters, state).wavenumber) + 8)
    return np.asarray(resized(state, top)[0])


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
    at = terms_on(parameters, state)
    h = _FIRST_STEP / at.turning()
    top = max(needed_top(state[None], tolerance), int(2 * at.wavenumber) + 4)
    yield state
    for span in np.diff(times):
        left = span
        while left > 0:
            rate = terms_on(parameters, state).rate
            piece = left / max(1, np.ceil(left * rate - 1e-9))
            if piece < 1e-12 * span:
                raise _blow_up(parameters)
            state, top, h = _piece(parameters, state, piece, rate, top, h, tolerance)
            left -= piece
        yield state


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
        longest = min(2 * h, terms_on(parameters, state).longest_step(top))
        start, steps = resized(state[None], top), int(np.ceil(span / longest))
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
            check_table(parameters, np.arange(-top, top + 1), np.abs(fine[0]) ** 2)
            if at.group.wall:  # rounding errors must not grow out of the walls' parity
                fine = (fine + at.group.wall * fine[:, ::-1]) / 2
            return fine[0], top, h
        top = fast_size(1.2 * top) if error < 1 else top
    raise _blow_up(parameters)


def _blow_up(parameters: ParameterSet) -> ConvergenceError:
    return ConvergenceError(
        f"the field blows up at {parameters}: no time step or number of modes can follow it"
    )
