"""Our own simulation of a field, until it is shown to have settled."""

import time
from collections.abc import Callable, Iterator
from itertools import chain, repeat

import numpy as np

from .._arrays import Array
from ..domain._basis import stacked
from ..equation._equation import ParameterSet, terms, terms_on
from ..fields._orbit import Orbit, summary
from ..flow._integrate import states_at
from ..problems._options import check_modes
from ..solvers._floquet import floquet
from ..solvers._newton import Solver
from ._harvest import NothingToFind
from ._profile import is_plane
from ._returns import DECAYED
from ._simulation import CLOSE, FAR, Periods, orbits_near
from ._visits import Visits

_SPANS = 200, 400, 800, 1600  # in units of time
_LINE_EVERY = 10  # seconds
_TOLERANCE = 1e-5  # of the integration
_FROM_ROUNDING = -np.log(np.finfo(float).eps)  # the growth that makes a rounding error large


class Settled(NothingToFind):
    """The field stays on this solution for good."""

    def __init__(self, orbit: Orbit) -> None:
        if is_plane(orbit):
            super().__init__(f"the field settles on a plane wave at {orbit.parameters}")
        else:
            super().__init__(f"the field has settled on {summary(orbit)}")
        self.orbit = orbit


def simulated_orbits(
    solver: Solver,
    parameters: ParameterSet,
    state: Array,
    say: Callable[[str], None],
    periods: Periods = (None, None),
) -> Iterator[Orbit | None]:
    """Those that a simulation from a_m comes near, with None after each of its parts.

    It ends only by raising `NothingToFind`: the field decays, or has `Settled` on the last of them.
    """
    check_modes(parameters, at := terms(parameters))
    least = DECAYED * min(at.amplitude, terms_on(parameters, state).amplitude)
    now, spoken = 0.0, -np.inf
    for span in chain(_SPANS, repeat(_SPANS[-1])):
        times, rows = now + np.arange(span + 1) / at.rate, []
        for now, row in zip(times, states_at(parameters, state, times, _TOLERANCE), strict=True):
            rows.append(row)
            if time.monotonic() > spoken + _LINE_EVERY:
                say(f"letting the field settle: t = {now:.4g}")
                spoken = time.monotonic()
        states, times = stacked(rows[span // 2 :]), times[span // 2 :]
        state, is_growing = states[-1], np.abs(states[-1]).max() > np.abs(states[0]).max()
        if np.linalg.norm(state) < least and not (is_growing or at.nonlinearity.is_driven):
            raise NothingToFind(
                f"the field decays to zero at {parameters}; try a larger or a wider one"
            )
        say(f"seeking a wave or an orbit in the field up to t = {now:.4g}")
        farthest = FAR if span == _SPANS[-1] else CLOSE
        for orbit in orbits_near(solver, parameters, states, times, periods, farthest):
            yield orbit
            if _stays_on(orbit, states, times):
                raise Settled(orbit)
        yield None


def _stays_on(orbit: Orbit, states: Array, times: Array) -> bool:
    """Whether a trajectory ends on the orbit, and will not leave it.

    An unstable orbit holds a field only if a symmetry keeps even rounding errors from the unstable
    modes. That is so once the field has stayed for longer than those would need to grow.
    """
    if not (_distances(orbit, states[-1:]) < CLOSE).all():
        return False
    if np.count_nonzero(states[-1]) == 1 and is_plane(orbit):  # its other modes are exactly zero
        return True
    stability = floquet(orbit)
    if not stability.unstable_dimension:
        return True
    away = times[~(_distances(orbit, states) < CLOSE)]
    periods = (times[-1] - away.max(initial=times[0])) / orbit.T
    return bool(periods * np.log(np.abs(stability.multipliers[0])) > _FROM_ROUNDING)


def _distances(orbit: Orbit, states: Array) -> Array:
    visits = Visits([orbit])
    visits.add(states)
    return visits.distances


def settled_orbit(
    solver: Solver, parameters: ParameterSet, state: Array, say: Callable[[str], None]
) -> Orbit:
    """The solution that the field settles on or, if it never does, the first that it came near."""
    first, spans, in_last_span = None, 0, 0
    try:
        for orbit in simulated_orbits(solver, parameters, state, say):
            first = first or orbit
            spans += orbit is None
            in_last_span += orbit is not None and spans == len(_SPANS) - 1
            # The last span has far returns too, which are slow to close. Only its best one counts.
            if spans == len(_SPANS) or in_last_span > 1:
                break
    except Settled as settled:
        return settled.orbit
    if not first:
        raise NothingToFind(
            f"the field settles on no orbit at {parameters}; try `cgle-petsc search` with it"
        )
    say("warning: the field has not settled, so the seed is a solution that it only came near")
    return first
