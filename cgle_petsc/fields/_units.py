"""One solution in the units of another form of its equation."""

from dataclasses import replace

import numpy as np

from .._errors import InputError
from ..domain._basis import Basis
from ..domain._ends import Ends
from ..equation._equation import ParameterSet, terms
from ..equation._general import GeneralNonlinearity
from ..equation._terms import Scales, Terms
from ._orbit import Orbit, marked, spatial_modes

_TYPED = 1e-4  # a parameter such as 8 pi may have been typed with five digits
_ROUNDING = 1e-12
_TIMES = np.array([0, 0.38])  # in periods; no symmetry relates them


def rescaled(orbit: Orbit, parameters: ParameterSet) -> Orbit:
    """The orbit as a solution at these parameters, which a scaling of x, t and A must reach."""
    if parameters == orbit.parameters:
        if parameters.equation._laboratory:  # which the orbit may lack
            return marked(replace(orbit, parameters=parameters), orbit._mark)
        return orbit
    old, new = terms(orbit.parameters), terms(parameters)
    is_other_form = parameters.equation != orbit.parameters.equation
    if is_other_form and _has_same_rates(orbit, parameters):
        return replace(orbit, parameters=parameters)
    if not (is_other_form and (units := _units(old, new)) and _obeys(orbit, new.ends)):
        raise InputError(
            f"the orbit at {orbit.parameters} is no solution at {parameters}, in any units; "
            "leave those out, and continue the orbit to where you want it"
        )
    S, coefficients = orbit.S * new.length / old.length, orbit.coefficients / np.sqrt(units.square)
    return replace(
        orbit, parameters=parameters, S=S, T=orbit.T * units.rate, coefficients=coefficients
    )


def _has_same_rates(orbit: Orbit, parameters: ParameterSet) -> bool:
    """Whether a typed equation, here or there, is the other one on this orbit's states."""
    old, new = terms(orbit.parameters), terms(parameters)
    is_typed = orbit.parameters.equation._formula or parameters.equation._formula
    if not is_typed or abs(old.length / new.length - 1) > _ROUNDING:
        return False
    states = spatial_modes(orbit, _TIMES * orbit.T)
    ours, theirs = (np.array([at.velocity(state) for state in states]) for at in (old, new))
    phi, S = new.group.nearest_element(orbit.phi, orbit._angle)
    gaps = (
        np.linalg.norm(ours - theirs) / orbit._terms.rate,
        np.linalg.norm(states - new.group.imposed(states)),
    )
    closes = max(abs(phi - orbit.phi), abs(S - orbit._angle)) < _TYPED
    return bool(closes and max(gaps) <= _TYPED * np.linalg.norm(states))


def _units(old: Terms, new: Terms) -> Scales | None:
    """Those in which the old terms are the new ones; None if there are none."""
    ours, theirs = (np.trim_zeros(np.array(at.linear), "b") for at in (old, new))
    if len(ours) != len(theirs) or old.table or new.table:
        return None
    if isinstance(old.nonlinearity, GeneralNonlinearity) or isinstance(
        new.nonlinearity, GeneralNonlinearity
    ):
        return None
    m = Basis(8).m  # enough to tell the odd derivatives apart
    odd, other_odd = (at.symbol(m) - at.symbol(-m) for at in (old, new))
    with np.errstate(all="ignore"):
        rate = float(np.abs(ours[-1] / theirs[-1]))
        alike = np.allclose(np.append(ours, odd) / rate, np.append(theirs, other_odd), _TYPED, 0)
        square = old.nonlinearity.scaling_onto(new.nonlinearity, rate, _TYPED)
    return Scales(square, rate) if alike and square else None


def _obeys(orbit: Orbit, ends: Ends) -> bool:
    states = spatial_modes(orbit, _TIMES * orbit.T)
    return bool(
        2 * np.linalg.norm(states - ends.imposed(states)) <= _TYPED * np.linalg.norm(states)
    )
