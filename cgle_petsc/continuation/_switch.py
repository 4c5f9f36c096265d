"""Leaving a branch along the critical Floquet mode."""

from dataclasses import dataclass, replace

import numpy as np

from .._errors import BranchStopped, ConvergenceError
from ..model._compare import compare
from ..model._flow import neutral_directions
from ..model._monodromy import Chain, Monodromy, grid_for
from ..model._orbit import (
    Orbit,
    from_samples,
    repeated,
    shifted,
    with_generator,
)
from ..model._resolution import fitted
from ..model._sectors import closing_phases
from ..model._space import Space, Subspace
from ..model._symmetry import standardiser, subspace_name
from ..model._types import Array
from ..solvers._floquet import is_real, spectrum
from ..solvers._vector import to_vector, transferred
from ._point import BRANCH_POINT, BREAK, DOUBLING, State
from ._tracer import Tracer

_ACCURACY = 1e-3  # of the critical mode
_CRITICAL = 0.2  # a multiplier further from the circle starts no branch
_NUDGE = 1e-2  # large enough to show the mode's symmetry above its error, and still linear
_FIRST_STEPS = 0.02, 0.005, 0.06  # shorter if the branch bends, longer if the system is singular
_LEASH = 0.2  # the first step has no parabola to go by


@dataclass(frozen=True)
class Departure:
    """An orbit at a branch point and the same nudged along a new branch, in its subspace."""

    parent: Orbit
    nudged: Orbit
    subspace: Subspace
    kind: str

    @property
    def detail(self) -> str:
        return subspace_name(self.subspace)


def departures(state: State, sector: int | None = None, symmetry: str = "") -> list[Departure]:
    """The ways out of a point where a real multiplier has modulus 1, some of them equivalent.

    Two events can lie at one place. The `sector` of the multiplier tells them apart, as do the
    `symmetry` of the new branch and the state's own event; failing all, the nearer one is taken.
    """
    orbit = state.orbit
    accuracy = _ACCURACY if sector is not None else _ACCURACY / 30
    found = spectrum(Monodromy(orbit, grid_for(orbit, accuracy)))
    critical = [
        (abs(abs(value) - 1), k, float(value))
        for k, values in enumerate(found.values)
        for value in values[is_real(values)].real
        if abs(abs(value) - 1) < _CRITICAL and sector in (None, k)
    ]
    wanted = [symmetry] if symmetry else state.event.detail.split(" or ") if state.event else []
    nearest: list[Departure] = []
    for _, k, multiplier in sorted(critical):
        ways = _along_mode(state, found.monodromy, found.monodromy.chains[k], multiplier)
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
    raise ConvergenceError(f"no real multiplier is near +1 or -1 at {state.where}")


def _along_mode(
    state: State, monodromy: Monodromy, chain: Chain, multiplier: float
) -> list[Departure]:
    orbit = state.orbit
    parent = orbit if multiplier > 0 else repeated(orbit, 2)
    # A window around the parent, with every m, that any reflection of the parent preserves.
    space = fitted(parent, Subspace(), 1e-7)
    history, double = monodromy.mode(chain, multiplier)
    nudges = [(parent, _space_time_mode(orbit, history, multiplier))]
    if double and state.space.subspace.parity:
        nudges = _with_reflection(parent, nudges[0][1][0], space, state.space.subspace)
    found = []
    for base, mode in nudges:
        for sign in (1, -1):
            nudged = _nudged(base, *mode, space, sign)
            move, subspace = standardiser(nudged, _NUDGE / 20)
            doubled = move(nudged).T > 1.5 * orbit.T
            same = subspace_name(subspace) == subspace_name(state.space.subspace)
            kind = DOUBLING if doubled else BRANCH_POINT if same else BREAK
            found.append(Departure(move(base), move(nudged), subspace, kind))
    # Rounding errors give the mode its sign, and must not choose between two mirror images.
    return sorted(
        found, key=lambda way: (way.detail, round(way.parent._angle - way.nudged._angle, 7))
    )


def _space_time_mode(orbit: Orbit, history: Array, multiplier: float) -> tuple[Orbit, Array]:
    """The change of the coefficients, and of (phi, S, T), along a Floquet mode.

    After a period the mode returns with some of the neutral directions added. For the
    multiplier +1 that part grows linearly in time, which is what a change of generator does.
    """
    top = history.shape[1] // 2
    fractions = np.linspace(0, 1, len(history))
    neutral = neutral_directions(orbit, fractions * orbit.T, top)
    added = history[-1] * closing_phases(orbit.phi, orbit._angle, top) - multiplier * history[0]
    basis = np.ascontiguousarray(neutral[:, 0]).view(float).T
    amounts = np.linalg.lstsq(basis, added.view(float), rcond=None)[0]
    drift = np.tensordot(amounts, neutral, 1)
    history += drift * (-fractions[:, None] if multiplier > 0 else 1 / (multiplier - 1))
    samples = (history / abs(multiplier) ** fractions[:, None])[:-1]
    if multiplier > 0:
        return from_samples(orbit.parameters, orbit.phi, orbit._angle, orbit.T, samples), -amounts
    half = from_samples(orbit.parameters, orbit.phi + np.pi, orbit._angle, orbit.T, samples)
    return with_generator(repeated(half, 2), 2 * orbit.phi, 2 * orbit._angle), np.zeros(3)


def _with_reflection(
    parent: Orbit, mode: Orbit, space: Space, subspace: Subspace
) -> list[tuple[Orbit, tuple[Orbit, Array]]]:
    """Branches leave a double multiplier along the modes that keep one of the reflections."""
    found = []
    for axis in (0, np.pi / subspace.stride)[: 2 - subspace.stride % 2]:
        base = shifted(parent, sigma=axis)
        kinds = [Subspace(parity=parity, glide=subspace.glide) for parity in (1, -1)]
        mirrors = [replace(space, subspace=kind) for kind in kinds]
        mirror = max(mirrors, key=lambda option: np.linalg.norm(option.pack(base)))
        part = mirror.pack(shifted(mode, sigma=axis))
        kept = mirror.unpack(part, base.parameters, base.phi, base._angle, base.T)
        found.append((base, (kept, np.zeros(3))))
    return found


def _nudged(parent: Orbit, mode: Orbit, generator: Array, space: Space, sign: int) -> Orbit:
    """The parent moved a little along the mode, but not along its own group orbit."""
    c, v = space.pack(parent), space.pack(mode)
    tangents = 1j * c * np.array([np.ones(len(c)), space.modes.m, space.modes.n])
    real = tangents.view(float).T
    v -= np.linalg.lstsq(real, v.view(float), rcond=None)[0] @ tangents
    size = np.hypot(
        np.linalg.norm(v) / np.linalg.norm(c), np.linalg.norm(generator / [1, 1, parent.T])
    )
    amount = sign * _NUDGE / size
    moved = np.array([parent.phi, parent._angle, parent.T]) + amount * generator
    return space.unpack(c + amount * v, parent.parameters, *moved)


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
