"""An expression multiplied out, so that its linear terms are found however they were typed."""

from collections import Counter
from collections.abc import Iterable
from functools import cache, reduce

from .._errors import InputError
from . import _expression as e
from ._expression import Node
from ._grammar import HIGHEST_ORDER

Product = tuple[Node, ...]
"""Factors that cannot be multiplied out: the field, its conjugate, filters and functions."""
Sum = dict[Product, Node]
"""The coefficient of each product."""

_MOST_TERMS = 64  # a product that would have more stays as it was typed
_MOST_FACTORS = 9  # and so does a higher power
_LARGEST = 2000  # terms in all, on the way


def order_of(multiplier: Node) -> int | None:
    """n, if this is D^n."""
    if multiplier in (e.ONE, e.D):
        return int(multiplier is e.D)
    if multiplier.operation == "^" and multiplier.operands[0] is e.D:
        return int(multiplier.operands[1].content or 0) or None
    return None


def split_filter(factor: Node) -> tuple[Node, Node]:
    """The multiplier and the argument of a filter. Anything else has the multiplier 1."""
    if factor.operation == "filter":
        return factor.operands[0], factor.operands[1]
    return e.ONE, factor


def is_linear(product: Product) -> bool:
    """Whether it is the field, perhaps differentiated or filtered."""
    return len(product) == 1 and split_filter(product[0])[1] is e.FIELD


def as_node(product: Product) -> Node:
    """With |f|^2 for each f conj(f), which is cheaper."""
    left, factors = Counter(product), []
    for factor in product:
        if left[factor] and left[mirror := e.conjugate(factor)] and mirror is not factor:
            left.subtract([factor, mirror])
            plain = mirror if factor.operation == "conj" else factor
            factors.append(e.node("square", plain))
    return reduce(e.times, [*factors, *left.elements()], e.ONE)


def expanded(root: Node) -> Sum:
    return _with_means_apart(_Expander().expand(root))


def _with_means_apart(terms: Sum) -> Sum:
    """Each linear term with a constant coefficient, and a term of mean 0 for any change with x."""
    parts: list[tuple[Product, Node]] = []
    for product, coefficient in terms.items():
        if is_linear(product) and not coefficient.is_constant:
            mean = e.node("average", coefficient)
            rest = e.times(e.minus(coefficient, mean), product[0])
            parts += [(product, mean), ((rest,), e.ONE)]
        else:
            parts.append((product, coefficient))
    return _collected(parts)


def _collected(terms: Iterable[tuple[Product, Node]]) -> Sum:
    found: Sum = {}
    for product, coefficient in terms:
        found[product] = e.plus(found.get(product, e.ZERO), coefficient)
    return {product: each for product, each in found.items() if each is not e.ZERO}


class _Expander:
    def __init__(self) -> None:
        self._ranks: dict[Node, int] = {}  # by first appearance, which gives products one order
        self._count = 0
        self.expand = cache(self._expand)

    def _expand(self, root: Node) -> Sum:
        if root.is_coefficient and "D" not in root.uses:
            return _collected([((), root)])
        found = self._multiplied_out(root) if root.operands else None
        self._count += len(found or ())
        if self._count > _LARGEST:
            raise InputError("the equation has too many terms")
        return {(root,): e.ONE} if found is None else found

    def _multiplied_out(self, root: Node) -> Sum | None:
        first, last = root.operands[0], root.operands[-1]
        match root.operation:
            case "+":
                return _collected([*self.expand(first).items(), *self.expand(last).items()])
            case "-":
                return self.expand(e.plus(first, e.negative(last)))
            case "negative":
                return {product: e.negative(c) for product, c in self.expand(first).items()}
            case "*":
                return self._product(self.expand(first), self.expand(last))
            case "/" if list(self.expand(last)) == [()]:
                return {product: e.over(c, last) for product, c in self.expand(first).items()}
            case "^" if last.operation == "number" and last.content in range(1, _MOST_FACTORS + 1):
                return self.expand(reduce(e.times, [first] * round(last.content.real)))
            case "square":
                return self.expand(e.times(first, e.conjugate(first)))
            case "conj" if first is not e.FIELD:
                return _collected(
                    (self._sorted(map(e.conjugate, product)), e.conjugate(c))
                    for product, c in self.expand(first).items()
                )
            case "filter":
                return self._filtered(first, _with_means_apart(self.expand(last)))
        return None

    def _sorted(self, factors: Iterable[Node]) -> Product:
        ranks = self._ranks
        return tuple(sorted(factors, key=lambda each: ranks.setdefault(each, len(ranks))))

    def _product(self, first: Sum, second: Sum) -> Sum | None:
        if len(first) * len(second) > _MOST_TERMS:
            return None
        found = _collected(
            (self._sorted(one + other), e.times(a, b))
            for one, a in first.items()
            for other, b in second.items()
        )
        return found if max(map(len, found), default=0) <= _MOST_FACTORS else None

    def _filtered(self, multiplier: Node, terms: Sum) -> Sum:
        """A polynomial in D is taken term by term, as derivatives."""
        parts = [(multiplier, e.ONE)]
        if all(set(product) <= {e.D} for product in self.expand(multiplier)):
            parts = [(_derivative(len(each)), c) for each, c in self.expand(multiplier).items()]
        found: list[tuple[Product, Node]] = []
        for outer, factor in parts:
            for product, coefficient in terms.items():
                argument = as_node(product)
                if not coefficient.is_constant:
                    argument, coefficient = e.times(coefficient, argument), e.ONE
                inner, argument = split_filter(argument)
                whole = e.filtered(_composed(outer, inner), argument)
                coefficient = e.times(factor, coefficient)
                if not whole.is_coefficient:
                    found.append(((whole,), coefficient))
                elif not order_of(outer):  # or else it is the derivative of a constant
                    found.append(((), e.times(coefficient, whole)))
        return _collected(found)


def _derivative(order: int) -> Node:
    if order > HIGHEST_ORDER:
        raise InputError(f"derivatives go up to the order {HIGHEST_ORDER}")
    return e.power(e.D, e.number(order)) if order else e.ONE


def _composed(outer: Node, inner: Node) -> Node:
    first, second = order_of(outer), order_of(inner)
    if first is None or second is None:
        return e.times(outer, inner)
    return _derivative(first + second)
