"""Where a drive vanishes, a branch passes through the zero field, as that of an empty cavity does.

The point is a regular one. But the zero field has more symmetry than the branch and needs no
modes, so both are taken from a solution just beside it. On a rectangle the branch ends there.
"""

import numpy as np

from .._arrays import Array
from ..domain._basis import Basis
from ..equation._equation import ParameterSet, bare_terms
from ..equation._line import Line
from ..fields._orbit import Orbit
from ..fields._waves import wave
from ..flow._felt import shape_reach
from ..solvers._vector import coefficients, joined, scalars
from ._state import State

_BESIDE = 1e-9  # in the coordinate of the line; a growth rate changes by about as much
_ROUNDED = 1e-9  # of the frame's amplitude: what Newton's method may leave of a field that is zero
_FELT = 1e-3  # the weaker harmonics of a drive are left to the solver's own choice of modes


def driven_beside(parameters: ParameterSet, line: Line) -> ParameterSet | None:
    """A point of the line, next to this one, that has a drive; None unless this one has none."""
    if parameters.equation._is_on_rectangle or bare_terms(parameters).nonlinearity.is_driven:
        return None
    p = line.coordinate(parameters[line.name])
    for way in (1, -1):
        at = bare_terms(beside := line.at(parameters, line.value(p + way * _BESIDE)))
        if at.has_values and at.nonlinearity.is_driven:
            return beside
    return None


def response(parameters: ParameterSet) -> Orbit:
    """A guess at the wave that a very weak drive keeps up."""
    at = bare_terms(parameters)
    basis = Basis(shape_reach(at, _FELT))
    drive = at.velocity(np.zeros(basis.size, complex))
    stiffness = np.abs(at.symbol(basis.m)) + at.linear_rate
    return wave(parameters, basis.m, drive / stiffness, 0, 0)


def emptied(x: Array, guess: State) -> Array:
    """A solution at the guess's parameters: the zero field, if it is that but for rounding."""
    c = coefficients(x)
    if np.linalg.norm(c) < _ROUNDED and driven_beside(guess.parameters, guess.line):
        return joined(np.zeros_like(c), scalars(x))
    return x


def is_empty(state: State) -> bool:
    """Whether it is such a point, or a guess beside one; and not where a branch leaves zero."""
    if state.space.subspace.zero or coefficients(state.x).any():
        return False
    is_driven = bare_terms(state.parameters).nonlinearity.is_driven
    return is_driven or driven_beside(state.parameters, state.line) is not None
