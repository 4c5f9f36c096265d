"""The modes that a field needs while it is integrated in time."""

import numpy as np
import scipy

from .._arrays import Array
from ..domain._basis import Basis
from ..equation._couplings import Gains
from ..equation._equation import ParameterSet, terms, terms_on
from ._felt import shape_reach
from ._stepper import turning_rate, velocity

_OUTER = 0.85  # the modes past this share of the largest m are the tail
_FINER = 1.25  # times the modes, and so the points, where a term is aliased
_PEAK = 4  # |A|^2 may come to be so many times its scale
_OFF_RESONANCE = 3  # a pair of modes that turns so many times as fast as it is driven cannot grow


def able_to_grow(parameters: ParameterSet, state: Array, within: Basis, peak: float = 0) -> Basis:
    """Those of some modes in which a small wave can grow on a field like this one, by a bound.

    Such a wave grows by itself, or as one of a pair that the field drives near resonance. With
    dispersion of higher order that may be far beyond the field's own modes. The `peak` of |A|^2
    is by default the most that it may come to.
    """
    at, m = terms_on(parameters, state), np.arange(within.cutoff + 2)
    square = peak or _PEAK * max(at.square, terms(parameters).square)
    gains = Gains(*map(np.maximum, *(at.nonlinearity.gains(square, way * m) for way in (1, -1))))
    rates = np.maximum(at.symbol(m).real, at.symbol(-m).real)
    detuning = at.paired(m).imag - turning_rate(parameters, state)
    resonant = np.abs(detuning) < _OFF_RESONANCE * gains.pace
    resonant[1:] |= detuning[1:] * detuning[:-1] < 0
    alone, in_pairs = rates + gains.direct > 0, resonant & (rates + gains.paired > 0)
    return min(within, Basis(int(m[alone | in_pairs].max(initial=0)) + 1))


def active_basis(parameters: ParameterSet, state: Array) -> Basis:
    """The modes that the equation soon excites in a field of this size, however smooth that is."""
    return Basis(int(2 * terms_on(parameters, state).wavenumber) + 4)


def wanted_basis(parameters: ParameterSet, state: Array, tolerance: float) -> Basis:
    """One that leaves the field a light tail, and holds the harmonics that it drives.

    A light tail alone proves nothing, since it may lie in a gap between two harmonics.
    """
    with_tail = Basis(int(np.ceil(Basis.holding(state, tolerance).cutoff / _OUTER)))
    return max(with_tail, driven_basis(parameters, state, tolerance))


def driven_basis(parameters: ParameterSet, state: Array, tolerance: float) -> Basis:
    """That of the field's harmonics, and of those that any shaped coefficient or drive adds.

    A term that is no polynomial is aliased. If the finer grid of the harmonics changes it, this is
    larger than the state's own.
    """
    at, own = terms_on(parameters, state), Basis.of(state)
    if not (state.any() or at.nonlinearity.shapes):
        return Basis(0)
    harmonics = own.scaled(at.nonlinearity.degree).widened(shape_reach(at, tolerance))
    m, wide = harmonics.m, harmonics.take(state)
    stiffness = np.abs(at.symbol(m) - 1j * turning_rate(parameters, state)) + at.rate
    change = velocity(parameters, wide)
    found = Basis.holding(np.where(own.holds(m) & state.any(), wide, change / stiffness), tolerance)
    if parameters.equation._formula and state.any():
        aliased = (own.take(change) - velocity(parameters, state)) / own.take(stiffness)
        if np.abs(aliased).max() > tolerance * scipy.linalg.norm(state):
            return max(found, own.scaled(_FINER).widened(1))
    return found
