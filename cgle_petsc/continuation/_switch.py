"""Leaving a branch along the critical Floquet mode."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from .._errors import BranchStopped, ConvergenceError
from ..model._compare import compare
from ..model._monodromy import grid_for
from ..model._orbit import Orbit
from ..model._resolution import fitted
from ..model._space import Subspace
from ..model._symmetry import standardiser, subspace_name
from ..solvers._floquet import WaveSpectrum, is_real, spectrum
from ..solvers._vector import to_vector, transferred
from ._nudges import NUDGE, Pair, of_orbit, of_wave
from ._point import BRANCH_POINT, BREAK, DOUBLING, GAIN, HOPF, State
from ._tracer import Tracer

_ACCURACY = 1e-3  # of the critical mode
_CRITICAL, _WAVE_CRITICAL = 0.2, 3e-3  # a multiplier further from the circle starts no branch
_COLLIDING = 0.05  # two real ones that are about to collide may come out this far off the axis
_FIRST_STEPS = 0.02, 0.005, 0.06  # shorter if the branch bends, longer if the system is singular
_LEASH = 0.2  # the first step has no parabola to go by


@dataclass(frozen=True)
class Departure:
    """An orbit at a branch point and the same nudged along a new branch, in its subspace."""

    parent: Orbit
    nudged: Orbit
    subspace: Subspace
    kind: str
    sector: int

    @property
    def detail(self) -> str:
        return subspace_name(self.subspace)


def departures(state: State, sector: int | None = None, symmetry: str = "") -> list[Departure]:
    """The ways out of a point where a multiplier has modulus 1, some of them equivalent.

    Two events can lie at one place. The `sector` of the multiplier tells them apart, as do the
    `symmetry` of the new branch and the state's own event; failing all, the nearer one is taken.
    """
    if sector is not None:
        with suppress(ConvergenceError):
            return _departures(state, sector, symmetry, _ACCURACY, 0)
    with suppress(ConvergenceError):
        return _departures(state, sector, symmetry, _ACCURACY / 30, 0)
    return _departures(state, sector, symmetry, _ACCURACY / 30, _COLLIDING)


def _departures(
    state: State, sector: int | None, symmetry: str, accuracy: float, off_axis: float
) -> list[Departure]:
    orbit = state.orbit
    found = spectrum(orbit, grid_for(orbit, accuracy), halve=False)
    waves = isinstance(found, WaveSpectrum)
    critical = [
        (gap, k, position)
        for k, values in enumerate(found.values)
        for position, gap in enumerate(np.abs(np.abs(values) - 1))
        if gap < (_WAVE_CRITICAL if waves else _CRITICAL) and sector in (None, k)
        if is_real(values[position]) or 0 < values[position].imag < (np.inf if waves else off_axis)
    ]
    # A junction's detail is the symmetry of its own orbit, which the branches that leave it lack.
    junction = state.kind == GAIN
    named = state.event.detail.split(" or ") if state.event and not junction else []
    wanted = [symmetry] if symmetry else named
    nearest: list[Departure] = []
    for _, k, position in sorted(critical):
        if isinstance(found, WaveSpectrum):
            pairs = of_wave(found.linearised, found.sectors[k], found.rates[k][position])
        else:
            chain, multiplier = found.monodromy.chains[k], float(found.values[k][position].real)
            pairs = of_orbit(found.monodromy, chain, multiplier, state.space.subspace)
        ways = _classified(state, k, pairs)
        ways = [way for way in ways if not (junction and way.kind == BRANCH_POINT)]
        nearest = nearest or ways
        if chosen := [way for way in ways if not wanted or way.detail in wanted]:
            return chosen if symmetry else ways
    if nearest and not symmetry:
        return nearest
    if nearest:
        raise ConvergenceError(
            f"the branch that leaves {state.where} has the symmetry {nearest[0].detail}, "
            f"not {symmetry}"
        )
    raise ConvergenceError(f"no multiplier that could start a branch is critical at {state.where}")


def _classified(state: State, sector: int, pairs: list[Pair]) -> list[Departure]:
    found, own = [], state.space.subspace
    for base, nudged in pairs:
        move, subspace = standardiser(nudged, NUDGE / 20)
        kind = BRANCH_POINT if subspace_name(subspace) == subspace_name(own) else BREAK
        if not subspace.steady:
            kind = HOPF if own.steady else DOUBLING if move(nudged).T > 1.5 * state.T else kind
        found.append(Departure(move(base), move(nudged), subspace, kind, sector))
    # Rounding errors give the mode its sign, and must not choose between two mirror images.
    return sorted(
        found, key=lambda way: (way.detail, round(way.parent._angle - way.nudged._angle, 7))
    )


def leave(tracer: Tracer, state: State, symmetry: str = "") -> list[State]:
    """The first state of each distinct branch that leaves here, by falling parameter value."""
    states: list[State] = []
    try:
        ways = departures(state, symmetry=symmetry)
    except ConvergenceError as error:
        raise BranchStopped("stall", str(error)) from None
    for way in ways:
        new = _step_off(tracer, state, way)
        if new and not any(_is_image(new, other) for other in states):
            states.append(new)
    if not states:
        raise BranchStopped("stall", f"no branch could be started at {state.where}")
    return sorted(states, key=lambda new: -new.value)


def _is_image(first: State, second: State) -> bool:
    return compare(first.orbit, second.orbit, 1e-3).relation != "distinct"


def _step_off(tracer: Tracer, state: State, way: Departure) -> State | None:
    space = fitted(way.nudged, way.subspace, tracer.options.tail / 3)
    x = to_vector(way.parent, space, state.name)
    direction = to_vector(way.nudged, space, state.name) - x
    if way.kind == BRANCH_POINT:
        along = transferred(state.tangent, state.space, space)
        direction -= along * (along @ direction)
    direction /= np.linalg.norm(direction)
    for length in _FIRST_STEPS:
        like = State(space, state.parameters, state.name, x, direction, length)
        try:
            return tracer.resolved(tracer.settle(like, x + length * direction, direction, _LEASH))
        except ConvergenceError:
            continue
    return None
