"""The coefficients of a typed equation, at one point of parameter space."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any, TypeVar

import numpy as np

from .._arrays import Array
from ..domain._ends import ENDS, RING, Ends
from . import _expression as e
from ._expression import Node
from ._program import Program
from ._shapes import BadShape, shape_modes

_ROUNDING = 1e-13  # of a coefficient; a smaller imaginary part is none
_TO_ZERO = np.array([5, -10, 10, -5, 1])  # extrapolates from five equally spaced points
# No wave in k looks slow on both of these spacings, as it can on one.
_SPACINGS = np.array([1 / np.sqrt(2), -1 / np.sqrt(2), 1 / np.e, -1 / np.e])
_TINY_M = 1e-120  # its square is still a floating point number
_SAME_LIMIT = 1e-9  # of the values nearby; extrapolations that agree so well give a limit
LARGEST = 1e100
"""A coefficient, a length or its inverse; their products must stay finite."""
SMALLEST = 1e-150
"""A smaller drive or shape is none, for its square would underflow."""
Self = TypeVar("Self", bound="Values")


@dataclass(frozen=True)
class Values:
    """Those of the parameters, and the domain. If `lenient`, a shape need not fit the ring."""

    pairs: tuple[tuple[str, float], ...]
    width: float
    ends: Ends
    lenient: bool = False

    def of(self: Self, *roots: Node) -> Self:
        """Only those that the expressions need, so that no other parameter empties a cache."""
        names = _names(roots)
        pairs = tuple(pair for pair in self.pairs if pair[0] in names)
        return replace(self, pairs=pairs)

    def constant(self, root: Node) -> complex:
        return complex(e.value_of(root, dict(self.pairs), average=self._average))

    def shape(self, root: Node, as_field: bool = False) -> Array:
        """The a_m of a function of x. Past a wall it is even, unless it goes on `as_field`."""
        if root.operation == "*":  # so that a change of its height finds the shape in the cache
            for factor, rest in (root.operands, root.operands[::-1]):
                if factor.is_constant and abs(height := self.constant(factor)) > SMALLEST:
                    return height * self.shape(rest, as_field)
        return _shape(self.of(root), root, as_field)

    def multiplier(self, root: Node, m: Any) -> Array:
        """A quotient such as tanh(k)/k has its limit at k = 0, if it has one."""
        found = self._multiplier(root, m)
        if not root.may_need_limit or "is_zero" in root.uses or np.all(m):
            return found
        return np.where(np.equal(m, 0), _at_wavenumber_zero(self.of(root), root), found)

    def _multiplier(self, root: Node, m: Any) -> Array:
        D = 2j * np.pi / (self.width * self.ends.copies) * np.asarray(m, float)
        return np.asarray(e.value_of(root, dict(self.pairs), D=D) + 0 * D)

    def _average(self, root: Node) -> complex:
        """Over x. That of a filter is what it makes of a constant."""
        if "D" in root.uses:
            return complex(self.multiplier(root, 0))
        return complex((modes := self.shape(root)).flat[modes.size // 2])


_names = lru_cache(maxsize=256)(lambda roots: frozenset(e.parameters_of(roots)))


@lru_cache(maxsize=64)
def _at_wavenumber_zero(values: Values, root: Node) -> complex:
    """A filter's limit, from ever nearer m on both sides, unless its own value is that already."""
    own = complex(values._multiplier(root, 0))
    for spacing in np.geomspace(1, 1e-6, 13):
        near = values._multiplier(root, np.outer(_SPACINGS, spacing * np.arange(1, 6)))
        limits, allowed = near @ _TO_ZERO, _SAME_LIMIT * np.abs(near).max()
        if np.abs(limits - limits[-1]).max() <= allowed:
            return own if abs(own - limits[-1]) <= 10 * allowed else complex(limits[2:].mean())
    # It has no power series, as with |k|^0.5, so its own value counts only if it tends to that.
    nearest, usual = values._multiplier(root, np.outer([_TINY_M, 1], _SPACINGS))
    return own if np.abs(nearest - own).max() <= _SAME_LIMIT * np.abs(usual).max() else np.nan


@lru_cache(maxsize=32)
def _shape(values: Values, root: Node, as_field: bool) -> Array:
    def at(x: Array) -> Any:
        found = e.value_of(root, dict(values.pairs), x=x, average=values._average)
        return 0 * found if np.abs(found).max() < SMALLEST else found

    ends = values.ends if as_field or values.ends == RING else ENDS["zero-flux"]
    return shape_modes(at, values.width, ends, values.lenient)


@dataclass(frozen=True)
class Numbers:
    """A program with values for its coefficients, which are `coefficients` unless `fault`y."""

    program: Program
    values: Values

    def multiplier(self, formula: Node, m: Array) -> Array:
        return self.values.multiplier(formula, m)

    @cached_property
    def coefficients(self) -> list[Any]:
        """For each of the program's: a number, or the a_m of a function of x."""
        return [
            checked_value(self.values, each, self.program.real)
            for each in self.program.coefficients
        ]


numbers_for: Callable[[Program, Values], Numbers] = lru_cache(maxsize=64)(Numbers)


def checked_value(values: Values, root: Node, real: bool, as_field: bool = False) -> Any:
    """A number or the a_m of a shape. Raises `BadShape` if the equation cannot have it."""
    value: Any = values.constant(root) if root.is_constant else values.shape(root, as_field)
    if not (size := np.abs(value).max()) < LARGEST:
        raise BadShape("a coefficient is not a finite number")
    if real and np.abs(value - np.conj(np.flip(value))).max() > _ROUNDING * size:
        raise BadShape("a coefficient of this real equation is complex")
    return value.real if root.is_constant and (real or not value.imag) else value
