"""Time integration of the equation and of its linearisation.

The scheme is Krogstad's fourth-order exponential Runge-Kutta method on the modes
|m| <= top, in a frame that turns with the mean phase of A, where the field varies slowly.
"""

from functools import lru_cache
from math import factorial
from threading import get_ident

import numpy as np
import scipy.fft

from .. import _stop
from .._arrays import Array
from ._compiled import compiled
from ._equation import ParameterSet, terms
from ._fft import PLANNER, Transform, dealiased
from ._pointwise import linearise_about, nonlinear_groups


def on_grid(modes: Array, points: int) -> Array:
    """The field exp(i top x) A(x) that the stepper works with, from rows of a_m."""
    return np.asarray(scipy.fft.ifft(modes, points, norm="forward"))


def velocity(parameters: ParameterSet, state: Array) -> Array:
    """da_m/dt."""
    top, at = len(state) // 2, terms(parameters)
    field = on_grid(state, dealiased(len(state), at.degree))
    nonlinear_groups(at.kernel_constants(), field[None], len(field), 1)
    nonlinear = np.fft.fft(field, norm="forward")[: len(state)]
    m = np.arange(-top, top + 1)
    forcing = at.conjugate * state[::-1].conj() + at.driving(m)
    return np.asarray(at.symbol(m) * state + nonlinear + forcing)


def turning_rate(parameters: ParameterSet, state: Array) -> float:
    """The rate at which the phase of this state turns, on average over x."""
    if parameters.equation._group.locked:
        return 0.0
    return float(np.vdot(state, velocity(parameters, state)).imag / np.vdot(state, state).real)


@lru_cache(maxsize=16)
def _transform(rows: int, points: int, thread: int) -> Transform:
    return Transform(rows, points)


def _phi_functions(z: Array) -> tuple[Array, Array, Array]:
    """phi_k(z) = sum of z^j / (j + k)!, for k = 1, 2, 3."""
    small = np.abs(z) < 0.5
    near, far = np.where(small, z, 0), np.where(small, 1, z)
    series = np.polyval([1 / factorial(j + 3) for j in range(13, -1, -1)], near)
    first = (np.exp(far) - 1) / far
    second = (first - 1) / far
    return (
        np.where(small, 1 + near * (0.5 + near * series), first),
        np.where(small, 0.5 + near * series, second),
        np.where(small, series, (second - 0.5) / far),
    )


class Stepper:
    """Steps of one length `h`, in a frame that turns at the given rate.

    A field with a shift symmetry may leave out the modes it lacks; those `chosen` are kept.
    """

    def __init__(
        self,
        parameters: ParameterSet,
        top: int,
        h: float,
        turning: float,
        chosen: slice = slice(None),
    ) -> None:
        m, at = np.arange(-top, top + 1)[chosen], terms(parameters)
        turning *= not at.group.locked
        self.h, self.turning, self.points = h, turning, dealiased(len(m), at.degree)
        self._constants = at.kernel_constants()
        self._drive = self.points * at.driving(m) if at.drive else None
        # On the grid, this times the conjugate of a field has the modes in reverse order.
        mirror = np.exp(2j * np.pi * (len(m) - 1) * np.arange(self.points) / self.points)
        self._conjugate = at.conjugate * mirror if at.conjugate else None
        z = h * (at.symbol(m) - 1j * turning)
        half, (p1, p2, p3) = _phi_functions(z / 2), _phi_functions(z)
        weights = [half[0] / 2, half[1], p1, 2 * p2]
        weights += [p1 - 3 * p2 + 4 * p3, 2 * p2 - 4 * p3, 4 * p3 - p2]
        force = h / self.points
        self._table = np.array([np.exp(z / 2), np.exp(z), *(force * w for w in weights)])

    def advance(
        self, rows: Array, steps: int, base: Array | None = None, every: int = 0, group: int = 0
    ) -> Array:
        """The rows of a_m after `steps` steps, or a stack of them from every `every` steps.

        The rows form groups of `group`, by default one group. The first row of a group follows
        the equation and the others its linearisation about that row. If `base` gives the field
        (see `on_grid`) at each half step in the turning frame, all rows follow the
        linearisation about that field.
        """
        u = np.array(rows, dtype=complex, order="C")
        with PLANNER:  # the cache may drop, and so destroy, an older plan
            transform = _transform(len(u), self.points, get_ident())
        modes, grid, table = transform.modes, transform.grid, self._table
        to_grid, to_modes = transform.to_grid, transform.to_modes
        work = np.empty((len(u), 4, u.shape[1]), complex)
        work[:, 0] = u
        modes[:] = 0
        modes[:, : u.shape[1]] = u
        history = [u]
        for step in range(steps):
            if step % 256 == 0:
                _stop.check()
            for stage, half_steps in enumerate((0, 1, 1, 2)):
                to_grid()
                if self._conjugate is not None:
                    tied = self._conjugate * grid[:, : self.points].conj()
                if base is None:
                    nonlinear_groups(self._constants, grid, self.points, group or len(u))
                else:
                    linearise_about(self._constants, base, 2 * step + half_steps, grid)
                if self._conjugate is not None:
                    grid[:, : self.points] += tied
                to_modes()
                if self._drive is not None and base is None:
                    modes[:: group or len(u), : u.shape[1]] += self._drive
                _stage(stage, table, modes, work)
            if every and (step + 1) % every == 0:
                history.append(work[:, 0] * np.exp(1j * self.turning * self.h * (step + 1)))
        if every:
            return np.array(history)
        return np.asarray(work[:, 0] * np.exp(1j * self.turning * self.h * steps))


@compiled(fastmath={"contract"})
def _stage(stage: int, table: Array, modes: Array, work: Array) -> None:
    """Take one stage's nonlinear term from `modes`, and leave the next stage's state there."""
    size = table.shape[1]
    for row in range(len(work)):
        N = modes[row]
        u, first, middle, total = work[row, 0], work[row, 1], work[row, 2], work[row, 3]
        if stage == 0:
            for k in range(size):
                first[k] = N[k]
            for k in range(size):
                middle[k] = table[0, k] * u[k] + table[2, k] * first[k]
            for k in range(size):
                N[k] = middle[k]
            for k in range(size):
                u[k] = table[1, k] * u[k]
        elif stage == 1:
            for k in range(size):
                total[k] = N[k]
            for k in range(size):
                N[k] = middle[k] + table[3, k] * (N[k] - first[k])
        elif stage == 2:
            for k in range(size):
                total[k] += N[k]
            for k in range(size):
                N[k] = u[k] + table[4, k] * first[k] + table[5, k] * (N[k] - first[k])
        else:
            for k in range(size):
                u[k] += table[6, k] * first[k] + table[7, k] * total[k] + table[8, k] * N[k]
            for k in range(size):
                N[k] = u[k]
        N[size:] = 0
