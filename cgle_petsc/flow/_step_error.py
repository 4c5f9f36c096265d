"""The error of a piece of a time integration, on a line or a rectangle."""

from functools import partial

import numpy as np
import scipy

from .._arrays import Array
from ..equation._terms import LARGEST_TURN

_COLLAPSE = 1e-4  # of the first size; the last may be 0, and rounding errors do not shrink with it
norm = partial(scipy.linalg.norm, check_finite=False)
"""Of a vector. Unlike NumPy's, this one does not underflow."""


def size_for_error(first: Array, last: Array) -> float:
    """What a piece's error is relative to. The little that a collapse leaves may grow again."""
    return float(max(norm(last.ravel()), _COLLAPSE * norm(first.ravel())))


class StepError:
    """That of so many steps over a time `span`, for modes with these linear `rates`.

    The field acts at the rate `pace`. An error in a mode that is not `lasting` fades with it.
    """

    def __init__(self, rates: Array, lasting: Array, pace: float, span: float, steps: int) -> None:
        self._rates, self._pace, self._span, self._h = rates, pace, span, span / steps
        turn = np.abs(rates.imag) * self._h
        self._left = np.where(lasting, 1, np.exp(np.minimum(rates.real + pace, 0) * span))
        self._is_rough = 2 * turn > LARGEST_TURN
        self._is_skipped = turn > np.pi
        self._rings = ~lasting & (np.abs(rates) * self._h > np.pi)

    def from_halving(self, difference: Array) -> float:
        """What its difference from a run with half the steps shows.

        The scheme is of fourth order, but not on a mode that turns too far in a step.
        """
        share = np.maximum(self._is_rough * self._left / 2, 1 / 15)
        return float(norm((share * difference).ravel()))

    def hidden(self, change: Array, state: Array) -> float:
        """What both runs miss of free waves that are too fast for them, in this state.

        The steps average away the turn that the field gives a wave. A fading one's beat should
        average away, but steps in time with it add it up until the wave has faded, and the first
        stage counts it for a sixth of a step in any case. `change` is da/dt; a wave that merely
        follows the field changes slowly, and so counts for little.
        """
        skipped, fading = (
            np.abs(change[each] / self._rates[each]) for each in (self._is_skipped, self._rings)
        )
        lost = min(self._pace * self._span, 2) * norm(skipped * self._left[self._is_skipped])
        lives = np.maximum(-0.5 / self._rates[self._rings].real, self._h / 6)
        return float(lost + self._pace * (fading * (fading / (norm(state.ravel()) or 1))) @ lives)
