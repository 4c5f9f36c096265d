"""Noticing that a branch passes through a more symmetric one, or a single-frequency solution.

The defect of the symmetry to be gained falls linearly to zero at the junction and rises again.
That is seen from the coefficients alone, with no multipliers.
"""

from dataclasses import replace

import numpy as np
from scipy.optimize import minimize_scalar

from .._errors import BranchStopped, ConvergenceError
from ..model._orbit import Orbit
from ..model._resolution import fitted
from ..model._symmetry import (
    frequency_spread,
    lattice_defect,
    reflections,
    standard_form,
    subspace_name,
)
from ..model._types import Array
from ..solvers._system import coefficients, parameter_value, to_orbit, to_vector
from ._point import GAIN, Arc, Event, State
from ._tracer import Tracer

# A lattice (order, a, b) is the set of modes on one residue of a * row + b * n.
_LATTICES = ((2, 1, 0), (2, 0, 1), (2, 1, 1), (3, 1, 0), (3, 0, 1), (3, 1, 1), (3, 2, 1))
Candidate = tuple[int, int, int] | str
_MET = 3e-4  # a smaller defect counts as zero


def _defect(like: State, x: Array, candidate: Candidate, within: float = np.inf) -> float:
    modes, subspace = like.space.modes, like.space.subspace
    if candidate == "reflection":
        spacing = np.pi / subspace.stride
        if subspace.parity or abs(x[-3] - spacing * round(x[-3] / spacing)) > within:
            return np.inf
        orbit = to_orbit(x, like.space, like.parameters)
        fits = reflections(orbit, subspace.stride, subspace.offset, within)
        return min((fit.defect for fit in fits), default=np.inf)
    energy = np.abs(coefficients(x)[modes.source] * modes.weight) ** 2
    if isinstance(candidate, str):
        return frequency_spread(modes.all_m, modes.all_n, energy)
    order, a, b = candidate
    row = (modes.all_m - subspace.offset) // subspace.stride
    return lattice_defect(a * row + b * modes.all_n, order, energy)[0]


def find_junction(tracer: Tracer, first: State, second: State) -> tuple[State, float] | None:
    """The junction between two states, as a state of the more symmetric branch, and its place.

    Raises `BranchStopped` if what the branch meets is a single-frequency solution.
    """
    arc = Arc(first, second)
    # A defect changes no faster than the state does, relative to its norm.
    reach = 1.5 * arc.length / min(1, float(np.linalg.norm(coefficients(second.x))))
    candidates: tuple[Candidate, ...] = ("collapse", "reflection", *_LATTICES)
    for candidate in candidates:
        after = _defect(second, second.x, candidate, reach)
        if after > reach:
            continue
        before = _defect(first, first.x, candidate, reach)
        if after < 1e-6 and candidate != "collapse":
            raise ConvergenceError("the corrector jumped to a more symmetric branch")
        if before + after > reach and after > _MET:
            continue
        if met := _close_in(tracer, arc, candidate, before, after):
            orbit, defect, place = met
            if candidate == "collapse":
                raise BranchStopped(
                    "collapse",
                    f"the branch ends on a single-frequency solution at {first.name} = "
                    f"{orbit.parameters[first.name]:.6g}",
                )
            return _on_symmetric_branch(tracer, orbit, defect, first.name), place
    return None


def _close_in(
    tracer: Tracer, arc: Arc, candidate: Candidate, before: float, after: float
) -> tuple[Orbit, float, float] | None:
    """The point of least defect if that is zero, else None.

    The corrector is singular at the junction itself, so it is only ever used to either side.
    """
    like, place = arc.second, None
    for _ in range(4):
        least = minimize_scalar(
            lambda s, arc=arc: _defect(like, arc.at(s), candidate) ** 2,
            bounds=(0, 1),
            options={"xatol": 1e-5},
        )
        s, defect = float(least.x), float(np.sqrt(least.fun))
        place = s if place is None else place
        at_end = min(before, after) < 2 * defect
        if defect > 0.1 * (before + after) or (at_end and not 1e-3 < s < 1 - 1e-3):
            return None
        if defect < _MET and arc.length < 0.1:
            x = arc.at(s)
            parameters = like.parameters.moved(like.name, parameter_value(like.name, x[-1]))
            return to_orbit(x, like.space, parameters), defect, place
        sides = [tracer.on_arc(arc, s + offset) for offset in (-0.15, 0.15)]
        before, after = (_defect(like, side.x, candidate) for side in sides)
        arc = Arc(*sides)
    return None


def _on_symmetric_branch(tracer: Tracer, orbit: Orbit, defect: float, name: str) -> State:
    short, subspace = standard_form(orbit, 3 * defect + 1e-5)
    space = fitted(short, subspace, tracer.options.tail)
    rough = tracer.heading_up(space, short.parameters, name, to_vector(short, space, name))
    state = tracer.resolved(tracer.settle(rough, rough.x, rough.tangent, 0.05))
    detail = subspace_name(subspace)
    if (repeats := round(orbit.T / short.T)) > 1:
        detail = f"T/{repeats}" if detail == "none" else f"{detail} T/{repeats}"
    return replace(state, event=Event(GAIN, detail))


def is_pitchfork(junction: State, arriving: State) -> bool:
    """Whether the symmetry doubles at the junction, so that the branch goes on as its own image."""

    def order(state: State) -> float:
        subspace = state.space.subspace
        return subspace.stride * (2 if subspace.parity else 1) / state.T

    ratio = order(junction) / order(arriving)
    return abs(np.log(ratio / 3)) > 0.14  # nearer to 2 or 4 than to 3
