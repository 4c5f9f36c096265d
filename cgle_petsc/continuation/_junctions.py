"""Noticing that a branch passes through a more symmetric one, a wave or the zero field.

The defect of the symmetry to be gained falls linearly to zero at the junction and rises again.
That is seen from the coefficients alone, with no multipliers.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.optimize import minimize_scalar

from .._errors import ConvergenceError
from ..model._orbit import Orbit
from ..model._resolution import fitted, projected
from ..model._symmetry import (
    frequency_spread,
    lattice_defect,
    reflections,
    standard_form,
    subspace_name,
)
from ..model._types import Array
from ..model._waves import as_wave
from ..solvers._vector import coefficients, parameters_at, scalars, to_orbit
from ._pin import pin_nearest
from ._point import BREAK, GAIN, Arc, Event, Found, State
from ._resolve import resolve
from ._tracer import EVENT_TAIL, Tracer

# A lattice (order, a, b) is the set of modes on one residue of a * row + b * n.
_LATTICES = ((2, 1, 0), (2, 0, 1), (2, 1, 1), (3, 1, 0), (3, 0, 1), (3, 1, 1), (3, 2, 1))
Candidate = tuple[int, int, int] | str
_ENDS = "zero", "collapse"
_AS_WAVE = 3e-3  # where orbits shrink onto a wave, it has any symmetry with a smaller defect
_MET = 3e-4  # a smaller defect counts as zero
_EXACT = 1e-6  # a smaller one at the end of a step means that the step left its branch
_DIP = 0.1  # a least defect above this share of those at the ends is a near miss
_SHORT = 0.1  # an arc no longer than this is accurate to `_MET`
_NARROWER = 0.15  # a longer one is cut down to this share of itself on either side
_END = 1e-3  # a least defect within this share of an end lies at that end
_TOO_NEAR = 0.3  # the defect at the end of a step, over that at its start
_FLANK = 5e-3  # the distance to either side from which a junction is finally interpolated


def _defect(like: State, x: Array, candidate: Candidate, within: float = np.inf) -> float:
    """The defect; `within` spares the work on one that is clearly larger."""
    subspace = like.space.subspace
    if candidate == "reflection":
        spacing, S = np.pi / subspace.stride, scalars(x).S
        if subspace.parity or abs(S - spacing * round(S / spacing)) > within:
            return np.inf
        orbit = to_orbit(x, like.space, like.parameters)
        # A reflection leaves the same energy in m and in -m.
        sizes = np.linalg.norm(orbit.coefficients, axis=1)
        if np.linalg.norm(sizes - sizes[::-1]) > 2 * within * np.linalg.norm(sizes):
            return np.inf
        fits = reflections(orbit, subspace.stride, subspace.offset, within)
        return min((fit.defect for fit in fits), default=np.inf)
    return _spectral_defects(like, x, [candidate])[0]


def _spectral_defects(like: State, x: Array, candidates: Sequence[Candidate]) -> list[float]:
    """Those that depend only on the energy of each mode."""
    modes, subspace = like.space.modes, like.space.subspace
    c = coefficients(x)
    energy = (c.real**2 + c.imag**2)[modes.source] * modes.weight**2
    heavy = np.flatnonzero(energy > 1e-16)
    m, n, energy = modes.all_m[heavy], modes.all_n[heavy], energy[heavy]
    shares = np.bincount((m - subspace.offset) // subspace.stride % 6 * 6 + n % 6, energy, 36)
    row, n_class = np.divmod(np.arange(36), 6)

    def collapse(kind: str) -> float:
        if kind == "zero":
            return float(np.sqrt(energy.sum()))
        if subspace.steady:
            return float(np.sqrt(np.sort(energy)[:-1].sum() / energy.sum()))
        return frequency_spread(m, n, energy)

    return [
        collapse(each)
        if isinstance(each, str)
        else lattice_defect(each[1] * row + each[2] * n_class, each[0], shares)[0]
        for each in candidates
    ]


class NearJunction(ConvergenceError):
    """A step ends so near a junction that its tangent cannot be trusted."""


class Collapse(ConvergenceError):
    """A step passes the branch's end, which is `distance` ahead."""

    def __init__(self, orbit: Orbit, distance: float, zero: bool) -> None:
        super().__init__("a step passes the end of the branch")
        self.orbit, self.distance, self.zero = orbit, distance, zero


def _defects(state: State, reach: float) -> list[tuple[Candidate, float]]:
    """Those of all that the branch could meet, the most symmetric first."""
    subspace = state.space.subspace
    candidates: tuple[Candidate, ...] = ("collapse", *_LATTICES)
    if subspace.steady:
        candidates = ("zero", "collapse", *(each for each in _LATTICES if not each[2]))
    if subspace.plane:
        candidates = ("zero",)
    defects = list(zip(candidates, _spectral_defects(state, state.x, candidates), strict=True))
    if not subspace.plane:
        defects.insert(
            1 + subspace.steady, ("reflection", _defect(state, state.x, "reflection", reach))
        )
    return defects


def _reach(length: float, state: State) -> float:
    """A defect changes no faster than the state does, relative to its norm."""
    return 1.5 * length / min(1, float(np.linalg.norm(coefficients(state.x))))


def passed_on_chord(x: Array, state: State) -> str:
    """What the straight line from x to the state passes through, in words; empty if nothing."""
    reach = _reach(float(np.linalg.norm(state.x - x)), state)
    for candidate, after in _defects(state, reach):
        if after > reach or (before := _defect(state, x, candidate, reach)) + after > reach:
            continue
        share = before / (before + after)
        if _defect(state, x + share * (state.x - x), candidate) < _DIP * max(before, after) / 2:
            ends = {"zero": "the zero field", "collapse": "a wave"}
            return ends.get(str(candidate), "a more symmetric branch")
    return ""


def find_junction(tracer: Tracer, first: State, second: State, wary: bool = False) -> Found | None:
    """The junction between two states, as a state of the more symmetric branch.

    Raises `Collapse` if the branch ends there, and if `wary`, `NearJunction`.
    """
    arc = Arc(first, second)
    reach = _reach(arc.length, second)
    for candidate, after in _defects(second, reach):
        if after > reach:
            continue
        before = _defect(first, first.x, candidate, reach)
        if after < _EXACT:
            raise ConvergenceError("the corrector jumped to a more symmetric branch")
        if wary and after < min(_TOO_NEAR * before, 2 * _FLANK) and before < reach:
            raise NearJunction(f"a step ends at a junction near {second.where}")
        if before + after > reach and after > _MET:
            continue
        if met := _close_in(tracer, arc, candidate, before, after):
            orbit, defect, place = met
            if candidate == "collapse" and first.space.subspace.steady:
                plane = wave_at_end(tracer, as_wave(orbit, 1), first.name, BREAK)
                return Found(place, plane, Event(GAIN, subspace_name(plane.space.subspace)))
            if candidate in _ENDS:
                raise Collapse(orbit, place * arc.length, candidate == "zero")
            return Found(place, *_on_symmetric_branch(tracer, orbit, defect, first.name))
    return None


def _close_in(
    tracer: Tracer, arc: Arc, candidate: Candidate, before: float, after: float
) -> tuple[Orbit, float, float] | None:
    """The point of least defect if that is zero, else None.

    The corrector is singular at the junction itself, so it is only ever used to either side.
    """
    like, place = arc.second, None
    for _ in range(4):
        s, defect = _least_defect(arc, candidate)
        place = s if place is None else place
        # Near a collapse the corrector lets the small part turn, so the arc passes zero by.
        if candidate in _ENDS and defect < _MET and s > _END and arc.length < _SHORT:
            before = after = np.inf
        at_end = min(before, after) < 2 * defect
        if defect > _DIP * (before + after) or (at_end and not _END < s < 1 - _END):
            return None
        if defect < _MET and arc.length < _SHORT:
            if candidate not in _ENDS:
                rough = tracer.finer(replace(like, x=arc.at(s), tangent=arc.direction(s)))
                arc = Arc(*(tracer.moved(rough, way * _FLANK, 1e-3) for way in (-1, 1)))
                s, defect = _least_defect(arc, candidate)
            x = arc.at(s)
            parameters = parameters_at(x, like.name, like.parameters)
            return to_orbit(x, arc.second.space, parameters), defect, place
        sides = [tracer.on_arc(arc, s + offset) for offset in (-_NARROWER, _NARROWER)]
        before, after = (_defect(like, side.x, candidate) for side in sides)
        arc = Arc(*sides)
    return None


def _least_defect(arc: Arc, candidate: Candidate) -> tuple[float, float]:
    least = minimize_scalar(
        lambda s: _defect(arc.second, arc.at(s), candidate) ** 2,
        bounds=(0, 1),
        options={"xatol": 1e-5},
    )
    return float(least.x), float(np.sqrt(least.fun))


def _on_symmetric_branch(
    tracer: Tracer, orbit: Orbit, defect: float, name: str
) -> tuple[State, Event]:
    short, subspace = standard_form(orbit, 3 * defect + 1e-5)
    space = fitted(short, subspace, tracer.options.tail / 10)
    state = tracer.sharpened(tracer.heading(short, space, name))
    detail = subspace_name(subspace)
    if (repeats := round(orbit.T / short.T)) > 1:
        detail = f"T/{repeats}" if detail == "none" else f"{detail} T/{repeats}"
    return state, Event(GAIN, detail)


def wave_at_end(tracer: Tracer, orbit: Orbit, name: str, kind: str) -> State:
    """The wave that a branch has all but shrunk onto, at its event of this kind."""
    wave, subspace = standard_form(as_wave(orbit, _AS_WAVE), _AS_WAVE)
    wave, space = resolve(
        tracer.solver, projected(wave, subspace, _MET), EVENT_TAIL, tracer.options
    )
    return replace(
        pin_nearest(tracer, tracer.heading(wave, space, name), kind, 1e-5), stability=None
    )


def is_pitchfork(junction: State, arriving: State) -> bool:
    """Whether the symmetry doubles at the junction, so that the branch goes on as its own image."""

    def order(state: State) -> float:
        subspace = state.space.subspace
        return subspace.stride * (2 if subspace.parity else 1) / state.T

    ratio = order(junction) / order(arriving)
    return abs(np.log(ratio / 3)) > 0.14  # nearer to 2 or 4 than to 3
