"""The leading invariant subspace of a large monodromy matrix, from products with it alone.

SLEPc proposes it, and random *probes* decide. They are carried through period after period, with
the subspace removed. Suppose that a multiplier z had been missed, and let w be its unit adjoint
mode. After n periods a probe x would still have the norm |z|^n |w . x| at least, and w . x is a
standard normal number. So if four probes all fall below 0.01 level^n, no multiplier above that
level is left, but for a chance of 4e-9. A repeated multiplier outlives the probes until it has been
found as often as it occurs.
"""

from typing import Any

import numpy as np
from scipy.linalg import schur

from .._arrays import Array
from .._errors import ConvergenceError
from ..flow._period_map import PeriodMap
from ..flow._rectangle_perturbations import Perturbations
from ._petsc import slepc
from ._product import by_slepc

_PROBES, _FALLEN = 4, 0.01
_PATIENCE = 8  # periods over which the decay of the probes is measured
_BASIS = 20  # of SLEPc, which asks at each restart what has converged
_DENSE = 6.5e-10  # seconds for the eigenvalues of a real matrix, over the cube of its size
_LEAST_BUDGET = 200  # products; hardly any search needs fewer
_MOST_ROWS = 60  # with more leading multipliers, dense algebra is the better way

Step = PeriodMap | Perturbations


class _Spent(Exception):
    """The search has cost what dense algebra would."""


def budget_for(step: PeriodMap, dense_seconds: float) -> int:
    """The products that cost as much as the dense way; 0 if those are too few to try."""
    budget = int(dense_seconds / step.seconds)
    return budget if budget >= _LEAST_BUDGET else 0


def dense_seconds(size: int, is_complex: bool = False) -> float:
    return _DENSE * size**3 * (4 if is_complex else 1)


def leading_rows(
    step: Step, floor: float, tolerance: float, budget: int, most: int = _MOST_ROWS, batch: int = 1
) -> Array | None:
    """Orthonormal rows for the neutral modes, and then for all whose growth is above the floor.

    None if they cannot be had within the budget of products, or are more than the `most`. SLEPc is
    asked for a `batch` at a time; if that is more than 1, it grows with what has been found.
    """
    search = _Search(step, floor, budget)
    try:
        with np.errstate(all="ignore"):
            while (survivor := search.survivor()) is not None:
                search.extend(survivor, tolerance, max(batch, len(search.rows) * (batch > 1)))
                if len(search.rows) > most:
                    return None
    except (_Spent, ConvergenceError):
        return None
    return np.vstack([step.neutral, _above(step, search.rows[len(step.neutral) :], floor)])


def _above(step: Step, rows: Array, floor: float) -> Array:
    """SLEPc may have found some below the floor, where it has not found all."""
    if not len(rows):
        return rows
    block, level = step(rows) @ rows.T, np.exp(floor)
    _, vectors, count = schur(block.T, sort=lambda real, imag: np.hypot(real, imag) > level)
    return np.asarray(vectors[:, :count].T @ rows)


class _Search:
    def __init__(self, step: Step, floor: float, budget: int) -> None:
        self._step, self._floor, self._left = step, floor, budget
        self.rows, self._random = step.neutral, np.random.default_rng(0)

    def _without(self, vectors: Array) -> Array:
        return np.asarray(vectors - vectors @ self.rows.T @ self.rows)

    def _product(self, vectors: Array) -> Array:
        if (left := self._left - 1) < 0:
            raise _Spent
        self._left = left
        return self._without(self._step(self._without(vectors)))

    def survivor(self) -> Array | None:
        """A probe that decays too slowly, and so is rich in what is missing; None if all die."""
        count = _PROBES // 2 if self._step.pair else _PROBES  # a complex one is as good as two
        probes = self._step.allowed(self._random.standard_normal((count, self._step.size)))
        heights = [np.log(np.linalg.norm(probes, axis=1).max() / _FALLEN)]
        probes /= np.linalg.norm(probes, axis=1).max()
        while heights[-1] > 0:
            probes = self._product(probes)
            if not np.isfinite(size := np.linalg.norm(probes, axis=1).max()):
                raise _Spent
            probes /= size or 1
            heights.append(heights[-1] + np.log(size) - self._floor)
            if len(heights) > _PATIENCE:
                fall = (heights[-1 - _PATIENCE] - heights[-1]) / _PATIENCE
                if heights[-1] > fall * self._left:
                    return np.asarray(probes[0])
        return None

    def extend(self, start: Array, tolerance: float, wanted: int) -> None:
        def configure(eps: Any, size: int) -> None:
            SLEPc = slepc()
            eps.setProblemType(SLEPc.EPS.ProblemType.NHEP)
            eps.setDimensions(wanted, min(size, _BASIS + 2 * (wanted - 1)))
            eps.setFromOptions()
            eps.setWhichEigenpairs(SLEPc.EPS.Which.LARGEST_MAGNITUDE)
            eps.setTolerances(tolerance, max(1, self._left // _BASIS))
            first = eps.getOperators()[0].createVecRight()
            first.setArray(start[self._step.team.share(size)])
            eps.setInitialSpace(first)

        def product(row: Array) -> Array:
            self._left -= 1
            return self._without(self._step(self._step.allowed(self._without(row[None]))))[0]

        found = by_slepc(product, self._step.size, configure, self._step.team)[1]
        found = self._step.completed(self._without(self._step.allowed(found)))
        self.rows = np.vstack([self.rows, found])
