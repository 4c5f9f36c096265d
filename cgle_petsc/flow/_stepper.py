"""Time integration of the equation and of its linearisation.

The scheme is Krogstad's fourth-order exponential Runge-Kutta method on the modes
of a `Basis`, in a frame that turns with the mean phase of A, where the field varies slowly.
The linearisation may go on from four such steps by the scheme of `_adams`.
"""

from collections.abc import Callable
from functools import lru_cache
from math import factorial
from threading import get_ident

import numpy as np
import scipy
import scipy.fft

from .. import _stop
from .._arrays import Array
from ..domain._basis import Basis
from ..equation._couplings import mean_rates
from ..equation._equation import ParameterSet, bare_terms
from ..equation._general import GeneralNonlinearity
from ..equation._nonlinearity import PolynomialNonlinearity
from ..equation._terms import Terms
from ..fields._orbit import Orbit
from ..fields._waves import wave
from ..kernels import _steps
from ..kernels._batch import batched, batches, unbatched
from ..kernels._batch_fft import roots_of_unity, scrambled
from ..kernels._fft import PLANNER, Transform
from ..kernels._steps import linearised_steps, stage_of_rows
from ..kernels._threads import in_parallel, lanes_for
from ._adams import UNFOLLOWED, WEIGHTS
from ._ramp import Drift

_MEAN_EVERY = 16  # of the times at which the field is known, one in so many gives its mean
STEPS_AT_ONCE = 32  # whose slopes are worked out together
_SERIES = np.array([[1 / factorial(j + k) for j in range(18)] for k in range(1, 6)])


def velocity(parameters: ParameterSet, state: Array) -> Array:
    """da_m/dt."""
    return bare_terms(parameters).velocity(state)


def turning_rate(parameters: ParameterSet, state: Array) -> float:
    """The rate at which the phase of this state turns, on average over x."""
    size = np.abs(state).max()
    if size < np.finfo(float).tiny or not parameters.equation._group.free().phi:
        return 0.0
    shape = state / size  # the squares of a tiny field would underflow
    return float(np.vdot(shape, velocity(parameters, state)).imag / np.vdot(shape, state).real)


@lru_cache(maxsize=16)
def _transform(rows: int, points: int, thread: int) -> Transform:
    return Transform(rows, points)


def _phi_functions(z: Array) -> Array:
    """phi_k(z) = sum of z^j / (j + k)!, for k = 1 to 5."""
    small = np.abs(z) < 1
    near, far = np.where(small, z, 0), np.where(small, 1, z)
    found = [np.exp(far)]
    for k in range(len(_SERIES)):
        found.append((found[-1] - 1 / factorial(k)) / far)
    return np.where(small, _SERIES @ np.vander(near, _SERIES.shape[1], True).T, found[1:])


def step_table(z: Array, force: float) -> Array:
    """The schemes' factors, from the linear rates times the step and the nonlinear term's scale."""
    both = _phi_functions(np.concatenate([z / 2, z]))
    half, whole = both[:, : len(z)], both[:, len(z) :]
    phi_1, phi_2, phi_3 = whole[:3]
    table = np.empty((_steps.ROWS, len(z)), complex)
    table[_steps.HALF_DECAY], table[_steps.DECAY] = np.exp(z / 2), np.exp(z)
    table[_steps.A21], table[_steps.A32] = half[0] / 2, half[1]
    table[_steps.A41], table[_steps.A43] = phi_1, 2 * phi_2
    table[_steps.B1] = phi_1 - 3 * phi_2 + 4 * phi_3
    table[_steps.B23], table[_steps.B4] = 2 * phi_2 - 4 * phi_3, 4 * phi_3 - phi_2
    table[_steps.ADAMS_0 :] = WEIGHTS @ whole
    table[_steps.A21 :] *= force
    return table


class Stepper:
    """Steps of one length `h`, in a frame that turns at the given rate.

    With a `drift`, one field is advanced over the whole piece of time that this was made for.
    """

    def __init__(
        self,
        parameters: ParameterSet,
        basis: Basis,
        h: float,
        turning: float,
        drift: Drift | None = None,
    ) -> None:
        at = bare_terms(parameters)
        self.h, self.turning = h, at.group.allowed_turn(turning)
        self._basis, self._term = basis, at.nonlinearity
        # The transforms of a polynomial leave it too large by their number of points.
        is_general = isinstance(self._term, GeneralNonlinearity)
        self._scale = 1 if is_general else self._term.points_for(basis.size)
        source = self._term.source(basis.m, at.ends)
        self._source = self._scale * source if source.any() else None
        self._drift = drift and drift.added_to(source.astype(complex), self._scale)
        self._table = step_table(h * (at.symbol(basis.m) - 1j * self.turning), h / self._scale)

    def _nonlinear(self, rows: int, group: int) -> tuple[Array, Callable[[], None]]:
        """A buffer for the rows of a_m, and what replaces them by their nonlinear terms."""
        size = self._basis.size
        if isinstance(self._term, GeneralNonlinearity):
            modes, collocation = np.empty((rows, size), complex), self._term.on_basis(self._basis)
            groups = modes.reshape(-1, group, size)

            def general() -> None:
                if group == 1:
                    modes[:] = collocation.value(modes)
                else:
                    about = collocation.about(groups[:, :1])
                    groups[:, 1:], groups[:, :1] = about(groups[:, 1:]), about.value()

            return modes, general
        with PLANNER:  # the cache may drop, and so destroy, an older plan
            transform = _transform(rows, self._scale, get_ident())
        pointwise = self._term.on_grid(size, self._scale)

        def polynomial() -> None:
            transform.to_grid()
            pointwise(transform.grid, group)
            transform.to_modes()

        return transform.modes, polynomial

    def advance(self, rows: Array, steps: int, every: int = 0, group: int = 0) -> Array:
        """The rows of a_m after `steps` steps, or a stack of them from every `every` steps.

        The rows form groups of `group`, by default one group. The first row of a group follows
        the equation and the others its linearisation about that row.
        """
        u = np.array(rows, dtype=complex, order="C")
        (modes, nonlinear), table = self._nonlinear(len(u), group or len(u)), self._table
        work = np.empty((len(u), 4, u.shape[1]), complex)
        work[:, 0] = u
        modes[:] = 0
        modes[:, : u.shape[1]] = u
        history, fields = [u], modes[:: group or len(u), : u.shape[1]]
        first, source = fields[0], self._source
        driven = fields if len(fields) > 1 else first  # NumPy adds to one row faster
        for step in range(steps):
            if step % 256 == 0:
                _stop.check()
            for stage in range(4):
                if self._drift:
                    source = self._drift((2 * step + (stage + 1) // 2) / steps - 1, first)
                nonlinear()
                if source is not None:
                    driven += source
                stage_of_rows(stage, table, modes, work)
            if every and (step + 1) % every == 0:
                history.append(work[:, 0] * np.exp(1j * self.turning * self.h * (step + 1)))
        if every:
            return np.array(history)
        return np.asarray(work[:, 0] * np.exp(1j * self.turning * self.h * steps))


class LinearisedStepper:
    """Steps of the linearisation about a known field, for many perturbations at once.

    `states` has that field's a_m at the times `halves`, from `half_steps`, for the modes `m`, in
    the frame that is `turning`. The product with it is taken on so many `points`, a size from
    `batch_grid`. The field's own modes may lie higher than the `m` by an `offset`, which is half
    their spacing for a pair (V, W).
    """

    def __init__(
        self,
        at: Terms,
        m: Array,
        h: float,
        turning: float,
        halves: Array,
        states: Array,
        points: int,
        offset: float = 0,
    ) -> None:
        assert isinstance(at.nonlinearity, PolynomialNonlinearity)
        self._roots, order = roots_of_unity(points), scrambled(points)
        self._halves, self._turn = halves, -1j * h * turning
        field = scipy.fft.ifft(states, points, norm="forward")
        if offset:
            field *= np.exp(2j * np.pi * offset * np.arange(points) / points)
        # The mean moves into the linear part, which the steps take exactly. They would average
        # away what it does to a mode that turns quickly. Krogstad's need only its gain or loss.
        mean = at.nonlinearity.linearisation(field[::_MEAN_EVERY])[0].mean()
        if len(halves) > halves[-1]:
            mean = complex(mean.real)
        self._coupling = at.nonlinearity.coupling_table(field, len(m), order, mean)
        z = h * (at.symbol(m) + mean) + self._turn
        self._table, self.unfollowed = step_table(z, h / points), np.abs(z.imag) > UNFOLLOWED
        if at.table:  # the modes past it die in the first step
            self._table *= at.table.holds(m)

    def advance(self, rows: Array, start: int, end: int, history: bool = False) -> Array:
        """Rows of a_m carried from one step to another; or a stack of them from every step."""
        steps = np.arange(start + 1, end + 1) if history else np.array([end])
        span = slice(*self._halves.searchsorted([2 * start, 2 * end + 1]))
        given, tables = batched(rows * np.exp(self._turn * start)), (self._table, self._roots)
        found = batches(len(steps), *given.shape[:2])
        lanes = min(len(given), lanes_for(given.size * (end - start) // 8))

        def carry(lane: int) -> None:
            # Buffers a power of two apart would compete for the same cache lines.
            work = batches(9, len(self._roots) + 5)
            for k in range(lane, len(given), lanes):
                _stop.check()
                work[0, : rows.shape[1]] = given[k]
                linearised_steps(*tables, self._coupling[span], self._halves[span], work, found, k)

        in_parallel(carry, lanes)
        moved = unbatched(found, len(rows)) * np.exp(-self._turn * steps)[:, None, None]
        return np.asarray(moved if history else moved[0])


class GeneralLinearisedStepper:
    """As `LinearisedStepper`, for a general nonlinearity. `states` has every half step."""

    def __init__(self, at: Terms, m: Array, h: float, turning: float, states: Array) -> None:
        assert isinstance(at.nonlinearity, GeneralNonlinearity)
        self._turn, self._grid = -1j * h * turning, at.nonlinearity.on_modes(m, reused=True)
        self._states = states
        self._mean = mean_rates(self._grid.about(self._states[::_MEAN_EVERY]).couplings(), m).real
        self._table = step_table(h * (at.symbol(m) + self._mean) + self._turn, h)
        if at.table:  # the modes past it die in the first step
            self._table *= at.table.holds(m)

    def advance(self, rows: Array, start: int, end: int, history: bool = False) -> Array:
        """Rows of a_m carried from one step to another; or a stack of them from every step."""
        modes, found = np.ascontiguousarray(rows * np.exp(self._turn * start)), []
        work = np.repeat(modes[:, None], 4, axis=1)
        for first in range(start, end, STEPS_AT_ONCE):
            _stop.check()
            last = min(first + STEPS_AT_ONCE, end)
            about = self._grid.about(self._states[2 * first : 2 * last + 1])
            for step in range(first, last):
                for stage in range(4):
                    change = about.at(2 * (step - first) + (stage + 1) // 2)(modes)
                    modes = np.ascontiguousarray(change - self._mean * modes)
                    stage_of_rows(stage, self._table, modes, work)
                if history or step + 1 == end:
                    found.append(work[:, 0] * np.exp(-self._turn * (step + 1)))
        return np.reshape(found, (-1, *rows.shape)) if history else np.asarray(found[0])


def nearest_wave(parameters: ParameterSet, state: Array) -> tuple[Orbit, float]:
    """The wave with these a_m, and the relative rate at which they change their shape."""
    m, change = Basis.of(state).m, velocity(parameters, state)
    motions = parameters.equation._group.motions(state).T
    rates = np.linalg.lstsq(motions, change.view(float), rcond=1e-8)[0]
    rest = np.linalg.norm(change.view(float) - motions @ rates) / np.linalg.norm(state)
    return wave(parameters, m, state, *rates), float(rest)
