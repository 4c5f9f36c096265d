"""Levenberg-Marquardt steps for a system with no more equations than unknowns.

SciPy's `least_squares` takes a singular value decomposition at each step, which for the
several hundred unknowns of multiple shooting costs more than the Jacobian does. A residual
costs far less than either, so each step is also corrected for the curvature that it meets,
which halves the number of Jacobians.
"""

from collections.abc import Callable, Iterator

import numpy as np
from scipy.linalg import LinAlgError, cho_factor, cho_solve

from .._arrays import Array

_TRIES = 8  # of one step, over which the damping grows by a factor of 2^28
_CORRECTIONS = 2  # of one step for the curvature
_LEAST_DAMPING = 1e-11  # keeps the Gram matrix positive beside its rounding errors


def descend(
    residual: Callable[[Array], Array],
    jacobian: Callable[[Array], Array],
    x: Array,
    damping: float,
) -> Iterator[tuple[Array, Array]]:
    """The start and each iterate after it, with their residuals, until no step lowers the norm.

    The first step has the given `damping`, or less if the residual is small already.
    """
    r = residual(x)
    damping = min(damping, float(np.linalg.norm(r)) ** 2)
    yield x, r
    while np.isfinite(r).all():
        matrix = jacobian(x)
        gram = matrix @ matrix.T
        for failures in range(_TRIES):
            try:
                factors = cho_factor(gram + damping * np.eye(len(r)))
            except (LinAlgError, ValueError):  # the linearised flow has overflowed
                return
            y = cho_solve(factors, r, check_finite=False)
            step, new = _corrected(residual, x, -y @ matrix, matrix, factors)
            if (fall := float(r @ r - new @ new)) > 0:
                break
            damping *= 2 ** (failures + 1)
        else:
            return
        gain = fall / max(fall, r @ r - damping**2 * (y @ y))  # over what the linear model foresaw
        damping = max(_LEAST_DAMPING, damping * max(0.2, 1 - (2 * gain - 1) ** 3))
        x, r = x + step, new
        yield x, r


def _corrected(
    residual: Callable[[Array], Array],
    x: Array,
    step: Array,
    matrix: Array,
    factors: tuple[Array, bool],
) -> tuple[Array, Array]:
    """The step, bent for as long as that lowers the norm, and the residual at its end."""
    new = residual(x + step)
    for _ in range(_CORRECTIONS):
        bent = -cho_solve(factors, new - matrix @ step, check_finite=False) @ matrix
        if not np.isfinite(bent).all():
            break
        other = residual(x + bent)
        if not other @ other < new @ new:
            break
        step, new = bent, other
    return step, new
