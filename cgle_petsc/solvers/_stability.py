"""What users are told of a solution's stability, and how far its count can be trusted."""

from dataclasses import dataclass, field, replace

import numpy as np

from .._arrays import Array, log_moduli
from .._exponents import DEAD, ERROR_MARGIN

STABLE_LISTED = 18
"""How many multipliers inside the circle a `Stability` lists."""
ROUGH_ERROR = 1e-2
"""With a larger neutral error, no count stands."""
_MOVING = 3e-3  # of a multiplier's logarithm, or of 1; the finer grid leaves far less of it
_TWINS, _SAME = 1.01, 1e-6  # conjugates and repeats differ less: in the log's size, and in all


@dataclass(frozen=True, eq=False)
class Stability:
    """The leading Floquet multipliers, by falling modulus, without the neutral ones.

    The list holds every multiplier outside the unit circle and some inside. `neutral_error`
    is how far the neutral multipliers came out from their exact value 1, and so estimates the
    error of the others near the circle.
    """

    multipliers: Array = field(repr=False)
    unstable_dimension: int
    neutral_error: float
    _settled: bool = field(default=True, repr=False)
    """False if more modes and time steps still moved a multiplier as far as the circle."""
    growth_rates: Array | None = field(default=None, repr=False)
    """For a wave, the eigenvalues in its own frame; the multipliers are exp(T growth_rates)."""
    _cause: str = field(default="", repr=False)
    """Why it is not settled, if not for that reason."""

    def _in_doubt(self, cause: str) -> "Stability":
        return replace(self, _settled=False, _cause=cause)

    @property
    def certain(self) -> bool:
        """False if the count may be wrong.

        Then a multiplier is within its error of the unit circle, the field is no solution, or the
        count depends on modes past the end of the symbol's table.
        """
        nearest = np.abs(np.abs(self.multipliers) - 1).min(initial=np.inf)
        return bool(self._settled and nearest > ERROR_MARGIN * self.neutral_error)

    def _sides(self, at_event: bool) -> Array:
        """For each multiplier: 1 outside the unit circle, -1 inside, and 0 on it.

        Those on it are within their error of it, or are the nearest ones at an event.
        """
        logs = log_moduli(self.multipliers)
        reach = ERROR_MARGIN * self.neutral_error
        if at_event and len(logs):
            reach = max(reach, _TWINS * np.abs(logs).min())
        return np.where(np.abs(logs) <= reach, 0, np.sign(logs)).astype(int)

    @property
    def _is_clear_but_for_event(self) -> bool:
        """Whether only one multiplier is on the circle, with its conjugate and their repeats."""
        on = self.multipliers[self._sides(True) == 0]
        upper = on.real + 1j * np.abs(on.imag)
        spread = np.abs(upper - upper[0]).max()
        return not self._cause and bool(spread < _SAME and self.neutral_error < ROUGH_ERROR)


def still_moves(coarse: Stability, fine: Stability) -> bool:
    """Whether a finer grid has changed the size of a multiplier outside the circle."""
    count = min(coarse.unstable_dimension, fine.unstable_dimension)
    before, after = (log_moduli(each.multipliers[:count]) for each in (coarse, fine))
    return bool((np.abs(after - before) > _MOVING * np.maximum(after, 1)).any())


def agree(coarse: Stability, fine: Stability) -> bool:
    """Whether each modulus changed by less than its distance from the circle, unless it is dead."""
    count = min(len(coarse.multipliers), len(fine.multipliers), fine.unstable_dimension + 2)
    before, after = (log_moduli(o.multipliers[:count]).clip(DEAD) for o in (coarse, fine))
    same = coarse.unstable_dimension == fine.unstable_dimension
    return same and bool((np.abs(after - before) < np.abs(after)).all())
