"""The nonlinear term of a table of terms, which has compiled kernels:

    N(A) = P(|A|^2) A + g conj(A) + F,

with a polynomial P that has no constant term. It gives its value, its linearisation

    V -> a V + b conj(V),

the grid on which those have no aliasing, and the scales that it sets.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Protocol

import numpy as np
from numpy.polynomial.polynomial import polymulx, polysub, polyval

from .._arrays import Array
from .._errors import ConvergenceError
from ..domain._basis import Basis, conjugation_factor, from_grid, on_grid
from ..domain._bloch import Bloch, times_pair
from ..domain._ends import RING, Ends
from ..kernels._fft import fast_size
from ..kernels._pointwise import couplings, linearise_rows, nonlinear_groups, store_and_raise
from ._couplings import Gains
from ._polynomials import horner, positive_roots
from ._transforms import Map
from ._transforms import Transforms as InX

_LEVELS = 33  # values of |A|^2, over which a largest gain is sought
TURNS = 8
"""A term that only turns the phase sets the pace as a loss so many times weaker does."""


class Transforms(Protocol):
    """What the space-time coefficients of an orbit can be put through."""

    def pointwise(self, c: Array, kernel: Callable[..., None]) -> Array:
        """The coefficients of what the kernel makes of the field on the grid."""

    def conjugated(self, c: Array) -> Array: ...

    def constant(self) -> Array:
        """The coefficients of the field 1."""


@dataclass(frozen=True)
class PolynomialNonlinearity:
    powers: tuple[complex, ...]
    """The coefficients of |A|^2, |A|^4, ... in P."""
    forcing: tuple[complex, complex] | None = None
    """g and F, if the equation has either term, even where its coefficient is 0."""

    @property
    def _conjugate(self) -> complex:
        return self.forcing[0] if self.forcing else 0

    @property
    def _drive(self) -> complex:
        return self.forcing[1] if self.forcing else 0

    @property
    def is_forced(self) -> bool:
        """Whether it has terms that hold the field up from outside, in a frame of their own."""
        return self.forcing is not None

    @property
    def is_driven(self) -> bool:
        """Whether N(0) is not 0."""
        return bool(self._drive)

    @property
    def is_linear(self) -> bool:
        return not any(self.powers)

    @property
    def constant_coupling(self) -> float:
        """The size of the part of b that is there without any field."""
        return abs(self._conjugate)

    @property
    def linear_size(self) -> float:
        """How fast its linearisation about zero acts."""
        return self.constant_coupling

    @property
    def shapes(self) -> list[Array]:
        """None of its coefficients varies with x."""
        return []

    shaped_coefficients = shapes

    def differs_only_in_drive(self, other: Any) -> bool:
        return bool((self.powers, self._conjugate) == (other.powers, other._conjugate))

    # The grid that it needs.

    @property
    def degree(self) -> int:
        """That in A and conj(A) together. N(A) has modes up to so many times those of A."""
        return 2 * len(self.powers) + 1

    def points_for(self, modes: int) -> int:
        """A grid on which N of so many consecutive modes has no aliasing onto them."""
        return fast_size((self.degree + 1) * (modes - 1) // 2 + 1)

    def filled(self, basis: Basis) -> Basis:
        """The largest basis that needs no more points than this one."""
        return Basis((self.points_for(basis.size) - 1) // (self.degree + 1))

    # Its value and its linearisation at one time.

    def value(self, state: Array, ends: Ends) -> Array:
        basis = Basis.of(state)
        values = on_grid(state, self.points_for(basis.size))
        self.on_grid(basis.size, len(values))(values[None], 1)
        return np.asarray(from_grid(values, basis) + self.source(basis.m, ends))

    def source(self, m: Array, ends: Ends) -> Array:
        """The a_m of N(0)."""
        return np.asarray(self._drive * ends.constant(m))

    def on_grid(self, modes: int, points: int) -> Callable[[Array, int], None]:
        """What replaces rows of values `on_grid` by those of N(A) - N(0).

        Its second argument is the size of a group of rows. The first of each group is a field, and
        the others are perturbations of it, which are put through the linearisation.
        """
        constants = self._kernel_constants()
        if not self.constant_coupling:
            return lambda grid, group: nonlinear_groups(constants, grid, points, group)
        factor = self._conjugate * conjugation_factor(modes, points)

        def with_conjugate(grid: Array, group: int) -> None:
            conjugates = factor * grid[:, :points].conj()
            nonlinear_groups(constants, grid, points, group)
            grid[:, :points] += conjugates

        return with_conjugate

    def linearisation(self, A: Any, conjugation: Any = 0) -> tuple[Any, Any]:
        """The fields a and b about the values A.

        Those may carry a phase, as `on_grid` gives them; `conjugation` is then the factor that
        goes with their conjugate. With 0, b lacks the `constant_coupling`.
        """
        square = A.real**2 + A.imag**2
        slope = horner(tuple(k * c for k, c in enumerate(self.powers, 1)), square)
        a, b = (horner(self.powers, square) + slope) * square, slope * A * A
        return a, b + self._conjugate * conjugation if self.constant_coupling else b

    def on_pairs(self, states: Array, bloch: Bloch) -> list[Map]:
        """About each state, the linearisation for pairs (V, W). It is the same for any `bloch`."""
        basis = Basis.of(states)
        grid = InX(basis.m, 1, self.points_for(basis.size), False, np.complex128)
        to_grid, to_modes = grid.to_grid(1), grid.to_modes(1)

        def change(a: Array, b: Array, pairs: Array) -> Array:
            values = to_grid(pairs)
            return to_modes(times_pair(a, values, False) + times_pair(b, values, True))

        fields = self.linearisation(RING.to_values(states, grid.points), conjugation=1)
        return [partial(change, a, b) for a, b in zip(*fields, strict=True)]

    def couplings_in_size(self, A: Array) -> tuple[Array, Array]:
        """The field a, and a bound on |b| that holds whatever phase the values A carry."""
        a, b = self.linearisation(A)
        return a, np.abs(b) + self.constant_coupling

    def coupling_table(self, values: Array, modes: int, order: Array, mean: complex) -> Array:
        """For each row of values `on_grid`: a - mean and b, with the points in another order."""
        table = np.empty((len(values), 2, len(order)), complex)
        couplings(self._kernel_constants(), values, order, mean, table)
        if self.constant_coupling:
            table[:, 1] += self._conjugate * conjugation_factor(modes, len(order))[order]
        return table

    def _kernel_constants(self, kind: Any = float) -> tuple[float, ...]:
        """P and twice its derivative as the kernels take them, the highest power first."""
        pairs = [(c, 2 * k * c) for k, c in enumerate(self.powers, 1)][::-1]
        return tuple(kind(part) for pair in pairs for c in pair for part in (c.real, c.imag))

    # The same over a whole orbit.

    @property
    def coefficients(self) -> tuple[complex, ...]:
        """N is the sum of these times the `summands`, which no parameter changes."""
        return (*self.powers, *(self.forcing or ()))

    def summands(self, c: Array, transforms: Transforms) -> list[Array]:
        kernels = (partial(store_and_raise, k + 1) for k in range(len(self.powers)))
        found = [transforms.pointwise(c, kernel) for kernel in kernels]
        if not self.forcing:
            return found
        constant = transforms.constant()
        if self.is_driven and not constant.any():
            raise ConvergenceError("these modes leave out the one that is driven")
        return [*found, transforms.conjugated(c), constant]

    def pointwise_change(self, kind: Any = float) -> Callable[..., None]:
        """The kernel of the linearisation without the `constant_coupling`, in this precision."""
        return partial(linearise_rows, self._kernel_constants(kind))

    def subtract_constant_coupling(self, v: Array, transforms: Transforms, out: Array) -> None:
        """Take the rest of the linearisation, applied to v, from `out`."""
        if self._conjugate:
            out -= self._conjugate * transforms.conjugated(v)

    # Its sizes, where |A|^2 has the value `square`.

    def response(self, square: Any) -> Any:
        """The rate at which it makes a plane wave grow and turn: P."""
        return horner(self.powers, square) * square

    def strength(self, square: float) -> float:
        """How fast P acts, if none of its terms cancel."""
        return sum(abs(c) * square**k for k, c in enumerate(self.powers, 1))

    def pace(self, square: float) -> float:
        """How fast the whole linearisation acts."""
        return self.strength(square) + self.constant_coupling

    def largest_gain(self, square: float) -> float:
        """A bound on the growth rate that it lends a perturbation, up to that |A|^2."""
        a, b = self.couplings_in_size(np.sqrt(np.linspace(0, square, _LEVELS)))
        return float((a.real + b).max())

    def gains(self, square: float, m: Array) -> Gains:
        """Up to that |A|^2. They are the same for all m."""
        a = self.linearisation(np.sqrt(np.linspace(0, square, _LEVELS)))[0]
        return Gains(float(a.real.max()), self.largest_gain(square), self.pace(square))

    def _sizes(self) -> list[tuple[int, float]]:
        return [(k, np.hypot(c.real, c.imag / TURNS)) for k, c in enumerate(self.powers, 1)]

    def rate_at(self, square: float) -> float:
        """That of the largest term of P."""
        return max(size * square**k for k, size in self._sizes())

    def square_at(self, rate: float) -> float:
        """The inverse of `rate_at`."""
        return float(min((rate / size) ** (1 / k) for k, size in self._sizes() if size))

    def scaled(self, square: float, rate: float) -> "PolynomialNonlinearity":
        """With |A|^2 in the unit `square`, and time in the unit 1 / `rate`."""
        powers = tuple(c * square**k / rate for k, c in enumerate(self.powers, 1))
        forcing = self._conjugate / rate, self._drive / rate / square**0.5
        return replace(self, powers=powers, forcing=self.forcing and forcing)

    def changes(self, other: Any, square: float, rate: float) -> Array:
        """Those of each term on the way to another, over the rates that they compete with."""
        powers = np.subtract(other.powers, self.powers) * square ** np.arange(
            1, len(self.powers) + 1
        )
        conjugate = abs(other._conjugate - self._conjugate) / rate
        drive = abs(other._drive - self._drive) / (abs(self._drive) + rate * square**0.5)
        turning = rate + self.strength(square)
        return np.concatenate([powers.real / rate, powers.imag / turning, [conjugate, drive]])

    def scaling_onto(
        self, other: "PolynomialNonlinearity", rate: float, tolerance: float
    ) -> float | None:
        """The unit of |A|^2 in which, `scaled` with this rate, it is the other; None if none."""
        ours, theirs = (np.trim_zeros(np.array(each.powers), "b") for each in (self, other))
        if len(ours) != len(theirs):
            return None
        square = float((rate * np.abs(theirs[-1] / ours[-1])) ** (1 / len(ours)))
        first, second = (
            [*each.powers[: len(ours)], each._conjugate, each._drive]
            for each in (self.scaled(square, rate), other)
        )
        return square if np.allclose(first, second, tolerance, 0) else None

    # Where it balances a linear term.

    def plane_wave_square(self, growth: float) -> float:
        """The largest |A|^2 at which P cancels this growth rate; 0 if there is none."""
        return float(positive_roots(np.real([growth, *self.powers])).max(initial=0))

    def saturation(self, gain: float) -> tuple[float, float]:
        """The least |A|^2 at which its loss equals this gain, and the size of that loss.

        If nothing saturates, the whole size of each term counts as a loss.
        """
        losses = np.real(self.powers)
        if not len(roots := positive_roots([gain, *losses])):
            losses = -np.abs(self.powers)
            roots = positive_roots([gain, *losses])
        square = float(roots.min()) if len(roots) else 1.0
        return square, float(np.linalg.norm(losses * square ** np.arange(1, len(losses) + 1)))

    def forced_square(self, linear: complex) -> float:
        """Where P is as large as the terms linear in A, unless a flat state is higher."""
        squares = positive_roots([abs(linear) + self.constant_coupling, *-np.abs(self.powers)])
        return float(max([*squares, *np.abs(self.flat_states(linear)) ** 2], default=1.0))

    def flat_states(self, linear: complex) -> Array:
        """The constants but 0 with linear A + N(A) = 0, by rising size, if there is a `forcing`.

        With z = linear + P(|A|^2), that equation and its conjugate give A as a quotient of two
        polynomials in |A|^2.
        """
        g, F = self._conjugate, self._drive
        z = np.array([linear, *self.powers])
        determinant = polysub(np.convolve(z, z.conj()).real, abs(g) ** 2)
        if not F:
            squares = np.sort(positive_roots(determinant))
            return np.asarray(np.sqrt(-squares * g / polyval(squares, z))) if g else np.zeros(0)
        numerator = polysub(g * np.conj(F), z.conj() * F)
        if g:
            sides = np.convolve(determinant, determinant), np.convolve(numerator, numerator.conj())
            balance = polysub(polymulx(sides[0]), sides[1].real)
        else:
            balance = polysub(polymulx(determinant), abs(F) ** 2)
        squares = np.sort(positive_roots(balance))
        return np.asarray(polyval(squares, numerator) / polyval(squares, determinant))
