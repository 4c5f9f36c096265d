"""Checking a user's simulation against the equation, and naming what is wrong with it."""

from dataclasses import replace

import numpy as np
import scipy

from .._arrays import Array
from .._errors import InputError
from ..domain._basis import Basis
from ..equation._equation import ParameterSet, parameter_set, terms_on
from ..equation._limits import LARGEST
from ..equation._line import line_along
from ..flow._stepper import Stepper, turning_rate
from ._snapshots import Snapshots, as_it_looks

_PAIRS = 6  # of consecutive samples, between which the equation is integrated
_STEP, _MOST_STEPS = 0.15, 2000  # of that integration: radians a step, and steps at most
_EXACT, _ROUGH = 1e-4, 0.25  # misfits, over the norm: not worth a thought, and not a solution
_BETTER = 3  # another reading of the data must fit this many times better to be believed
_OTHER = 3e-3  # a parameter that moves by less, relatively, is the same one


def checked_simulation(readings: list[Snapshots], parameters: ParameterSet) -> Snapshots:
    """The reading that solves the equation. Its `remarks` are for the user."""
    data, misfit = readings[0], np.inf
    for each in readings:
        if misfit < _EXACT:
            break
        guess = as_it_looks(each)
        for other in [each] if guess.sampling is each.sampling else [each, guess]:
            margin = 1.1 if other.transposed == data.transposed else _BETTER
            if (found := _misfit(other, parameters)) < misfit / margin:
                data, misfit = other, found
    fields = (data.field(rows) for rows in data.pieces())  # which names any bad row
    real, imaginary = np.any([(field.real.any(), field.imag.any()) for field in fields], axis=0)
    if not (real or imaginary):
        raise InputError("A is zero everywhere")
    if imaginary:
        parameters.equation._group.check_real(data.field(data.some(32)))
    if misfit < _EXACT:
        return data
    mirrors = (replace(as_it_looks(each), conjugated=True) for each in readings)
    if any(_misfit(each, parameters) < misfit / _BETTER for each in mirrors):
        raise InputError("A solves the complex conjugate equation; conjugate it")
    fit = _fitted(data, parameters)
    moves = np.abs(np.subtract(fit.values, parameters.values))
    if (moves > _OTHER * _units(data, parameters)).any() and _misfit(data, fit) < misfit / _BETTER:
        raise InputError(
            f"the parameters do not fit the data: {parameters} was given, but they fit {fit}"
        )
    if misfit > _ROUGH:
        hint = (
            ""
            if imaginary or parameters.equation.real
            else "; A has no imaginary part, so is it only |A| or Re A?"
        )
        raise InputError(
            f"the data do not fit the equation at {parameters}: from one time to the next they "
            f"leave its solution by {misfit:.0%}. Check the parameters, the length and the units "
            f"of t, and save the field more often{hint}"
        )
    return data


def _gaps(data: Snapshots, given: ParameterSet, tried: ParameterSet) -> Array:
    """From the integration of some samples to the samples after them, over the norm."""
    # The first sample may be a rough start, which no two solvers smooth alike.
    firsts = np.unique(np.linspace(len(data) // 8, len(data) - 2, _PAIRS).astype(int))
    starts, ends, times = data[firsts], data[firsts + 1], data.times
    if not ends.any():
        return np.zeros(1)
    basis, gaps = min(Basis.holding(starts, _EXACT / 10).widened(4), Basis.of(starts), LARGEST), []
    for k, start, end in zip(firsts, basis.take(starts), basis.take(ends), strict=True):
        span, size = times[k + 1] - times[k], np.linalg.norm(end) + 1e-6 * np.linalg.norm(ends)
        at = terms_on(given, start)
        steps = min(int(2 + span / min(_STEP / at.turning(), at.longest_step(basis))), _MOST_STEPS)
        with np.errstate(all="ignore"):
            stepper = Stepper(tried, basis, span / steps, turning_rate(given, start))
            gaps.append((stepper.advance(start[None], steps)[0] - end).view(float) / size)
    return np.asarray(np.clip(np.nan_to_num(gaps, nan=1), -1, 1).ravel() / np.sqrt(len(firsts)))


def _misfit(data: Snapshots, parameters: ParameterSet) -> float:
    return float(np.linalg.norm(_gaps(data, parameters, parameters)))


def _units(data: Snapshots, parameters: ParameterSet) -> Array:
    """For each parameter, a large change."""
    at = terms_on(parameters, data[np.array([len(data) - 1])])
    names = parameters.equation.names
    return np.array([line_along(name, parameters, at).rate(parameters[name]) for name in names])


def _fitted(data: Snapshots, given: ParameterSet) -> ParameterSet:
    """The parameters that fit best. A slight pull keeps those that the data leave open."""
    start, misfit = np.array(given.values), _misfit(data, given)
    scales = _units(data, given)

    def at(change: Array) -> ParameterSet:
        try:
            return parameter_set(given.equation, tuple(start + scales * change))
        except InputError:
            return given

    def residual(change: Array) -> Array:
        return np.append(_gaps(data, given, at(change)) / misfit, 1e-3 * change)

    return (
        at(scipy.optimize.least_squares(residual, 0 * start, max_nfev=15, ftol=1e-3).x)
        if len(start)
        else given
    )
