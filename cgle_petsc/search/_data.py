"""Checking a user's simulation against the equation, and naming what is wrong with it."""

import numpy as np
import scipy
from numpy.typing import ArrayLike

from .._arrays import Array
from .._errors import InputError
from ..model._equation import ParameterSet, parameter_set, terms_on
from ..model._integrate import needed_top, resized, to_modes
from ..model._line import line_along
from ..model._stepper import Stepper, turning_rate

_PAIRS, _STEP, _MOST_STEPS = 6, 0.15, 2000  # of samples that are tried; radians a time step
_EXACT, _ROUGH = 1e-4, 0.25  # misfits, over the norm: not worth a thought, and not a solution
_BETTER = 3  # another reading of the data must fit this many times better to be believed
_OTHER = 3e-3  # a parameter that moves by less, relatively, is the same one


def checked_simulation(A: ArrayLike, t: ArrayLike, parameters: ParameterSet) -> tuple[Array, Array]:
    """Rows of a_m and their times, from A[t, x]."""
    field, times = numbers(A, "A").astype(complex), rising(t)
    if field.ndim != 2 or min(field.shape) < 4:
        raise InputError(
            f"A must be a table A[t, x] of at least 4 x 4 values, not of shape {field.shape}"
        )
    swapped = "the axes of A are swapped: it must be A[t, x], so transpose it"
    if len(times) != len(field):
        shapes = f"t has {len(times)} values, but A has the shape {field.shape}"
        raise InputError(f"{swapped} ({shapes})" if len(times) == field.shape[1] else shapes)
    if not field.any():
        raise InputError("A is zero everywhere")
    wall = parameters.equation._group.wall
    if (misfit := _misfit(field, times, parameters)) < _EXACT:
        return to_modes(field, wall), times
    readings = {"A solves the complex conjugate equation; conjugate it": field.conj()}
    if len(times) == field.shape[1]:
        readings[swapped] = field.T
    repeat = "the last point in x repeats the first; leave it out, as with A[:, :-1]"
    if not wall and np.linalg.norm(field[:, -1] - field[:, 0]) <= 0.01 * np.linalg.norm(
        field[:, 1] - field[:, 0]
    ):
        readings[repeat] = field[:, :-1]
    for fault, other in readings.items():
        if _misfit(other, times, parameters) < misfit / (1.1 if fault == repeat else _BETTER):
            raise InputError(fault)
    fit = _fitted(field, times, parameters)
    moved = (
        np.abs(np.subtract(fit.values, parameters.values)) > _OTHER * _units(field, parameters)
    ).any()
    if moved and _misfit(field, times, fit) < misfit / _BETTER:
        raise InputError(
            f"the parameters do not fit the data: {parameters} was given, but they fit {fit}"
        )
    if misfit > _ROUGH:
        real = "; A has no imaginary part, so is it only |A| or Re A?" * (not field.imag.any())
        raise InputError(
            f"the data do not fit the equation at {parameters}: from one time to the next they "
            f"leave its solution by {misfit:.0%}. Check the parameters, the length and the units "
            f"of t, and save the field more often{real}"
        )
    return to_modes(field, wall), times


def numbers(given: ArrayLike, name: str) -> Array:
    try:
        values = np.asarray(given)
    except ValueError:
        raise InputError(f"the rows of {name} differ in length") from None
    if values.dtype.kind not in "iufc":
        raise InputError(f"{name} must hold numbers")
    if not np.isfinite(values).all():
        raise InputError(f"{name} holds NaN or infinity")
    return values


def rising(t: ArrayLike) -> Array:
    times = numbers(t, "t")
    if times.size != max(times.shape, default=0) or np.iscomplexobj(times):
        raise InputError(f"t must be a list of real times, not of shape {times.shape}")
    if (np.diff(times := times.ravel().astype(float)) <= 0).any():
        raise InputError("the times t must rise")
    return times


def _gaps(field: Array, times: Array, given: ParameterSet, tried: ParameterSet) -> Array:
    """From the integration of some samples to the samples after them, over the norm."""
    # The first sample may be a rough start, which no two solvers smooth alike.
    firsts = np.unique(np.linspace(len(field) // 8, len(field) - 2, _PAIRS).astype(int))
    starts, ends = (to_modes(field[firsts + k], given.equation._group.wall) for k in (0, 1))
    top, gaps = min(needed_top(starts, _EXACT / 10) + 4, starts.shape[1] // 2), []
    for k, start, end in zip(firsts, resized(starts, top), resized(ends, top), strict=True):
        span, size = times[k + 1] - times[k], np.linalg.norm(end) + 1e-6 * np.linalg.norm(ends)
        at = terms_on(given, start)
        steps = min(int(2 + span / min(_STEP / at.turning(), at.longest_step(top))), _MOST_STEPS)
        with np.errstate(all="ignore"):
            stepper = Stepper(tried, top, span / steps, turning_rate(given, start))
            gaps.append((stepper.advance(start[None], steps)[0] - end).view(float) / size)
    return np.asarray(np.clip(np.nan_to_num(gaps, nan=1), -1, 1).ravel() / np.sqrt(len(firsts)))


def _misfit(field: Array, times: Array, parameters: ParameterSet) -> float:
    return float(np.linalg.norm(_gaps(field, times, parameters, parameters)))


def _units(field: Array, parameters: ParameterSet) -> Array:
    """For each parameter, a large change."""
    at = terms_on(parameters, to_modes(field[-1:], parameters.equation._group.wall))
    names = parameters.equation.names
    return np.array([line_along(name, parameters, at).rate(parameters[name]) for name in names])


def _fitted(field: Array, times: Array, given: ParameterSet) -> ParameterSet:
    """The parameters that fit best. A slight pull keeps those that the data leave open."""
    start, misfit = np.array(given.values), _misfit(field, times, given)
    scales = _units(field, given)

    def at(change: Array) -> ParameterSet:
        try:
            return parameter_set(given.equation, tuple(start + scales * change))
        except InputError:
            return given

    def residual(change: Array) -> Array:
        return np.append(_gaps(field, times, given, at(change)) / misfit, 1e-3 * change)

    return (
        at(scipy.optimize.least_squares(residual, 0 * start, max_nfev=15, ftol=1e-3).x)
        if len(start)
        else given
    )
