"""Time integration on a rectangle that chooses its own modes and steps."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from .._arrays import Array
from .._errors import ConvergenceError
from ..domain._rectangle import Rectangle
from ..equation._rectangle_nonlinear import Nonlinear
from ..equation._rectangle_terms import RectangleTerms
from ..equation._terms import LARGEST_TURN
from ..fields._rectangle_orbit import fitted_motion, of_motion
from ..fields._rectangle_space import allowed_motions, with_spill
from ._rectangle_exposure import MOST_MODES, Exposure, exposure
from ._rectangle_steps import advanced, pace_of
from ._step_error import StepError, size_for_error

_LONGEST_STEP = 0.3  # in radians of the nonlinear term, so that small perturbations grow rightly
_LASTING = 10  # times the equation's rate; a mode that is damped faster soon fades
_PIECE_STEPS = 100  # at most, between two checks of the error and the modes
_SAFETY = 0.8  # of the step that would just meet the tolerance
_SPARE = 1.1  # times the modes that are needed
_SHED = 0.5  # a field that has become smooth sheds modes, once it needs less than this share
_ROUNDING = 1e-14  # of the norm; a smaller mode is not there

State = tuple[Rectangle, Array]


def states_on_rectangle(
    at: RectangleTerms, basis: Rectangle, state: Array, times: Array, tolerance: float
) -> Iterator[State]:
    """Those at rising times, from `state` at the first. They keep the symmetry of its basis.

    The tolerance bounds the share of the norm past the modes, and the relative error that the
    steps add in one unit of time.
    """
    yield basis, state
    run = _Run(at, basis, state, tolerance)
    for span in np.diff(times):
        left = span
        while left > 1e-12 * span:
            left -= run.piece(left, 1e-9 * span)
        yield run.basis, run.state


class _Run:
    def __init__(
        self, at: RectangleTerms, basis: Rectangle, state: Array, tolerance: float
    ) -> None:
        self._at, self._tolerance, self._h = at, tolerance, np.inf
        self.basis, self.state = basis, state
        self._take(self._needed(self._exposure(at.on(basis, state)), tolerance))

    def _needed(self, exposed: Exposure, share: float) -> Array:
        """The cutoffs that hold the state. A wave that can grow matters however small it is."""
        holding = partial(self.basis.holding, self.state)
        growing = np.minimum(holding(_ROUNDING), exposed.cutoffs)
        return np.asarray(np.max([holding(share), self._at.shape_cutoffs(share), growing], axis=0))

    def _take(self, cutoffs: Array) -> None:
        basis = self.basis.up_to(_SPARE * cutoffs + 1)
        if basis.size > 4 * MOST_MODES:
            raise ConvergenceError(
                f"the field needs more than {4 * MOST_MODES:,} modes. Either it blows up, or it is "
                "too sharp for this rectangle and tolerance"
            )
        self.basis, self.state = basis, basis.take(self.state, self.basis)

    def _motion(self, at: RectangleTerms) -> Array:
        basis, state = self.basis, self.state
        return fitted_motion(
            basis, state, at.velocity(basis, state), allowed_motions(at.groups, basis)
        )

    def _exposure(self, at: RectangleTerms) -> Exposure:
        return exposure(at, self.basis, self.state, self._motion(at)[0])

    def piece(self, left: float, shortest: float) -> float:
        """Try to go on by a part of the time that is left. It gives how far it has come."""
        basis, state = self.basis, self.state
        at = self._at.on(basis, state)
        motion, exposed = self._motion(at), self._exposure(at)
        # Both runs must follow the modes that can grow, or their own errors would make them.
        held = np.abs(at.paired(basis.m).imag - motion[0]).max()
        fastest = min(exposed.fastest, held) * 2 / LARGEST_TURN
        pace = pace_of(at, basis, state)
        h = min(self._h, 1 / max(pace / _LONGEST_STEP, fastest))
        piece = left / np.ceil(left / min(1 / at.rate, _PIECE_STEPS * h) - 1e-9)
        if piece < shortest:
            raise ConvergenceError("the field blows up: no time step can follow it")
        steps, term = 2 * int(np.ceil(piece / (2 * h) - 1e-9)), Nonlinear(at, basis)
        frame = of_motion(basis, motion)
        with np.errstate(all="ignore"):
            coarse, fine = (
                advanced(term, state[None], piece, n, frame)[0] for n in (steps // 2, steps)
            )
            rates = at.linear(basis) - 1j * frame
            error = StepError(rates, rates.real >= -_LASTING * at.rate, pace, piece, steps)
            gap = error.from_halving(fine - coarse)
            size = size_for_error(state, fine)
            gap += error.hidden(at.velocity(basis, state) - 1j * frame * state, state)
            excess = gap / (size or 1) / (self._tolerance * np.clip(at.rate * piece, 1e-3, 1))
        factor = np.clip(_SAFETY * (excess + 1e-9) ** -0.25, 0.3, 2) if excess < np.inf else 0.3
        self._h = factor * piece / steps if factor < 1 else max(h, factor * piece / steps)
        if not excess < 1:
            return 0.0
        wide, states = with_spill(at, basis, fine[None], motion)
        if ((needed := wide.holding(states, self._tolerance)) > basis.cutoffs).any():
            self._take(np.maximum(needed, (basis.cutoffs - 1) / _SPARE - 1e-9))
            return 0.0
        self.state = basis.real_part(fine) if at.groups[0].real else fine
        needed = np.maximum(needed, self._needed(exposed, self._tolerance / 10))
        if basis.up_to(_SPARE * needed + 1).size < _SHED * basis.size:
            self._take(needed)
        return float(piece)
