"""Leaving a branch along the critical Floquet mode."""

from dataclasses import dataclass, replace

import numpy as np

from .._errors import BranchStopped, ConvergenceError
from ..model._compare import compare
from ..model._flow import closing_phases, neutral_directions
from ..model._orbit import (
    Orbit,
    from_samples,
    repeated,
    shifted,
    with_generator,
)
from ..model._resolution import fitted
from ..model._space import Space, Subspace
from ..model._symmetry import standardiser, subspace_name
from ..model._types import Array
from ..solvers._floquet import Monodromy, is_real
from ..solvers._system import to_vector, transferred
from ._point import BRANCH_POINT, BREAK, DOUBLING, State
from ._tracer import Tracer

WATCH_ACCURACY = 1e-3
"""The accuracy of multipliers along a branch."""
_NUDGE = 1e-2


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


def departures(state: State) -> list[Departure]:
    """The ways out of a point where a real multiplier has modulus 1, some of them equivalent."""
    orbit = state.orbit
    monodromy = Monodromy(orbit, WATCH_ACCURACY)
    multipliers = monodromy.stability().multipliers
    real = multipliers[is_real(multipliers)].real
    multiplier = float(min(real, key=lambda value: abs(abs(value) - 1), default=0))
    if abs(abs(multiplier) - 1) > 0.2:
        raise ConvergenceError(f"no real multiplier is near +1 or -1 at {state.where}")
    parent = orbit if multiplier > 0 else repeated(orbit, 2)
    # A window around the parent, with every m, that any reflection of the parent preserves.
    space = fitted(parent, Subspace(), 1e-7)
    vectors = monodromy.real_mode(multiplier)
    modes = [_space_time_mode(orbit, monodromy, vector, multiplier) for vector in vectors]
    if len(modes) > 1 and state.space.subspace.parity:
        nudges = _with_reflection(parent, modes, space, state.space.subspace)
    else:
        nudges = [(parent, modes[0])]
    found = []
    for base, mode in nudges:
        for sign in (1, -1):
            nudged = _nudged(base, *mode, space, sign)
            move, subspace = standardiser(nudged, _NUDGE / 20)
            doubled = move(nudged).T > 1.5 * orbit.T
            same = subspace_name(subspace) == subspace_name(state.space.subspace)
            kind = DOUBLING if doubled else BRANCH_POINT if same else BREAK
            found.append(Departure(move(base), move(nudged), subspace, kind))
    return found


def _space_time_mode(
    orbit: Orbit, monodromy: Monodromy, vector: Array, multiplier: float
) -> tuple[Orbit, Array]:
    """The change of the coefficients, and of (phi, S, T), along a Floquet mode.

    After a period the mode returns with some of the neutral directions added. For the
    multiplier +1 that part grows linearly in time, which is what a change of generator does.
    """
    flow = monodromy.flow
    history = flow.history(vector)
    fractions = np.linspace(0, 1, len(history))
    neutral = neutral_directions(orbit, fractions * orbit.T, flow.top)
    added = history[-1] * closing_phases(orbit.phi, orbit.S, flow.top) - multiplier * history[0]
    basis = np.ascontiguousarray(neutral[:, 0]).view(float).T
    amounts = np.linalg.lstsq(basis, added.view(float), rcond=None)[0]
    drift = np.tensordot(amounts, neutral, 1)
    history += drift * (-fractions[:, None] if multiplier > 0 else 1 / (multiplier - 1))
    samples = (history / abs(multiplier) ** fractions[:, None])[:-1]
    if multiplier > 0:
        return from_samples(orbit.parameters, orbit.phi, orbit.S, orbit.T, samples), -amounts
    half = from_samples(orbit.parameters, orbit.phi + np.pi, orbit.S, orbit.T, samples)
    return with_generator(repeated(half, 2), 2 * orbit.phi, 2 * orbit.S), np.zeros(3)


def _with_reflection(
    parent: Orbit, modes: list[tuple[Orbit, Array]], space: Space, subspace: Subspace
) -> list[tuple[Orbit, tuple[Orbit, Array]]]:
    """Branches leave a double multiplier along the modes that keep one of the reflections."""
    found = []
    for axis in (0, np.pi / subspace.stride)[: 2 - subspace.stride % 2]:
        base = shifted(parent, sigma=axis)
        kinds = [Subspace(parity=parity, glide=subspace.glide) for parity in (1, -1)]
        mirrors = [replace(space, subspace=kind) for kind in kinds]
        mirror = max(mirrors, key=lambda option: np.linalg.norm(option.pack(base)))
        parts = [mirror.pack(shifted(mode, sigma=axis)) for mode, _ in modes]
        part = max(parts, key=np.linalg.norm)
        mode = mirror.unpack(part, base.parameters, base.phi, base.S, base.T)
        found.append((base, (mode, np.zeros(3))))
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
    moved = np.array([parent.phi, parent.S, parent.T]) + amount * generator
    return space.unpack(c + amount * v, parent.parameters, *moved)


def leave(tracer: Tracer, state: State) -> list[State]:
    """The first state of each distinct branch that leaves here, by falling parameter value."""
    states: list[State] = []
    try:
        ways = departures(state)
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
    for length in (0.02, 0.005, 0.06):
        like = State(space, state.parameters, state.name, x, direction, length)
        try:
            return tracer.resolved(tracer.settle(like, x + length * direction, direction, 0.2))
        except ConvergenceError:
            continue
    return None
