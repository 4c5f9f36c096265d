"""The modes of a field that is given as a formula in x."""

import warnings

import numpy as np

from .._arrays import Array
from .._errors import InputError
from ..domain._basis import Basis
from ..domain._readings import FINE_POINTS, OUTSIDE, readings
from ..equation._arithmetic import evaluate, variables
from ..equation._equation import ParameterSet, named_values, terms, terms_on
from ..equation._limits import ROUNDING, check_length

_SMOOTH = 1e-6  # of the norm: the two ranges of x are compared by the modes that hold the rest
_KINK_REACH = 8  # a kink's or a jump's modes are kept up to so many times the active wavenumber
_STANDS_OUT = 4  # a mode so many times larger than a kink or a jump makes it is a wave of its own


def formula_state(
    parameters: ParameterSet, formula: str, tolerance: float = 1, time: float = 0
) -> Array:
    """The a_m of a formula in x and the parameters: all of them, if it is smooth.

    A kink or a jump would need every mode, so its tail is cut. A warning tells if that loses more
    than the share `tolerance` of the norm, and the equation does not damp that away by this time.
    """
    state = _sampled(parameters, formula)
    if not state.any():
        return np.zeros(3, complex)
    at = terms_on(parameters, state)
    active = Basis(int(at.wavenumber + 1) + 1)
    reach = Basis(int(_KINK_REACH * (at.wavenumber + 1)))
    # Under dispersion of higher order those modes would need far shorter time steps.
    while at.longest_step(reach) < at.longest_step(active) / _KINK_REACH**2:
        reach = reach.widened(-1)
    basis = min(Basis.holding(state, ROUNDING), max(reach, _shortest_waves(state[0])))
    lost = basis.share_left_out(state[0])
    damping = -at.symbol(basis.widened(1).m[[0, -1]]).real.max()
    if lost * np.exp(-max(damping, 0) * time) > tolerance * max(1, at.rate * time):
        warnings.warn(
            f"the field {formula!r} has a kink, a jump or too fine a detail, perhaps at the ends "
            f"of the domain. Its modes past m = {basis.cutoff} are left out, which changes it by "
            f"{lost:.1e} of its norm; make it smooth, or raise the tolerance above that",
            stacklevel=4,
        )
    return basis.take(state[0])


def _sampled(parameters: ParameterSet, formula: str) -> Array:
    """One row of a_m, from a fine grid.

    x runs from 0 or from minus half the length: so that no pulse is left out, or else so that the
    two ends join more smoothly. Between walls it runs from 0.
    """
    values = named_values(parameters)
    if unknown := [name for name in variables(formula) if name != "x" and name not in values]:
        raise InputError(f"the field {formula!r} uses {unknown[0]}, which is not x or a parameter")
    at = terms(parameters)
    if "x" in variables(formula):  # a pulse could fall between the points
        check_length(parameters)
    found = readings(lambda x: evaluate(formula, {**values, "x": at.width * x}) + 0 * x, at.ends)
    if not found:
        raise InputError(f"the field {formula!r} is not finite everywhere")
    whole = [each for each in found if each.is_whole]
    if not whole:
        warnings.warn(f"the field {formula!r} {OUTSIDE}", stacklevel=5)
    states = [at.ends.to_modes(each.values[None]) for each in whole or found]
    return min(filter(np.any, states), key=_roughness, default=states[0])


def _roughness(state: Array) -> tuple[Basis, float]:
    return Basis.holding(state, _SMOOTH), Basis(FINE_POINTS // 4).share_left_out(state[0])


def _shortest_waves(state: Array) -> Basis:
    """Up to the largest |m| that is not merely the tail of a kink or a jump.

    Such a tail falls as a power of m, which is read off the last two octaves.
    """
    last = Basis.of(state).cutoff
    sizes = (
        np.maximum(np.abs(state[last + 1 :]), np.abs(state[last - 1 :: -1])) / np.abs(state).max()
    )
    m, last_octave = np.arange(1, last + 1), last // 2
    near, far = (
        max(sizes[first : 2 * first].max(), np.finfo(float).eps)
        for first in (last_octave // 2, last_octave)
    )
    tail = far * (last_octave / m) ** max(0, np.log2(near / far))
    return Basis(int(m[sizes > _STANDS_OUT * tail].max(initial=0)))
