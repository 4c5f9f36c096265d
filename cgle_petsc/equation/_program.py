"""A general nonlinear term as a list of stages, each a pointwise formula and then a filter.

For i A dx(|A|^2) + dx(A^2) they are

    s_0 = A,    s_1 = dx(|s_0|^2),    N = i s_0 s_1 + dx(s_0^2).

By the chain rule, a formula changes by the sum of a_j ds_j + b_j conj(ds_j) over the stages that
it uses. The a_j and b_j are formulas too, and are worked out here, once for an equation.
"""

from collections.abc import Mapping
from functools import cache
from typing import NamedTuple

from .._errors import InputError
from . import _expression as e
from ._expansion import order_of, split_filter
from ._expression import Node

_MOST_STAGES, _DEEPEST = 40, 4  # each stage costs two transforms in every product
# A function that is no polynomial gets the grid of this degree, and any polynomial at most that.
_NOT_POLYNOMIAL, _HIGHEST_DEGREE = 5, 9


class Slope(NamedTuple):
    stage: int
    formula: Node
    conjugates: bool
    """Whether it multiplies the conjugate of that stage's change."""


class Stage(NamedTuple):
    multiplier: Node
    formula: Node | None
    """None for the field itself. Its leaves are numbers, `coefficient`s and `stage`s."""
    slopes: tuple[Slope, ...] = ()


def stage(index: int) -> Node:
    return e.node("stage", content=index)


def coefficient(index: int) -> Node:
    return e.node("coefficient", content=index)


class Program:
    """N is the sum of the `outputs`. For a `real` field, no slope conjugates."""

    def __init__(self, parts: Mapping[Node, Node], real: bool) -> None:
        """`parts` has the argument of each outermost filter, by its multiplier."""
        self.real = real
        self.stages: list[Stage] = []
        self.coefficients: list[Node] = []
        self._lowered = cache(self._lower)
        self.outputs = [self._stage(*part) for part in parts.items()]
        self.degree = 1
        """That of N in the field and the coefficients that vary with x."""
        self.is_nonlinear = False
        self.order = 0
        """The most derivatives that act on a perturbation."""
        self.roots = tuple(e.filtered(*part) for part in parts.items())
        self._measure(self.roots)

    @property
    def all_stages(self) -> list[Stage]:
        return self.stages + self.outputs

    @property
    def is_shaped(self) -> bool:
        return not all(each.is_constant for each in self.coefficients)

    def _stage(self, multiplier: Node, argument: Node) -> Stage:
        formula, found = self._lowered(argument), []
        for k, earlier in enumerate(self.stages):
            if earlier.formula is None or earlier.slopes:
                a, b = e.slopes(formula, stage(k))
                pair = (e.plus(a, b), e.ZERO) if self.real else (a, b)
                found += [Slope(k, pair[0], False), Slope(k, pair[1], True)]
        return Stage(multiplier, formula, tuple(s for s in found if s.formula is not e.ZERO))

    def _lower(self, part: Node) -> Node:
        if part.operation == "number":
            return part
        if part.is_coefficient:
            self.coefficients.append(part)
            return coefficient(len(self.coefficients) - 1)
        if part.operation not in ("filter", "field"):
            return e.node(part.operation, *map(self._lowered, part.operands))
        multiplier, argument = split_filter(part)
        is_direct = argument is e.FIELD
        self.stages.append(Stage(multiplier, None) if is_direct else self._stage(*part.operands))
        if len(self.stages) > _MOST_STAGES:
            raise InputError(f"it has more than {_MOST_STAGES} derivatives, means and filters")
        return stage(len(self.stages) - 1)

    def _measure(self, roots: tuple[Node, ...]) -> None:
        degrees: dict[Node, float] = {}
        orders: dict[Node, int] = {}
        depths: dict[Node, int] = {}
        for each in e.in_order(roots):
            degrees[each] = _degree(each, [degrees[part] for part in each.operands])
            orders[each] = max((orders[part] for part in each.operands), default=0)
            depths[each] = max((depths[part] for part in each.operands), default=0)
            if each.operation == "filter" and "field" in each.uses:
                orders[each] += order_of(each.operands[0]) or 0
                depths[each] += 1
        if max(depths.values(), default=0) > _DEEPEST:
            raise InputError(f"its derivatives, means and filters are nested over {_DEEPEST} deep")
        self.degree = int(min(max([1, *(degrees[each] for each in roots)]), _HIGHEST_DEGREE))
        slopes = (s.formula for each in self.all_stages for s in each.slopes)
        active = {stage(k) for k, each in enumerate(self.stages) if each.slopes or not each.formula}
        self.is_nonlinear = not active.isdisjoint(e.in_order(slopes))
        self.order = max((orders[each] for each in roots), default=0)


def _degree(each: Node, inner: list[float]) -> float:
    """A coefficient that varies with x is kept up to twice the field's modes, and counts so."""
    if each.is_coefficient:
        return 2 if "x" in each.uses else 0
    match each.operation:
        case "field":
            return 1
        case "*":
            return sum(inner)
        case "square":
            return 2 * inner[0]
        case "filter":
            return inner[1]
        case "+" | "-" | "negative" | "conj":
            return max(inner)
        case "/" if each.operands[1].is_coefficient:
            return sum(inner)
        case "^" if each.operands[1].operation == "number":
            if each.operands[1].content in range(100):
                return float(inner[0] * each.operands[1].content.real)
    return max(_NOT_POLYNOMIAL, *inner)
