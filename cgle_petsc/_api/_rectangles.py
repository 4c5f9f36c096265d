"""What the public functions on fields do on a rectangle."""

import warnings
from typing import Any

import numpy as np

from .._arrays import Array
from .._errors import InputError
from ..config._field import rectangle_state
from ..equation._equation import ParameterSet, terms_of_rectangle
from ..fields._orbit import Orbit, summary
from ..fields._rectangle_field import given_state, points_for, values_of
from ..fields._rectangle_orbit import RectangleOrbit
from ..flow._rectangle_run import states_on_rectangle
from ..problems._options import Options
from ..problems._refine import Refined, refine
from ..search._closing import FAILED_GUESS
from ..search._rectangle_starts import check_simulation, closed, guesses, lifted, wave_on_rectangle
from ..solvers._newton import Solver
from ..symmetry._compare import compare

_ENDS = 4  # rows of a simulation, evenly spread, from which returns are sought backward


def integrated(field: Any, times: Array, parameters: ParameterSet, tolerance: float) -> Array:
    groups, at = parameters.equation._groups, terms_of_rectangle(parameters)
    run = list(
        states_on_rectangle(at, *rectangle_state(field, parameters, tolerance), times, tolerance)
    )
    points = np.shape(field)[::-1] or np.max(
        [points_for(groups, basis) for basis, _ in run], axis=0
    )
    return groups[0].as_given(np.array([values_of(groups, *each, *points) for each in run]))


def near_field(field: Any, parameters: ParameterSet, options: Options) -> Refined:
    if isinstance(field, RectangleOrbit):
        raise InputError("this solution is on a rectangle already; give it to converge or follow")
    if not isinstance(field, Orbit):
        return wave_on_rectangle(parameters, *rectangle_state(field, parameters), options)
    with Solver() as solver:
        return refine(solver, lifted(field, parameters), options)


def near_trajectory(
    A: Any, times: Array, parameters: ParameterSet, periods: tuple[float, float], options: Options
) -> list[Orbit]:
    if np.ndim(A) != 3 or len(A) != len(times) or len(times) < 2:
        raise InputError(
            f"A must have the shape (len(t), y, x), with two times or more, not {np.shape(A)}"
        )
    states = [given_state(parameters, row) for row in A]
    check_simulation(parameters, states, times)
    basis, rows, found = states[0][0], np.array([state for _, state in states]), list[Orbit]()
    for end in np.unique(np.linspace(0, len(rows), _ENDS + 1).astype(int).clip(2))[::-1]:
        for guess in guesses(parameters, basis, rows[:end], times[:end], periods):
            try:
                orbit = closed(guess, options).orbit
            except FAILED_GUESS as error:
                warnings.warn(f"{summary(guess)} is left out: {error}", stacklevel=3)
                continue
            if all(compare(each, orbit).relation == "distinct" for each in found):
                found.append(orbit)
            break
    return found
