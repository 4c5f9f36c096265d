"""Krogstad's steps of a field on a rectangle, and the check of an orbit by them."""

from collections.abc import Callable

import numpy as np

from .. import _stop
from .._arrays import Array
from ..domain._rectangle import Rectangle
from ..equation._couplings import gains_of
from ..equation._rectangle_nonlinear import Nonlinear
from ..equation._rectangle_terms import RectangleTerms
from ..fields._rectangle_orbit import RectangleOrbit, mean_motion_of, of_motion, states_of
from ..fields._rectangle_space import allowed_motions
from ..kernels._steps import stage_of_rows
from ._stepper import step_table

_PIECE = 2.0  # in units of time; an error grows little over so long
_FIRST_TURN, _HALVINGS = 0.25, 6  # radians of the nonlinear term in a step, and what may follow
_NEGLIGIBLE = 1e-6  # of the norm: the tail of a refined orbit


def stepped(table: Array, rows: Array, steps: int, term: Callable[[int, Array], Array]) -> Array:
    """States after so many steps of a `step_table`. The term is given the half steps done."""
    modes = np.array(rows, complex, order="C")
    work = np.repeat(modes[:, None], 4, axis=1)
    for step in range(steps):
        _stop.check()
        for stage in range(4):
            modes = np.ascontiguousarray(term(2 * step + (stage + 1) // 2, modes))
            stage_of_rows(stage, table, modes, work)
    return modes


def advanced(term: Nonlinear, states: Array, span: float, steps: int, frame: Array) -> Array:
    """States after a time, by steps in a frame that gives each mode this frequency."""
    table = step_table((term.at.linear(term.basis) - 1j * frame) * span / steps, span / steps)
    ends = stepped(table, states, steps, lambda _, modes: term.value(modes))
    return np.asarray(ends * np.exp(1j * frame * span))


def pace_of(at: RectangleTerms, basis: Rectangle, states: Array) -> float:
    """How fast the nonlinear term acts on any mode that is not damped faster."""
    pace = gains_of(at.couplings(basis, states), basis.m).pace
    return float(pace[2 * pace > -at.linear(basis).real].max(initial=at.rate))


def departure_of(orbit: RectangleOrbit) -> float:
    """As `integration_error`. Only the walls are imposed, so this checks any other symmetry."""
    at, basis = orbit._at, Rectangle.whole(orbit._groups, *orbit._modes.cutoffs.tolist())
    pieces = int(np.ceil(at.rate * orbit.T / _PIECE))
    states = states_of(orbit, np.linspace(0, orbit.T, pieces + 1), basis)
    frame = of_motion(basis, mean_motion_of(orbit, allowed_motions(orbit._groups, basis)))
    term, span, error = Nonlinear(at, basis), orbit.T / pieces, np.inf
    steps = 4 + int(span * pace_of(at, basis, states) / _FIRST_TURN)
    for _ in range(_HALVINGS):
        with np.errstate(all="ignore"):
            gaps = advanced(term, states[:-1], span, steps, frame) - states[1:]
        previous, error = (
            error,
            float(np.linalg.norm(gaps, axis=1).max() / np.linalg.norm(states[0])),
        )
        if error < _NEGLIGIBLE or error > previous / 2:
            break
        steps *= 2
    return error
