"""The space-time Galerkin equations and their derivatives.

For each mode (m, n), with omega = (2 pi n - phi - m S) / T and S as an angle,

    F = (i omega - symbol(m)) c - [N(A)]_mn.

A polynomial N is evaluated on a grid that leaves no aliasing at all. In that of a table, a shift of
m or n by a constant multiplies N and A by the same phase, so the modes may sit anywhere in the
buffers. A general N is evaluated on the states themselves, as in a time step.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, lru_cache
from typing import Any, NamedTuple, cast

import numpy as np
from scipy.linalg.blas import zaxpy

from .._arrays import Array, energies
from ..domain._basis import Basis
from ..equation._general import GeneralNonlinearity
from ..equation._nonlinearity import PolynomialNonlinearity
from ..equation._terms import Nonlinearity, Terms
from ..fields._space import Space
from ..kernels._fft import Transform, fast_size
from ..kernels._modes import linear_part
from ._over_period import OverPeriod
from ._space_time import Action, SpaceTimeGrid

# Points for each mode in a rough product. Its aliasing joins only modes that are all but empty.
_ROUGH = 1.25
_AT_REST = 1e-6  # radians in a period


class Galerkin:
    """F on one space, for equations whose nonlinearity has the form of this one."""

    def __init__(self, space: Space, nonlinearity: Nonlinearity) -> None:
        self.space = space
        self.exact = SpaceTimeGrid(space, nonlinearity.points_for, np.complex128)

    @cached_property
    def rough(self) -> SpaceTimeGrid:
        return SpaceTimeGrid(self.space, _rough_size, np.complex64)

    def at(self, c: Array, terms: Terms, *generator: float) -> "Evaluation":
        """F at these coefficients and (phi, S, T). It takes the grids over from the last one."""
        is_general = isinstance(terms.nonlinearity, GeneralNonlinearity)
        return (_General if is_general else _Polynomial)(self, c, terms, *generator)


def _rough_size(modes: int) -> int:
    return fast_size(_ROUGH * modes)


class Evaluation(ABC):
    """F and its derivatives at one point."""

    def __init__(
        self, galerkin: Galerkin, c: Array, at: Terms, phi: float, S: float, T: float
    ) -> None:
        self._galerkin, self.c, self.terms = galerkin, c, at
        self.phi, self.S, self.T = generator = float(phi), float(S), float(T)
        self._modes = modes = galerkin.space.modes
        self._basis = Basis(galerkin.space.Nx // 2)
        parts = linear_part(modes.m, modes.n, generator, at.symbol(self._basis.m), c)
        self._omega, self.diagonal, self.residual = parts
        self._subtract_nonlinear_term()

    @abstractmethod
    def _subtract_nonlinear_term(self) -> None:
        """From the `residual`."""

    @abstractmethod
    def product(self, v: Array, out: Array, rough: bool = False) -> None:
        """out = (dF/dc) v. The map is linear over the reals only.

        A `rough` one has single precision and some aliasing, and takes a third of the time.
        """

    @property
    @abstractmethod
    def nonlinear_size(self) -> float:
        """The norm of the nonlinear terms and the forcing, which the others must cancel."""

    def derivative(self, name: str) -> Array:
        """dF in "phi", in the angle "S", or in the logarithm of "T"."""
        if name == "phi":
            return np.asarray(self.c * (-1j / self.T))
        if name == "S":
            return np.asarray(self._modes.m * (-1j / self.T) * self.c)
        return np.asarray(-1j * self._omega * self.c)

    @property
    def rounding(self) -> float:
        """A bound on what rounding errors leave of F."""
        sizes = np.abs(self._omega) + abs(self.terms.linear[0]) + np.sqrt(energies(self.diagonal))
        return float(10 * np.finfo(float).eps * np.sqrt(sizes**2 @ energies(self.c)))

    def change(self, before: Terms, after: Terms) -> Array:
        """The change of F as the terms change."""
        m = self._basis.m
        total = (before.symbol(m) - after.symbol(m)).take(self._basis.index(self._modes.m)) * self.c
        if not (before.has_values and after.has_values):
            return np.asarray(total)
        return self._with_nonlinear_change(total, before.nonlinearity, after.nonlinearity)

    @abstractmethod
    def _with_nonlinear_change(self, total: Array, before: Any, after: Any) -> Array:
        """The total, plus N before and minus N after."""


class _Polynomial(Evaluation):
    _term: PolynomialNonlinearity

    def _subtract_nonlinear_term(self) -> None:
        self._term = cast(PolynomialNonlinearity, self.terms.nonlinearity)
        self._summands = self._term.summands(self.c, self)
        for factor, summand in zip(self._term.coefficients, self._summands, strict=True):
            self.residual = zaxpy(summand, self.residual, a=-factor)

    def pointwise(self, c: Array, kernel: Callable[..., None]) -> Array:
        grid = self._galerkin.exact
        grid.apply(c, grid.pointwise(kernel), np.zeros_like(c), 1.0, out := np.empty_like(c))
        return out

    @cached_property
    def _ties(self) -> "_Ties":
        """A drive or conj(A) holds phi at a multiple of pi, and S too wherever that matters."""
        return _ties(self._galerkin.space, round(self.phi / np.pi), round(self.S / np.pi))

    def conjugated(self, c: Array) -> Array:
        return np.asarray(self._ties.factor * c[self._ties.partner].conj())

    def constant(self) -> Array:
        return np.asarray(self.terms.ends.constant(self._modes.m) * self._ties.at_rest)

    def product(self, v: Array, out: Array, rough: bool = False) -> None:
        grid, action = self._rough if rough else self._exact
        grid.apply(v, action, self.diagonal, -1.0, out)
        self._term.subtract_constant_coupling(v, self, out)

    @cached_property
    def _exact(self) -> tuple[SpaceTimeGrid, Action]:
        grid = self._galerkin.exact
        return grid, grid.pointwise(self._term.pointwise_change())

    @cached_property
    def _rough(self) -> tuple[SpaceTimeGrid, Action]:
        grid = self._galerkin.rough
        grid.hold(self.c)
        return grid, grid.pointwise(self._term.pointwise_change(np.float32))

    @property
    def nonlinear_size(self) -> float:
        pairs = zip(self._term.coefficients, self._summands, strict=True)
        return float(sum(abs(factor) * np.linalg.norm(summand) for factor, summand in pairs))

    def _with_nonlinear_change(self, total: Array, before: Any, after: Any) -> Array:
        factors = np.subtract(before.coefficients, after.coefficients)
        for factor, summand in zip(factors, self._summands, strict=True):
            total = zaxpy(summand, total, a=factor)
        return np.asarray(total)


class _General(Evaluation):
    def _subtract_nonlinear_term(self) -> None:
        self._term = cast(GeneralNonlinearity, self.terms.nonlinearity)
        self._value = self._value_of(self._term)
        self.residual -= self._value

    def _over_period(
        self, term: GeneralNonlinearity, grid: SpaceTimeGrid, size: Callable[[int], int]
    ) -> OverPeriod:
        collocation = term.on_modes(grid.m, size, kind=grid.field.dtype.type)
        return OverPeriod(self.terms, collocation, self.phi, self.S, grid.times)

    def _value_of(self, term: GeneralNonlinearity) -> Array:
        grid, modes = self._galerkin.exact, self._modes
        over_period = self._over_period(term, grid, term.points_for)
        action = _on_states(grid, over_period.value)
        grid.apply(self.c, action, 0 * self.c, grid.points, out := np.empty_like(self.c))
        is_still = np.abs(self._omega) * self.T < _AT_REST
        source = term.source(modes.m, self.terms.ends) / modes.weight[: len(modes.m)]
        return np.asarray(out + source * is_still)

    def product(self, v: Array, out: Array, rough: bool = False) -> None:
        grid, action = self._rough if rough else self._exact
        grid.apply(v, action, self.diagonal, -float(grid.points), out)

    @cached_property
    def _exact(self) -> tuple[SpaceTimeGrid, Action]:
        return self._linearised(self._galerkin.exact, self._term.points_for)

    @cached_property
    def _rough(self) -> tuple[SpaceTimeGrid, Action]:
        return self._linearised(self._galerkin.rough, _rough_size)

    def _linearised(
        self, grid: SpaceTimeGrid, size: Callable[[int], int]
    ) -> tuple[SpaceTimeGrid, Action]:
        over_period, blocks = self._over_period(self._term, grid, size), {}

        def linearise(times: slice, slices: Transform) -> None:
            states = slices.modes[:, : len(grid.m)].astype(complex)
            blocks[times.start] = over_period.about(times, states)

        grid.visit(self.c, linearise)
        return grid, _on_states(grid, lambda times, rows: blocks[times.start](rows))

    @cached_property
    def nonlinear_size(self) -> float:
        """N alone would not do: its own terms may cancel, as in sin(u) at u = pi."""
        self.product(self.c, product := np.empty_like(self.c))
        return float(sum(map(np.linalg.norm, (self._value, product - self.diagonal * self.c))))

    @property
    def rounding(self) -> float:
        size = self.nonlinear_size + self.terms.rate * float(np.linalg.norm(self.c))
        return super().rounding + 10 * float(np.finfo(float).eps) * size

    def _with_nonlinear_change(self, total: Array, before: Any, after: Any) -> Array:
        if replace(before, trial_m=1) == replace(after, trial_m=1):
            return total
        return np.asarray(total + self._value_of(before) - self._value_of(after))


def _on_states(grid: SpaceTimeGrid, function: Callable[[slice, Array], Array]) -> Action:
    def action(times: slice, slices: Transform) -> None:
        states = slices.modes[:, : len(grid.m)]
        states[:] = function(times, states)

    return action


class _Ties(NamedTuple):
    """An entry for each unknown of a space."""

    partner: Array
    """The unknown whose conjugate, times the `factor`, is this one's coefficient in conj(A)."""
    factor: Array
    at_rest: Array
    """Its weight in a field that does not change in time; 0 unless its frequency is 0."""


@lru_cache(maxsize=8)
def _ties(space: Space, phi: int, S: int) -> _Ties:
    """phi and S are in multiples of pi."""
    modes, size = space.modes, space.size
    places = {
        pair: k
        for k, pair in enumerate(zip(modes.all_m.tolist(), modes.all_n.tolist(), strict=True))
    }
    found = np.array(
        [
            places.get((-m, phi - n), -1)
            for m, n in zip(modes.m.tolist(), modes.n.tolist(), strict=True)
        ]
    )
    own = modes.weight[:size]
    factor = np.where(found >= 0, modes.weight[found] / own, 0)
    at_rest = np.where(2 * modes.n == phi + modes.m * S, 1 / own, 0)
    return _Ties(modes.source[found], factor, at_rest)
