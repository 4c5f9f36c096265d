"""The solutions on a rectangle that are near a profile, a simulation, or one of the line."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.linalg import norm

from .._arrays import Array
from .._errors import ConvergenceError, InputError
from ..domain._rectangle import Groups, Rectangle
from ..equation._equation import ParameterSet, terms, terms_of_rectangle
from ..fields._orbit import Orbit, is_wave
from ..fields._rectangle_field import points_for, values_of
from ..fields._rectangle_orbit import (
    RectangleOrbit,
    check_nonzero,
    constant_in_y,
    fitted_motion,
    of_motion,
    states_of,
    wave_of,
)
from ..fields._rectangle_space import allowed_motions
from ..flow._rectangle_run import State, states_on_rectangle
from ..flow._rectangle_steps import departure_of
from ..flow._slices import through_samples
from ..problems._options import Options
from ..problems._rectangle_resolve import resolved
from ..problems._refine import Refined, refine
from ..solvers._newton import Solver
from ..symmetry._rectangle_compare import Aligned, aligned
from ..symmetry._rectangle_symmetry import TOLERANCE, best_shifts, held_by
from ._closing import FAILED_GUESS

_SAME_LENGTH, _SOLVES = 1e-4, 1e-2  # relatively; the second is the largest `tail` of a branch
_ROUGH = 1e-3  # the tail and the tolerance of a first attempt
_RELAXING = 0, 1, 3, 10, 30  # the units of time after which a profile is tried
_FAR = 0.5  # of its norm; a wave that differs more from a profile may not be meant
# Of the norm: the change of a wave in a unit of time, and a near return.
_STILL, _RETURN = 1e-2, 0.2
_ROWS, _EVERY, _ROUNDS = 250, 0.1, 12  # of a run that settles; each round lengthens its interval
_TRIED = 3  # returns to one row


def lifted(orbit: Orbit, parameters: ParameterSet) -> RectangleOrbit:
    """A solution of the line, which must also solve the equation on the rectangle."""
    refusal = (
        f"the orbit at {orbit.parameters}, taken as constant in y, is no solution at {parameters}"
    )
    x, y = parameters.equation._groups
    gap = abs(terms(orbit.parameters).length / terms(parameters).length - 1)
    if gap > _SAME_LENGTH or orbit._group.ends != x.ends:
        raise InputError(f"{refusal}: the length or the ends in x differ")
    if not y.has_single_mode(0):
        raise InputError(f"{refusal}: the ends or the terms leave no field constant in y")
    if not departure_of(found := constant_in_y(orbit, parameters)) < _SOLVES:
        raise InputError(f"{refusal}; give the parameters that it has on the line")
    return found


def _symmetric(groups: Groups, basis: Rectangle, state: Array) -> State:
    """Centred, and on a basis that holds it to its symmetry."""
    full = basis.exponentials
    x, y = held_by(groups, full, state := full.take(state, basis), TOLERANCE)
    basis = Rectangle(x.axis, y.axis)
    return basis, basis.take(state * full.phases(0, x.centre, y.centre), full)


def _as_wave(
    parameters: ParameterSet, basis: Rectangle, state: Array
) -> tuple[RectangleOrbit, float]:
    """The wave with this state, and the share by which that changes its shape in a unit of time."""
    at = terms_of_rectangle(parameters)
    rate = at.velocity(basis, state)
    motion = fitted_motion(basis, state, rate, allowed_motions(at.groups, basis))
    wave, rest = (
        wave_of(parameters, basis, state, motion),
        rate - 1j * of_motion(basis, motion) * state,
    )
    return wave, float(wave.T * norm(rest) / norm(state))


def closed(guess: RectangleOrbit, options: Options) -> Refined:
    """From a rough guess: with a line search on few modes, and then as usual."""
    with Solver(damped=True) as solver:
        near = resolved(solver, guess, _ROUGH, _ROUGH**2, options)[0]
    with Solver() as solver:
        return refine(solver, near, options)


def wave_on_rectangle(
    parameters: ParameterSet, basis: Rectangle, state: Array, options: Options
) -> Refined:
    """The wave near a profile. If Newton's method finds none, the profile relaxes for a while."""
    check_nonzero(state)
    basis, state = _symmetric(parameters.equation._groups, basis, state)
    at = terms_of_rectangle(parameters).on(basis, state)
    failure: Exception | None = None
    far: list[Refined] = []
    with suppress(ConvergenceError):  # it may blow up
        for later in states_on_rectangle(at, basis, state, np.array(_RELAXING) / at.rate, _ROUGH):
            try:
                found = closed(_as_wave(parameters, *later)[0], options)
            except FAILED_GUESS as error:
                failure = error
                continue
            if _is_near(found.orbit, basis, state):
                return found
            far.append(found)
    if far:
        doubt = "the wave that was found is far from the profile, and may not be the one meant"
        return replace(far[0], warning=doubt)
    raise ConvergenceError(f"no wave was found near this profile. The solver said: {failure}")


def _is_near(wave: Any, basis: Rectangle, state: Array) -> bool:
    """Whether |A| is alike, wherever that is centred, and A varies about as much."""
    groups, modes = wave._groups, basis.exponentials
    states = np.array([states_of(wave, 0, modes)[0], modes.take(state, basis)])
    moduli = np.abs(values_of(groups, modes, states, *points_for(groups, modes)))
    own, given = np.abs(np.fft.fft2(moduli))
    variations = norm(states * (modes.m != 0), axis=1) + _STILL * norm(state)
    return bool(
        norm(own - given) < _FAR * norm(given) and variations.min() > _FAR * variations.max()
    )


def guesses(
    parameters: ParameterSet,
    basis: Rectangle,
    states: Array,
    times: Array,
    periods: tuple[float, float],
) -> Iterator[RectangleOrbit]:
    """The wave on which the rows end, or else the orbits by which the last row comes near an
    earlier one, the shortest first."""
    groups, full = parameters.equation._groups, basis.exponentials
    wave, change = _as_wave(parameters, basis, states[-1])
    if change < _STILL:
        yield wave
    rows = full.take(states, basis)
    shifts, overlaps = best_shifts(groups, full, rows[:-1], rows[-1])
    squares = norm(rows, axis=1) ** 2
    gaps = np.sqrt(np.maximum(squares[:-1] + squares[-1] - 2 * overlaps, 0) / squares[-1])
    away = np.maximum.accumulate(gaps[::-1])[::-1]
    returns = [
        k
        for k in range(len(gaps) - 2, 0, -1)
        if gaps[k] <= min(gaps[k - 1], gaps[k + 1], _RETURN, away[k] / 2)
        and periods[0] <= times[-1] - times[k] <= periods[1]
    ]
    for k in returns[:_TRIED]:
        start = Aligned(np.inf, 0, shifts[k], 0)
        found = aligned(groups, full, lambda _, k=k: rows[k], start, rows[-1], 0)  # type: ignore[misc]
        yield closed_by_force(
            parameters,
            basis,
            states[k],
            np.array([-found.turn, *-found.shifts, times[-1] - times[k]]),
        )


def closed_by_force(
    parameters: ParameterSet, basis: Rectangle, state: Array, generator: Array
) -> RectangleOrbit:
    """The orbit that closes a piece of a trajectory. Its mismatch is spread over the period."""
    at = terms_of_rectangle(parameters).on(basis, state)
    count = 33 + 2 * int(8 * at.rate * generator[3])
    run = list(
        states_on_rectangle(at, basis, state, np.linspace(0, generator[3], count + 1), _ROUGH**2)
    )
    basis, moves = run[-1][0], allowed_motions(at.groups, basis)
    states = np.array([basis.take(each, own) for own, each in run])
    motion = np.mean(
        [fitted_motion(basis, o, at.velocity(basis, o), moves) for o in states], axis=0
    )
    for k in np.flatnonzero([axis.parity for axis in basis]) + 1:
        generator[k] = np.pi * round(generator[k] / np.pi)
    gap = states[-1] - states[0] / basis.phases(*generator[:3])
    periods = np.arange(count)[:, None] / count
    carried = np.exp(1j * (periods - 1) * generator[3] * of_motion(basis, motion))
    return through_samples(
        parameters, generator, basis, states[:-1] - periods * carried * gap, motion
    )


def settled_on_rectangle(
    parameters: ParameterSet, basis: Rectangle, state: Array, say: Callable[[str], None]
) -> Orbit:
    """The solution on which a field settles. It keeps any symmetry that it starts with."""
    at, groups, t = terms_of_rectangle(parameters), parameters.equation._groups, 0.0
    basis, state = _symmetric(groups, basis, state) if state.any() else (basis, state)
    for round_ in range(_ROUNDS):
        times = t + np.arange(_ROWS) * _EVERY * 1.2**round_ / at.on(basis, state).rate
        run = list(states_on_rectangle(at, basis, state, times, _ROUGH / 10))
        (basis, state), t = run[-1], times[-1]
        if norm(state) <= _ROUGH**2 * norm(run[0][1]):
            raise ConvergenceError("the field decays to zero")
        rows = np.array([basis.take(each, own) for own, each in run])
        for guess in guesses(parameters, basis, rows, times, (0, np.inf)):
            with suppress(*FAILED_GUESS):
                found = closed(guess, Options()).orbit
                kind = "a wave" if is_wave(found) else "an orbit"
                say(f"by t = {t:.4g} the field has come near {kind}")
                return found
        say(f"at t = {t:.4g} the field has not settled")
    raise ConvergenceError(f"the field has settled on no wave or orbit by t = {t:.4g}")


def check_simulation(parameters: ParameterSet, states: Sequence[State], times: Array) -> None:
    """Refuse rows that do not follow from each other."""
    at = terms_of_rectangle(parameters)
    for k in {0, len(times) - 2}:
        (basis, first), (_, second) = states[k : k + 2]
        own, found = list(states_on_rectangle(at, basis, first, times[k : k + 2], _ROUGH))[-1]
        change = norm(second - first) + _SOLVES * norm(first)
        if norm(basis.take(found, own) - second) > _RETURN * change:
            raise InputError(
                f"A[t, y, x] does not solve the equation at {parameters}. Check the parameters, "
                "the times and the order of the axes, and that a periodic side lacks its end point"
            )
