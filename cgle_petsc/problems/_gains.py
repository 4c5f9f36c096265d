"""The defects that vanish where a branch meets a more symmetric one, a wave or the zero field.

They are read from the coefficients alone, with no multipliers. A shift in x, in t or in both
confines the modes to a lattice, which lies within one of prime order.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cache, partial

import numpy as np

from .._arrays import Array, energies
from .._errors import BranchStopped, ConvergenceError
from ..continuation._junctions import FLANK, MET
from ..continuation._point import Event
from ..continuation._problem import Defect
from ..fields._orbit import period_gap
from ..fields._resolution import ZERO_SPACE, fitted, projected
from ..fields._waves import as_wave, faintness, zero_solution
from ..solvers._vector import coefficients
from ..symmetry._symmetry import lattice_defect, reflections, standard_form
from ._corrector import EVENT_TAIL, Corrector
from ._departures import at_crossing
from ._empty import is_empty
from ._resolve import resolve
from ._state import BREAK, GAIN, HOPF, State

_AS_WAVE = 3e-3  # where orbits shrink onto a wave, it has any symmetry with a smaller defect
_HEAVIEST = 48  # so many modes rule out nearly every lattice


def defects(
    problem: Corrector, first: State, second: State, length: float
) -> Iterator[Defect[State]]:
    """Those that might vanish between two states of one frame, the most symmetric first."""
    if second.space.subspace.zero or is_empty(first) or is_empty(second):
        return
    # A defect changes no faster than the state does, relative to its norm.
    speed = 1.5 / min(1, _norm(second))
    subspace, reach = second.space.subspace, speed * length

    def near(size: Callable[[State], float]) -> bool:
        after = size(second)
        return after < min(2 * FLANK * second.faintness, reach) or (
            after < reach and size(first) + after < reach
        )

    if not second.orbit._terms.nonlinearity.is_driven and near(_norm):
        yield Defect(_norm, partial(_at_zero, problem), speed, shrinks=True, ends=True)
    if subspace.plane and subspace.steady:
        return
    if near(State.unsteadiness) and (not subspace.steady or _may_be_plane(second)):
        label = partial(_on_wave, problem)
        yield Defect(State.unsteadiness, label, speed, shrinks=True, ends=not subspace.steady)
    if subspace.plane:
        return
    label = partial(_on_symmetric_branch, problem)
    if not subspace.parity and near(partial(_asymmetry, within=reach)):
        yield Defect(_asymmetry, partial(label, _asymmetry), speed)
    for lattice in _lattices(first, second):
        size = partial(_off_lattice, lattice)
        if near(size) and not _is_hidden(size, first):
            yield Defect(size, partial(label, size), speed)


def _may_be_plane(wave: State) -> bool:
    """Whether the equation has a branch of plane waves with its heaviest mode."""
    heaviest = wave.space.modes.m[np.abs(coefficients(wave.x)).argmax()]
    return wave.parameters.equation._group.has_single_mode(int(heaviest))


def _is_hidden(size: Callable[[State], float], state: State) -> bool:
    """Whether the branch has this symmetry all along, although no subspace can impose it.

    Between walls, that is a shift by part of the length together with a shift in time.
    """
    if size(state) > MET * state.faintness:
        return False
    short, subspace = standard_form(state.orbit, MET * state.faintness)
    return subspace == state.space.subspace and not period_gap(short, state.orbit)


def symmetry_index(junction: State, arriving: State) -> int:
    """How many times as large the junction's symmetry group is. If that is even, it is a
    pitchfork, and the branch goes on as its own image."""

    def order(state: State) -> float:
        subspace = state.space.subspace
        return subspace.stride * (2 if subspace.parity else 1) / (state.T or 1)

    if junction.space.subspace.zero:  # a pitchfork, if the group can turn the new field over
        flat = arriving.space.subspace.plane and not arriving.space.subspace.offset
        return 2 if arriving.parameters.equation._group.turns_over(flat, arriving.steady) else 1
    return 2 if junction.space.subspace.plane else round(order(junction) / order(arriving))


def _norm(state: State) -> float:
    return float(np.linalg.norm(coefficients(state.x)))


def _asymmetry(state: State, within: float = np.inf) -> float:
    """The defect of the best reflection; `within` spares the work on one that is clearly larger."""
    subspace = state.space.subspace
    spacing, S = np.pi / subspace.stride, state.frame.scalars(state.x).S
    if abs(S - spacing * round(S / spacing)) > within:
        return np.inf
    # A reflection leaves the same energy in m and in -m.
    sizes = np.linalg.norm(state.orbit.coefficients, axis=1)
    if np.linalg.norm(sizes - sizes[::-1]) > 2 * within * np.linalg.norm(sizes):
        return np.inf
    fits = reflections(state.orbit, subspace.stride, subspace.offset, within)
    return min((fit.defect for fit in fits), default=np.inf)


def _off_lattice(lattice: Array, state: State) -> float:
    """With the modes that the equation ties to the state's, or it would be no symmetry."""
    (order, a, b), modes, subspace = lattice, state.space.modes, state.space.subspace
    group, (phi, S, _, _) = state.parameters.equation._group, state.frame.scalars(state.x)
    row = (group.coupled_m(modes.all_m) - subspace.offset) // subspace.stride
    energy = np.tile(
        energies(coefficients(state.x)[modes.source] * modes.weight), 1 + len(group.ties)
    )
    n = 0 if subspace.steady else group.coupled_n(modes.all_n, phi, S)
    return lattice_defect(a * row + b * n, order, energy)[0]


@cache
def _prime_lattices(rows: int, levels: int) -> Array:
    """(order, a, b) for the modes on one residue of a row + b n, as far as a space holds them."""
    found = []
    for order in range(2, max(rows, levels, 3) + 1):
        if all(order % k for k in range(2, order)):
            if order <= max(rows, 3):
                found.append((order, 1, 0))
            found += [(order, a, 1) for a in range(order) if order <= levels]
    return np.array(found)


def _lattices(first: State, second: State) -> Array:
    """Those off which the modes change their sign within a step, or are faint at its end."""
    space, ends = second.space, (coefficients(first.x), coefficients(second.x))
    modes, energy = space.modes, energies(ends[0]) + energies(ends[1])
    energy = energy.take(modes.source) * modes.weight**2
    heavy = np.argpartition(-energy, min(_HEAVIEST, len(energy) - 1))[:_HEAVIEST]
    before, after = (c[modes.source[heavy]] * modes.weight[heavy] for c in ends)
    across = modes.all_m[heavy] - modes.all_m[heaviest := heavy[np.abs(before + after).argmax()]]
    lattices = _prime_lattices(space.Nx // (2 * space.subspace.stride), space.Nt // 2)
    labels = lattices[:, 1:] @ np.array(
        [across // space.subspace.stride, modes.all_n[heavy] - modes.all_n[heaviest]]
    )
    off = labels % lattices[:, :1] != 0
    faint = off @ energies(after) < (2 * FLANK * second.faintness * _norm(second)) ** 2
    return np.asarray(lattices[faint | (off @ (before * after.conj()).real < 0)])


def _at_zero(problem: Corrector, near: State) -> State:
    """The place is that at which a mode of the zero field is neutral, if that is close by."""
    what, zero = "wave" if near.steady else "orbit", zero_solution(near.parameters)
    with suppress(ConvergenceError, BranchStopped):
        state = problem.heading(zero, ZERO_SPACE, near.line)
        exact = at_crossing(problem.tracer, state, problem.precision(state), strict=False)
        near = exact if abs(near.coordinate(exact.value) - near.p) < FLANK else near
    raise BranchStopped("collapse", f"the {what} shrinks to the zero field at {near.where}")


def _on_symmetric_branch(problem: Corrector, size: Callable[[State], float], near: State) -> State:
    short, subspace = standard_form(near.orbit, 3 * size(near) + 1e-5 * near.faintness)
    if subspace.steady != near.steady:
        raise ConvergenceError("a step passes the wave on which the branch ends")
    space = fitted(short, subspace, problem.options.tail * near.faintness / 10)
    state = problem.tracer.sharpened(problem.heading(short, space, near.line))
    detail = state.symmetry
    if not near.steady and (repeats := round(near.T / state.T)) > 1:
        detail = f"T/{repeats}" if detail == "none" else f"{detail} T/{repeats}"
    state = replace(state, event=Event(GAIN, detail))
    return _at_its_crossing(problem, state) if near.steady else state


def _at_its_crossing(problem: Corrector, junction: State) -> State:
    """A wave's junction, moved from where it was interpolated to where its growth rate is 0."""
    with suppress(ConvergenceError):
        exact = at_crossing(problem.tracer, junction, problem.precision(junction), strict=False)
        if np.linalg.norm(exact.like(junction).x - junction.x) < FLANK * junction.faintness:
            return exact
    return junction


def _on_wave(problem: Corrector, near: State) -> State:
    """The wave that a branch has all but shrunk onto, at the event where that branch is born."""
    event = Event(BREAK if near.steady else HOPF, near.symmetry)
    wave = as_wave(near.orbit, 1 if near.steady else _AS_WAVE)
    wave, subspace = standard_form(wave, _AS_WAVE * faintness(wave))
    try:
        wave = projected(wave, subspace, MET * faintness(wave))
        state = problem.heading(
            *resolve(problem.solver, wave, EVENT_TAIL * faintness(wave), problem.options), near.line
        )
        precision = problem.precision(state)
        state = at_crossing(problem.tracer, replace(state, event=event), precision, strict=False)
    except ConvergenceError as error:
        if near.steady:
            raise
        message = f"the branch ends on a wave at {near.where}, whose Hopf point eludes us: {error}"
        raise BranchStopped("stall", message) from None
    return replace(state, event=Event(GAIN, state.symmetry)) if near.steady else state
