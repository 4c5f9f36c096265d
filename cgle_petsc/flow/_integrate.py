"""Time integration that chooses its own modes and steps."""

from collections.abc import Iterator

import numpy as np

from .._arrays import Array, energies
from .._errors import ConvergenceError
from ..domain._basis import Basis, on_grid, relative_energies, stacked
from ..equation._couplings import amplifies_short_waves
from ..equation._equation import ParameterSet, bare_terms, terms, terms_on
from ..equation._general import GeneralNonlinearity
from ..equation._limits import LARGEST, ROUNDING, SHARPNESS, check_length, check_table
from ..equation._numbers import SMALLEST
from ..equation._terms import Terms
from ..kernels._fft import fast_size
from ._needed_modes import able_to_grow, active_basis, wanted_basis
from ._ramp import Drift, Noise, Ramp
from ._step_error import StepError, norm, size_for_error
from ._stepper import Stepper, turning_rate, velocity

# In radians of the nonlinear term. The error estimate cannot see a perturbation that is smaller
# than the tolerance, and longer steps would give it a wrong growth rate.
_LONGEST_STEP = 0.2
_PIECE_STEPS = 500  # at most, between two checks of the error and the tail
# A piece may last so many times as long while no state in it is further than this from its first.
_MOST_PARTS, _CALM = 16, 0.05
_LONGER = 1.25  # the factor by which a piece of a ramp may grow
_FAINTEST = 1e20 * SMALLEST  # a ramp may bring a drive out of nothing, with a jump to the latter
_AT_ROOT = 1e3  # of the shortest piece: no parabola ever fits a root at 0, so one this short stands
_SAFETY = 0.7  # of the step that would just meet the tolerance; with more, chaos spoils many pieces


def trajectory(parameters: ParameterSet, state: Array, times: Array, tolerance: float) -> Array:
    """The `states_at` these times, as rows."""
    return stacked(list(states_at(parameters, state, times, tolerance)))


def states_at(
    parameters: ParameterSet | Ramp,
    state: Array,
    times: Array,
    tolerance: float,
    noise: Noise | None = None,
) -> Iterator[Array]:
    """The a_m at rising times, from `state` at the first.

    The tolerance bounds the share of the norm in the outermost modes, and the relative error
    that the steps add in one unit of time.
    """
    ramp = parameters if isinstance(parameters, Ramp) else Ramp(parameters, parameters)
    run = _Run(ramp, state, times[0], tolerance)
    yield state
    for end in times[1:]:
        if noise:
            for t in noise.times(run.t, end):
                run.go_to(t)
                run.kick(noise.kick(t))
        run.go_to(end)
        yield run.state


class _Run:
    """A field on its way, with the modes, the step and the length of a piece that it needs."""

    def __init__(self, ramp: Ramp, state: Array, t: float, tolerance: float) -> None:
        self.ramp, self.state, self.t, self.tolerance = ramp, state, t, tolerance
        self.basis, self.h, self.parts = _first_basis(ramp.at(t), state, tolerance), np.inf, 1
        self.span = np.inf
        """The longest piece over which a parabola serves for the ramp."""

    def kick(self, change: Array) -> None:
        self.basis = max(self.basis, Basis.of(change))
        self.state = self.basis.take(self.state) + self.basis.take(change)

    def go_to(self, end: float) -> None:
        span = left = end - self.t
        while left > 0 and not self._has_vanished():
            self.t = end - left
            left -= self._piece(left, 1e-12 * span)
        self.t = end

    def _has_vanished(self) -> bool:
        """Whether it is zero, as far as floating point numbers can tell, and stays undriven."""
        return np.abs(self.state).max() < np.finfo(float).tiny and not self.ramp.may_drive

    def _piece(self, left: float, shortest: float) -> float:
        """Try to go on by a part of the time that is left. It gives how far it has come."""
        parameters = self.ramp.at(self.t)
        at = terms_on(parameters, self.state)
        self.basis = at.nonlinearity.filled(self.basis)
        state = self.basis.take(self.state)
        _check_posed(parameters, state)
        # A field that is held up from outside may soon leave its present scales behind.
        pace = max(at.rate, terms(parameters).rate) if at.nonlinearity.is_forced else at.rate
        turning = max(at.nonlinearity.pace(at.square), pace)
        h = self.h = min(self.h, _longest_step(parameters, at, state), _LONGEST_STEP / turning)
        longest = min(self.parts / pace, _PIECE_STEPS * h, self.span)
        piece = left / max(1, np.ceil(left / longest - 1e-9))
        parts = int(np.ceil(piece * pace - 1e-6)) or 1
        if piece < shortest:
            raise ConvergenceError(
                f"the field blows up at {parameters}: no time step or number of modes can follow it"
            )
        steps = 2 * parts * max(1, int(np.ceil(piece / (2 * parts * h))))
        allowed, drift = self.tolerance * np.clip(at.rate * piece, 1e-3, 1), None
        if self.ramp.at(self.t + piece) != parameters:
            self.span = piece / 2
            if self.ramp.hides_change(self.t, piece, at, self.tolerance):
                return 0.0
            drift = Drift(self.ramp, self.t, piece, self.basis)
            if drift.is_stiff(piece / steps * 2):
                return 0.0
        history, error = self._advanced(at, state, piece, steps, parts, drift)
        if drift and error < allowed and piece > _AT_ROOT * shortest:
            size = max(*map(norm, history), _FAINTEST)
            if drift.error(history[-1]) > allowed * size:
                return 0.0
        self.span, excess = _LONGER * longest if drift else np.inf, error / allowed
        factor = np.clip(_SAFETY * (excess + 1e-9) ** -0.25, 0.3, 2) if excess < np.inf else 0.3
        is_calm = excess < 1 and _is_calm(history)
        self.parts = min(2 * self.parts, _MOST_PARTS) if is_calm else 1
        if parts > 1 and not is_calm:
            return 0.0
        if not excess < 1:
            self.h = factor * piece / steps
            return 0.0
        if not self._has_the_modes(self.ramp.at(self.t + piece), history[-1]):
            return 0.0
        # A very short piece says nothing against the step that served before it.
        self.h = factor * piece / steps if factor < 1 else max(h, factor * piece / steps)
        self.state = history[-1]
        return float(piece)

    def _has_the_modes(self, parameters: ParameterSet, end: Array) -> bool:
        """If the end of a piece needs more, the next try gets them."""
        if (wanted := wanted_basis(parameters, end, self.tolerance)) <= self.basis:
            check_table(parameters, self.basis.m, relative_energies(end))
            return True
        if self.basis >= LARGEST:
            check_length(parameters, SHARPNESS)
            raise ConvergenceError(
                f"at {parameters} the field needs modes past the limit of m = {LARGEST.cutoff}. "
                "Either it blows up, or it is too sharp for this length and tolerance"
            )
        self.basis = min(max(wanted, Basis(fast_size(1.2 * self.basis.cutoff))), LARGEST)
        return False

    def _advanced(
        self, at: Terms, state: Array, span: float, steps: int, parts: int, drift: Drift | None
    ) -> tuple[Array, float]:
        """The states before and after each part, and the last one's relative error."""
        basis, parameters = self.basis, self.ramp.at(self.t + span / 2)
        turning = turning_rate(parameters, state)
        with np.errstate(all="ignore"):
            coarse, fine = (
                Stepper(parameters, basis, span / count, turning, drift).advance(
                    state[None], count, count // parts
                )[:, 0]
                for count in (steps // 2, steps)
            )
            rates = at.symbol(basis.m) - 1j * turning
            error = StepError(rates, at.is_lasting(rates), at.turning(), span, steps)
            gap, size = error.from_halving((fine - coarse)[-1]), size_for_error(state, fine[-1])
            gap += error.hidden(velocity(parameters, state) - 1j * turning * state, state)
            fine = at.group.imposed(fine)  # against rounding errors
        return fine, gap / max(size, _FAINTEST if drift else 0) if 0 < gap < np.inf else gap


def _is_calm(history: Array) -> bool:
    """Whether the sizes of the modes have hardly changed, which lets the field turn and travel."""
    sizes = np.sqrt(relative_energies(history))
    return bool(np.linalg.norm(sizes - sizes[0], axis=1).max() < _CALM * np.linalg.norm(sizes[0]))


def _longest_step(parameters: ParameterSet, at: Terms, state: Array) -> float:
    """Both runs of a piece must follow the modes that can grow, however small those are.

    Any other mode matters only once it is as large as the tolerance, and then the error shows it.
    """
    basis = Basis.of(state)
    peak = float(energies(on_grid(state, fast_size(basis.size))).max())
    growing = able_to_grow(parameters, state, basis, peak)
    return min(at.longest_step(growing), at.stable_step(basis)) / 2


def _check_posed(parameters: ParameterSet, state: Array) -> None:
    at = bare_terms(parameters)
    if isinstance(term := at.nonlinearity, GeneralNonlinearity) and term.numbers.program.order > 1:
        couplings = term.on_basis(Basis.of(state)).about(state).couplings()
        if amplifies_short_waves(couplings, at.symbol):
            raise ConvergenceError(
                f"at {parameters} the equation is ill-posed on this field: its terms with the "
                "highest derivative amplify short waves"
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
