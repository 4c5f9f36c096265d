"""The public functions that integrate in time, or start from an integration."""

import os
from contextlib import suppress

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import Array
from .._errors import ConvergenceError, InputError
from ..config._field import state_of
from ..model._equation import ParameterSet
from ..model._fft import fast_size
from ..model._integrate import to_field, trajectory
from ..model._orbit import Orbit
from ..problems._options import Options
from ..problems._refine import refine
from ..search._data import checked_simulation, rising
from ..search._lyapunov import Lyapunov, lyapunov_spectrum
from ..search._profile import wave_near
from ..search._simulation import orbits_near
from ..solvers._modes import leading_modes
from ._common import DEFAULTS, PathLike, one_thread, posed, usable


def integrate(
    field: str | ArrayLike, t: ArrayLike, parameters: ParameterSet, *, tolerance: float = 1e-8
) -> Array:
    """The solution A[t, x] that starts from `field` at the time t[0].

    The field is a list of values at equally spaced x from 0, without the end of a periodic domain,
    and the result is on the same points. It may also be a formula in x. The integration chooses its
    own modes and steps, to keep the relative error in each unit of time below the tolerance.
    """
    if not 1e-12 <= tolerance <= 1e-2:
        raise InputError("the tolerance must lie between 1e-12 and 0.01")
    state = state_of(field, usable(parameters))
    with one_thread():
        states = trajectory(parameters, state, rising(t), tolerance)
    wall, given = parameters.equation._group.wall, not isinstance(field, str | os.PathLike)
    return to_field(
        states, np.size(field) if given else fast_size(states.shape[1]) + abs(wall), wall
    )


def from_field(
    field: str | ArrayLike | PathLike, parameters: ParameterSet, *, options: Options = DEFAULTS
) -> Orbit:
    """The wave nearest to one profile, stable or not, refined and checked.

    The profile is a list of values as for `integrate`, a formula in x, or a file. Raises
    `ConvergenceError` if no wave is near it.
    """
    state = state_of(field, usable(parameters))
    with one_thread(), posed(options) as problem:
        return refine(problem.solver, wave_near(parameters, state, options), options).orbit


def from_trajectory(
    A: ArrayLike,
    t: ArrayLike,
    parameters: ParameterSet,
    *,
    T_min: float | None = None,
    T_max: float | None = None,
    options: Options = DEFAULTS,
) -> list[Orbit]:
    """The distinct orbits that a simulation A[t, x] comes near, converged, best return first.

    x is equally spaced from 0, as for `integrate`. A wave on which the simulation
    settles is among them. Raises `InputError`, with the likely cause, if the data do not solve
    the equation.
    """
    found = []
    with one_thread(), posed(options) as problem:
        states, times = checked_simulation(A, t, usable(parameters))
        for orbit in orbits_near(problem.solver, parameters, states, times, (T_min, T_max)):
            with suppress(ConvergenceError):
                found.append(refine(problem.solver, orbit, options).orbit)
    return found


def floquet_modes(orbit: Orbit, x: ArrayLike, *, count: int | None = None) -> tuple[Array, Array]:
    """The leading multipliers, and their modes at t = 0 with shape (multipliers, len(x)).

    By default they are the unstable ones. A field orbit.field(x, [0])[0] + epsilon * mode leaves
    the orbit by the multiplier in each period. For a complex pair the two modes span the plane in
    which it spirals out, and neither is left off. A mode, or a pair, has the mean square 1.
    """
    with one_thread():
        multipliers, modes = leading_modes(orbit, count)
    m = np.arange(modes.shape[1]) - modes.shape[1] // 2
    return multipliers, modes @ np.exp(1j * np.outer(m * orbit._k, np.asarray(x, float)))


def lyapunov(
    parameters: ParameterSet,
    *,
    time: float | None = None,
    field: str | ArrayLike | None = None,
    random_seed: int = 0,
) -> Lyapunov:
    """The leading Lyapunov exponents over this time, from a random field or from `field`."""
    if time is not None and not 0 < time < np.inf:
        raise InputError(f"the time must be positive, not {time}")
    start = None if field is None else state_of(field, usable(parameters))
    with one_thread():
        return lyapunov_spectrum(usable(parameters), time, random_seed, start)
