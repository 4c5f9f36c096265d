"""The public functions that integrate in time, or start from an integration."""

import os
import warnings
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import Array
from .._errors import BranchStopped, InputError
from ..config._field import state_of
from ..domain._basis import Basis, stacked
from ..equation._equation import ParameterSet, line_only, terms
from ..fields._comb import told_of_leaning
from ..fields._orbit import Orbit, summary
from ..flow._ramp import Ramp
from ..flow._sweeps import sweep
from ..kernels._fft import fast_size
from ..problems._options import Options
from ..problems._refine import refine
from ..search._closing import FAILED_GUESS
from ..search._data import checked_simulation
from ..search._lyapunov import Lyapunov, lyapunov_spectrum
from ..search._profile import wave_near
from ..search._simulation import orbits_near
from ..search._snapshots import Snapshots, as_it_looks, readings, rising
from ..search._visits import Visits
from ..solvers._modes import leading_modes
from . import _rectangles
from ._common import DEFAULTS, PathLike, one_thread, posed, usable

if TYPE_CHECKING:
    import pandas


def integrate(
    field: str | ArrayLike,
    t: ArrayLike,
    parameters: ParameterSet,
    *,
    tolerance: float = 1e-8,
    ramp: Mapping[str, tuple[float, float]] | None = None,
    noise: float = 0,
    random_seed: int = 0,
) -> Array:
    """The solution A[t, x] that starts from `field` at the time t[0].

    The field is a list of values at equally spaced x from 0, without the end of a periodic domain,
    and the result is on the same points. It may also be a formula in x. The integration chooses its
    own modes and steps, to keep the relative error in each unit of time below the tolerance.
    For a formula it chooses the points too, and warns if a kink or a jump keeps it from that.

    A `ramp` such as {"delta": (-2, 12)} moves parameters linearly over the span of t. White `noise`
    adds the variance noise^2 to each active mode in a time of 1, the same for one `random_seed`.

    On a rectangle the field is A[y, x] or a formula in x and y, and the result is A[t, y, x].
    """
    if not 1e-12 <= tolerance <= 1e-2:
        raise InputError("the tolerance must lie between 1e-12 and 0.01")
    times = rising(t)
    if usable(parameters).equation._is_on_rectangle:
        if ramp or noise:
            line_only(parameters.equation, "a ramp or noise")
        with one_thread():
            return _rectangles.integrated(field, times, parameters, tolerance)
    course = Ramp.of(usable(parameters), _spans(ramp), times[0], times[-1])
    state = state_of(field, usable(course.first), tolerance, times[:2][-1] - times[0])
    with one_thread():
        states = stacked(list(sweep(course, state, times, tolerance, noise, random_seed)))
    group = parameters.equation._group
    is_values = not isinstance(field, str | os.PathLike)
    points = np.size(field) if is_values else group.ends.points(fast_size(states.shape[1]))
    return group.as_given(group.ends.to_values(states, points))


def _spans(ramp: Any) -> Mapping[str, tuple[float, float]]:
    if ramp is None:
        return {}
    if isinstance(ramp, Mapping) and all(np.shape(span) == (2,) for span in ramp.values()):
        return ramp
    raise InputError('a ramp has a first and a last value, as in ramp={"delta": (-2, 12)}')


def from_field(
    field: str | ArrayLike | PathLike | Orbit,
    parameters: ParameterSet,
    *,
    options: Options = DEFAULTS,
) -> Orbit:
    """The wave nearest to one profile, stable or not, refined and checked.

    The profile is a list of values as for `integrate`, a formula in x, or a file; "0" gives the
    zero solution, "soliton" that of a driven cavity, and a sweep's file its last row. Raises
    `ConvergenceError` if no wave is near it, and warns if the one found may not be the one meant.

    On a rectangle it is A[y, x] or a formula in x and y. There it may also be any solution of the
    line, which is taken as constant in y.
    """
    with one_thread():
        if usable(parameters).equation._is_on_rectangle:
            return _rectangles.near_field(field, parameters, options).told()
        state = state_of(field, usable(parameters))
        return told_of_leaning(wave_near(parameters, state, options).told())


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

    x is equally spaced from 0, as for `integrate`. A wave on which the simulation settles is among
    them. If only the transpose solves the equation, or A without a repeated end point, or A at the
    centres of cells, that is taken, with a warning. Raises `InputError`, with the likely cause, if
    nothing does. A may lie on the disk, as an h5py dataset does.

    An orbit that fails its checks, or needs more than `options.max_modes`, is left out with a
    warning. If that limit leaves none, it raises `BranchStopped`.
    """
    if usable(parameters).equation._is_on_rectangle:
        with one_thread():
            periods = T_min or 0, T_max or np.inf
            return _rectangles.near_trajectory(A, rising(t), parameters, periods, options)
    found, ends = [], terms(parameters).ends
    left_out: list[tuple[Orbit, Exception]] = []
    with one_thread(), posed(options, parameters) as problem:
        data = _told(checked_simulation(readings(A, rising(t), ends), parameters))
        for orbit in orbits_near(problem.solver, parameters, data, data.times, (T_min, T_max)):
            try:
                found.append(refine(problem.solver, orbit, options).orbit)
            except (BranchStopped, *FAILED_GUESS) as error:
                left_out.append((orbit, error))
    if not found and (limits := [each for _, each in left_out if isinstance(each, BranchStopped)]):
        raise limits[0]
    for orbit, reason in left_out:
        warnings.warn(f"{summary(orbit)} is left out: {reason}", stacklevel=2)
    return found


def _told(data: Snapshots) -> Snapshots:
    for remark in data.remarks():
        warnings.warn(remark, stacklevel=3)
    return data


def visits(A: ArrayLike, t: ArrayLike, orbits: Iterable[Orbit]) -> "pandas.DataFrame":
    """Which orbit a simulation A[t, x] is nearest to, with a row for each time.

    The columns are `t`, `orbit`, its index among the given ones, and `distance`: the least
    |A - B| / |A| in the mean square, over every phase B of the orbit and all its images under the
    equation's symmetries. x is equally spaced from 0, as for `integrate`.
    """
    import pandas

    found = Visits([orbits] if isinstance(orbits, Orbit) else list(orbits))
    data = _told(as_it_looks(readings(A, rising(t), found.group.ends, least=1)[0]))
    with one_thread():
        for rows in data.pieces():
            found.add(data[rows])
    return pandas.DataFrame({"t": data.times, "orbit": found.nearest, "distance": found.distances})


def floquet_modes(orbit: Orbit, x: ArrayLike, *, count: int | None = None) -> tuple[Array, Array]:
    """The leading multipliers, and their modes at t = 0 with shape (multipliers, len(x)).

    By default they are the unstable ones. A field orbit.field(x, [0])[0] + epsilon * mode leaves
    the orbit by the multiplier in each period. For a complex pair the two modes span the plane in
    which it spirals out, and neither is left off. A mode, or a pair, has the mean square 1.
    """
    line_only(usable(orbit.parameters).equation, "floquet_modes")
    with one_thread():
        multipliers, modes = leading_modes(orbit, count)
    m = Basis.of(modes).m
    values = modes @ np.exp(1j * np.outer(m * orbit._k, np.asarray(x, float)))
    return multipliers, orbit._group.as_given(values)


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
    line_only(usable(parameters).equation, "lyapunov")
    start = None if field is None else state_of(field, usable(parameters))
    with one_thread():
        return lyapunov_spectrum(usable(parameters), time, random_seed, start)
