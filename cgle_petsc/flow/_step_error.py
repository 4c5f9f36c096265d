"""The error of a piece of a time integration, on a line or a rectangle."""

from functools import partial

import numpy as np
import scipy

from .._arrays import Array
from ..equation._terms import LARGEST_TURN

norm = partial(scipy.linalg.norm, check_finite=False)
"""Of a vector. Unlike NumPy's, this one does not underflow."""


class StepError:
    """That of steps of h, for modes with these linear `rates`, some of which are `lasting`."""

    def __init__(self, rates: Array, lasting: Array, h: float) -> None:
        self._rates, turn = rates, np.abs(rates.imag) * h
        self._is_rough = lasting & (2 * turn > LARGEST_TURN)
        self._is_skipped = lasting & (turn > np.pi)
        self._rings = ~lasting & (turn > np.pi) & (rates.real * h > -1)  # they outlive a step

    def from_halving(self, difference: Array) -> float:
        """What its difference from a run with half the steps shows.

        The scheme is of fourth order, but not on a lasting mode that turns too far in a step.
        """
        return float(norm((np.where(self._is_rough, 1 / 2, 1 / 15) * difference).ravel()))

    @property
    def may_hide(self) -> bool:
        """Whether a free wave would turn by more than pi in a step, so that both runs err alike."""
        return bool((self._is_skipped | self._rings).any())

    def hidden(self, change: Array, pace: float, span: float, size: float) -> float:
        """What such waves add in a time `span`, to a field of this size that acts at this `pace`.

        The steps average away the turn that the field gives a lasting wave. A fading one's beat
        should average away, but steps in time with it add it up, until the wave has faded.
        `change` is da/dt; a wave that merely follows the field changes slowly, and counts little.
        """
        skipped, fading = (
            np.abs(change[each] / self._rates[each]) for each in (self._is_skipped, self._rings)
        )
        beats = fading * (fading / (size or 1)) / np.abs(2 * self._rates[self._rings].real)
        return float(min(pace * span, 2) * norm(skipped) + pace * beats.sum())
