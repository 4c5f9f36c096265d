"""One solution in the units of another form of its equation."""

from dataclasses import replace

import numpy as np

from .._errors import InputError
from ._equation import ParameterSet, terms
from ._orbit import Orbit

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
        alike = np.allclose(scaled, np.append(theirs, others), _TYPED, 0)
    if not alike:
        raise InputError(
            f"the orbit at {orbit.parameters} is no solution at {parameters}, in any units; "
            "leave those out, and continue the orbit to where you want it"
        )
    S, coefficients = orbit.S * new.length / old.length, orbit.coefficients * np.sqrt(square)
    return replace(orbit, parameters=parameters, S=S, T=orbit.T / haste, coefficients=coefficients)
