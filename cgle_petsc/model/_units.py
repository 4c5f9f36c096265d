"""One solution in the units of another form of its equation."""

from dataclasses import replace

import numpy as np

from .._errors import InputError
from ._orbit import Orbit
from ._parameters import ParameterSet, terms

_TYPED = 1e-4  # a parameter such as 8 pi may have been typed with five digits


def rescaled(orbit: Orbit, parameters: ParameterSet) -> Orbit:
    """The orbit as a solution at these parameters, which a scaling of x, t and A must reach."""
    if parameters == orbit.parameters:
        return orbit
    old, new = terms(orbit.parameters), terms(parameters)
    with np.errstate(all="ignore"):
        haste = np.abs(new.linear[-1]) / np.abs(old.linear[-1])
        square = (haste * np.abs(old.nonlinear[-1]) / np.abs(new.nonlinear[-1])) ** (1 / old.degree)
    ours = haste * np.array(
        [*old.linear, *(old.nonlinear / square ** np.arange(1, old.degree + 1))]
    )
    theirs = np.array([*new.linear, *new.nonlinear])
    alike = parameters.equation != orbit.parameters.equation and old.degree == new.degree
    if not (alike and len(ours) == len(theirs) and np.allclose(ours, theirs, _TYPED, 0)):
        raise InputError(
            f"the orbit at {orbit.parameters} is no solution at {parameters}, in any units; "
            "leave those out, and continue the orbit to where you want it"
        )
    S, coefficients = orbit.S * new.length / old.length, orbit.coefficients * np.sqrt(square)
    return replace(orbit, parameters=parameters, S=S, T=orbit.T / haste, coefficients=coefficients)
