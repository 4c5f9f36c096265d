"""When a correction is done or given up, and how finely each of its steps is solved."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._arrays import Array

_TIGHTEST, _LOOSEST = 1e-5, 1e-2  # a step's relative tolerance; looser steps lose the basin
_MARGIN = 0.3  # the last step aims this far below the tolerance, so that it is the last
_STALE = 2.0  # a preconditioner that needs this many times its first iterations is built again
# A rough product has an error below the truncation's, which a solve magnifies by the condition.
# The ill-conditioned problems are the ones that are solved tightly.
_ROUGH_RESIDUAL, ROUGH_SOLVE = 1e-8, 1e-4  # the least tolerances of Newton's method and of a solve
ROUGH_TAIL = 1e-3  # the heaviest tail; aliasing joins only the outer modes


@dataclass(frozen=True)
class Policy:
    tolerance: float
    """On the norm of the residual, relative to the terms that cancel in it."""
    iterations: int = 12
    radius: float = np.inf
    """How far an iterate may stray from the guess."""
    max_contraction: float = np.inf

    @property
    def allows_rough(self) -> bool:
        return self.tolerance >= _ROUGH_RESIDUAL

    def forcing(self, norm: float) -> float:
        """Solve no more finely than the quadratic term, or the tolerance, can make use of."""
        return min(max(norm, _MARGIN * self.tolerance / norm, _TIGHTEST), _LOOSEST)


class Corrected(NamedTuple):
    x: Array
    contraction: float
    """The second Newton step over the first: the guess's error, relative to the distance to any
    other solution."""


class Progress:
    """One correction as it goes."""

    def __init__(self, policy: Policy, guess: Array) -> None:
        self.policy, self._guess, self._iterate = policy, guess, guess
        self._moves: list[float] = []
        self._first_cost = 0.0
        self.strayed = False

    @property
    def contraction(self) -> float:
        return self._moves[1] / self._moves[0] if len(self._moves) > 1 else 0.0

    def see(self, x: Array) -> None:
        if move := float(np.linalg.norm(x - self._iterate)):
            self._moves.append(move)
            self._iterate = x.copy()
            far = float(np.linalg.norm(x - self._guess)) > self.policy.radius
            self.strayed = far or self.contraction > self.policy.max_contraction

    def is_stale(self, iterations: int, tolerance: float) -> bool:
        """Whether the last solve, to this relative tolerance, shows a stale preconditioner."""
        cost = iterations / -np.log10(tolerance)
        self._first_cost = self._first_cost or cost
        return bool(cost > _STALE * (self._first_cost + 1))
