"""The coefficients of an equation on a rectangle, at one point of parameter space."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from .._arrays import Array
from ..domain._ends import ENDS, RING, Ends
from . import _expression as e
from ._expression import Node
from ._numbers import Values
from ._rectangle_shapes import sampled
from ._shapes import BadShape

_ROUGHEST = 1e-4  # of a coefficient; it changes a solution by about as much, the usual `tail`


@dataclass(frozen=True)
class RectangleValues(Values):
    """`width` and `ends` are those along x."""

    height: float = 1
    ends_in_y: Ends = RING

    @property
    def periods(self) -> Array:
        return np.array([self.width * self.ends.copies, self.height * self.ends_in_y.copies])

    def shape(self, root: Node, as_field: bool = False) -> Array:
        """The a[l, m] of a function of x and y."""
        return _shape(self.of(root), root, as_field)

    def _multiplier(self, root: Node, m: Any) -> Array:
        D, Dy = (2j * np.pi / L * part(m) for L, part in zip(self.periods, _PARTS, strict=True))
        return np.asarray(e.value_of(root, dict(self.pairs), self._average, D=D, Dy=Dy) + 0 * D)


_PARTS: tuple[Callable[[Any], Any], ...] = np.real, np.imag


@lru_cache(maxsize=16)
def _shape(values: RectangleValues, root: Node, as_field: bool) -> Array:
    def at(x: Array, y: Array) -> Any:
        return e.value_of(root, dict(values.pairs), values._average, x=x, y=y)

    ends = [
        o if as_field or o == RING else ENDS["zero-flux"] for o in (values.ends, values.ends_in_y)
    ]
    table, roughness = sampled(at, (values.width, values.height), ends, "a coefficient or a drive")
    if roughness > _ROUGHEST and not values.lenient:
        raise BadShape(
            "a coefficient or a drive has a jump, a kink or too fine a detail, perhaps at the "
            "sides of the rectangle; make it smooth"
        )
    return table
