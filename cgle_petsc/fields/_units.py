"""One solution in the units of another form of its equation."""

from dataclasses import replace

import numpy as np

from .._errors import InputError
from ..equation._equation import ParameterSet, terms
from ._orbit import Orbit, spatial_modes

_TYPED = 1e-4  # a parameter such as 8 pi may have been typed with five digits


def rescaled(orbit: Orbit, parameters: ParameterSet) -> Orbit:
    """The orbit as a solution at these parameters, which a scaling of x, t and A must reach."""
    if parameters == orbit.parameters:
        return orbit
    old, new = terms(orbit.parameters), terms(parameters)
    (ours, powers), (theirs, others) = (
        (np.trim_zeros(np.array(part), "b") for part in (at.linear, at.nonlinear))
        for at in (old, new)
    )
    alike = (len(ours), len(powers)) == (len(theirs), len(others))
    if alike := alike and parameters.equation != orbit.parameters.equation:
        with np.errstate(all="ignore"):
            haste = np.abs(theirs[-1] / ours[-1])
            square = (haste * np.abs(powers[-1] / others[-1])) ** (1 / len(powers))
            scaled = haste * np.append(ours, powers / square ** np.arange(1, len(powers) + 1))
            m, size = np.arange(-8, 9), np.sqrt(square)
            rest = [*(old.symbol(m) - old.symbol(-m)), old.conjugate, old.drive * size]
        wanted = [*theirs, *others, *(new.symbol(m) - new.symbol(-m)), new.conjugate, new.drive]
        alike = np.allclose(np.append(scaled, haste * np.array(rest)), wanted, _TYPED, 0)
        alike = alike and not (old.table or new.table) and _obeys(orbit, new.group.wall)
    if not alike:
        raise InputError(
            f"the orbit at {orbit.parameters} is no solution at {parameters}, in any units; "
            "leave those out, and continue the orbit to where you want it"
        )
    S, coefficients = orbit.S * new.length / old.length, orbit.coefficients * np.sqrt(square)
    return replace(orbit, parameters=parameters, S=S, T=orbit.T / haste, coefficients=coefficients)


def _obeys(orbit: Orbit, wall: int) -> bool:
    """Whether the field is even or odd about x = 0 at all times, as these walls need."""
    states = spatial_modes(orbit, np.array([0, 0.38]) * orbit.T, int(np.abs(orbit.m).max()))
    return not wall or bool(
        np.linalg.norm(states - wall * states[:, ::-1]) < _TYPED * np.linalg.norm(states)
    )
