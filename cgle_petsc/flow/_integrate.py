"""Time integration that chooses its own modes and steps."""

from collections.abc import Iterator

import numpy as np
import scipy

from .._arrays import Array
from .._errors import ConvergenceError
from ..domain._basis import Basis, relative_energies, stacked
from ..equation._couplings import Gains, amplifies_short_waves
from ..equation._equation import ParameterSet, terms, terms_on
from ..equation._general import GeneralNonlinearity
from ..equation._limits import LARGEST, ROUNDING, SHARPNESS, check_length, check_table
from ..kernels._fft import fast_size
from ._felt import shape_reach
from ._stepper import Stepper, turning_rate, velocity

_OUTER = 0.85  # the modes past this share of the largest m are the tail
# In radians of the nonlinear term. The error estimate cannot see a perturbation that is smaller
# than the tolerance, and longer steps would give it a wrong growth rate.
_LONGEST_STEP = 0.2
_PIECE_STEPS = 500  # at most, between two checks of the error and the tail
_FINER = 1.25  # times the modes, and so the points, where a term is aliased
_PEAK = 4  # |A|^2 may come to be so many times its scale
_OFF_RESONANCE = 3  # a pair of modes that turns so many times as fast as it is driven cannot grow


def able_to_grow(parameters: ParameterSet, state: Array, within: Basis) -> Basis:
    """Those of some modes in which a small wave can grow on a field like this one, by a bound.

    Such a wave grows by itself, or as one of a pair that the field drives near resonance. With
    dispersion of higher order that may be far beyond the field's own modes.
    """
    at, m = terms_on(parameters, state), np.arange(within.cutoff + 2)
    square = _PEAK * max(at.square, terms(parameters).square)
    gains = Gains(*map(np.maximum, *(at.nonlinearity.gains(square, way * m) for way in (1, -1))))
    rates = np.maximum(at.symbol(m).real, at.symbol(-m).real)
    detuning = at.paired(m).imag - turning_rate(parameters, state)
    resonant = np.abs(detuning) < _OFF_RESONANCE * gains.pace
    resonant[1:] |= detuning[1:] * detuning[:-1] < 0
    alone, in_pairs = rates + gains.direct > 0, resonant & (rates + gains.paired > 0)
    return min(within, Basis(int(m[alone | in_pairs].max(initial=0)) + 1))


def trajectory(parameters: ParameterSet, state: Array, times: Array, tolerance: float) -> Array:
    """The `states_at` these times, as rows."""
    return stacked(list(states_at(parameters, state, times, tolerance)))


def states_at(
    parameters: ParameterSet, state: Array, times: Array, tolerance: float
) -> Iterator[Array]:
    """The a_m at rising times, from `state` at the first.

    The tolerance bounds the share of the norm in the outermost modes, and the relative error
    that the steps add in one unit of time.
    """
    basis, h = _first_basis(parameters, state, tolerance), np.inf
    yield state
    for span in np.diff(times):
        left = span
        while left > 0 and not _has_vanished(parameters, state):
            at = terms_on(parameters, state)
            basis = at.nonlinearity.filled(basis)
            _check_posed(parameters, basis.take(state))
            # A field that is held up from outside may soon leave its present scales behind.
            pace = max(at.rate, terms(parameters).rate) if at.nonlinearity.is_forced else at.rate
            turning = max(at.nonlinearity.pace(at.square), pace)
            longest = min(at.longest_step(basis) / 2, _LONGEST_STEP / turning)
            h = min(h, longest)
            piece = left / max(1, np.ceil(left * max(pace, 1 / (_PIECE_STEPS * h)) - 1e-9))
            if piece < 1e-12 * span:
                raise _blow_up(parameters)
            steps = 2 * max(1, int(np.ceil(piece / (2 * h))))
            end, error = _advanced(parameters, basis.take(state), piece, steps)
            excess = error / (tolerance * max(at.rate * piece, 1e-3))
            factor = np.clip(0.8 * (excess + 1e-9) ** -0.25, 0.3, 2) if excess < np.inf else 0.3
            if not excess < 1:
                h = factor * piece / steps
            elif (wanted := wanted_basis(parameters, end, tolerance)) > basis:
                if basis >= LARGEST:
                    check_length(parameters, SHARPNESS)
                    raise ConvergenceError(
                        f"at {parameters} the field needs modes past the limit of m = "
                        f"{LARGEST.cutoff}. Either it blows up, or it is too sharp for this length "
                        "and tolerance"
                    )
                basis = min(max(wanted, Basis(fast_size(1.2 * basis.cutoff))), LARGEST)
            else:
                check_table(parameters, basis.m, relative_energies(end))
                # A very short piece says nothing against the step that served before it.
                h = factor * piece / steps if factor < 1 else max(h, factor * piece / steps)
                state, left = end, left - piece
        yield state


def _check_posed(parameters: ParameterSet, state: Array) -> None:
    at = terms(parameters)
    if isinstance(term := at.nonlinearity, GeneralNonlinearity) and term.numbers.program.order > 1:
        couplings = term.on_basis(Basis.of(state)).about(state).couplings()
        if amplifies_short_waves(couplings, at.symbol):
            raise ConvergenceError(
                f"at {parameters} the equation is ill-posed on this field: its terms with the "
                "highest derivative amplify short waves"
            )


def _has_vanished(parameters: ParameterSet, state: Array) -> bool:
    """Whether it is zero, as far as floating point numbers can tell, with nothing to drive it."""
    return (
        not terms(parameters).nonlinearity.is_driven and np.abs(state).max() < np.finfo(float).tiny
    )


def _first_basis(parameters: ParameterSet, state: Array, tolerance: float) -> Basis:
    """Enough for the field, and for any wave in it that can grow, however small it is."""
    if (own := Basis.holding(state, tolerance)) > LARGEST:
        raise ConvergenceError(
            f"the field needs the modes up to m = {own.cutoff} to meet the tolerance, past the "
            f"limit of {LARGEST.cutoff}; choose a shorter domain, smooth the field, or raise the "
            "tolerance"
        )
    present = Basis.holding(state, ROUNDING)
    basis = max(own, active_basis(parameters, state), able_to_grow(parameters, state, present))
    return min(max(basis, wanted_basis(parameters, basis.take(state), tolerance)), LARGEST)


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


def _advanced(
    parameters: ParameterSet, state: Array, span: float, steps: int
) -> tuple[Array, float]:
    """The state after an even number of steps, and its error, from half as many steps.

    The error is relative to the larger of the norms at the two ends.
    """
    basis, turning = Basis.of(state), turning_rate(parameters, state)
    with np.errstate(all="ignore"):
        coarse, fine = (
            Stepper(parameters, basis, span / count, turning).advance(state[None], count)[0]
            for count in (steps // 2, steps)
        )
        # Unlike NumPy's norm, this one does not underflow.
        gap, *sizes = (
            scipy.linalg.norm(each, check_finite=False) for each in (fine - coarse, state, fine)
        )
        fine = terms(parameters).group.imposed(fine)  # against rounding errors
    return fine, gap / 15 / max(sizes) if 0 < gap < np.inf else gap  # of fourth order


def _blow_up(parameters: ParameterSet) -> ConvergenceError:
    return ConvergenceError(
        f"the field blows up at {parameters}: no time step or number of modes can follow it"
    )
