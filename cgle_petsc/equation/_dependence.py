"""Whether the ends of a step in parameter space tell what the equation does between them.

A coefficient such as 1 / (1 + d^2) can rise and fall within a step whose ends look alike. So the
right side is worked out on a few plane waves, at many places on the way, and held to a parabola.
"""

from collections.abc import Iterator
from functools import cache, lru_cache, reduce
from typing import Any

import numpy as np
from numpy.polynomial.chebyshev import chebvander

from .._arrays import Array
from . import _expression as e
from ._arithmetic import CONSTANTS
from ._equation import Equation, ParameterSet
from ._expression import Node
from ._grammar import read_equation
from ._terms import Terms

_SHARES = np.linspace(0, 1, 129)  # of the way
_MISFIT = 1e-3  # a parabola serves so well over about half the width of a peak
_FAINT = 1e-3  # of the equation's rate: a smaller value is judged as if it were this large
_SLIGHT = 0.05  # of that rate; a usual step changes the equation by more
# The trial waves: the mode, the amplitude in the field's scale, and the share of the length.
_M, _SIZE, _PLACE = np.transpose(
    [(0, 1, 0), (0, 0.5, 0.5), (0, 1e-3, 0.13), (1, 1, 0.31), (-1, 0.25, 0.77), (2, 1e-3, 0.89)]
)[..., None]
_PHASE = np.exp(0.7j)  # of a complex field, at which no term vanishes


def is_plain(first: ParameterSet, last: ParameterSet) -> bool:
    """Whether the equation is at most quadratic in the parameters that differ."""
    pairs = zip(first.equation.names, first.values, last.values, strict=True)
    return _degree(first.equation, frozenset(name for name, a, b in pairs if a != b)) <= 2


def is_smooth(
    first: ParameterSet, last: ParameterSet, at: Terms, degree: int = 2, misfit: float = _MISFIT
) -> bool:
    """Whether a polynomial serves on the straight way between them, for fields of these scales.

    Where the equation has no value, nothing speaks against it.
    """
    if is_plain(first, last):
        return True
    right, amplitude = _roots(first.equation)[0], at.square**0.5 * _SIZE
    field = amplitude * (1 if first.equation.real else _PHASE)
    with np.errstate(all="ignore"):
        even = _on_waves(first, last, _SHARES, field)
        # However narrow a peak is, some part of its formula, such as d - 40, vanishes there.
        shares = np.concatenate([_SHARES, *_zeros(even)])
        values = even if len(shares) == len(_SHARES) else _on_waves(first, last, shares, field)
        rates = np.vstack([part(values[right] / field) for part in (np.real, np.imag)])
        regular = rates[:, : len(_SHARES)]
        fitted = regular @ _fitting(degree) @ chebvander(2 * shares - 1, degree).T
        sizes = np.abs(regular).max(axis=1, keepdims=True) + _FAINT * at.rate
        # A root has no such polynomial near 0, but a slight and steady change hides nothing.
        way = np.abs(np.diff(rates[:, shares.argsort()])).sum(axis=1, keepdims=True)
        net = np.abs(regular[:, -1:] - regular[:, :1])
        is_steady = (way - net < misfit * sizes) & (net < _SLIGHT * at.rate)
        return not ((np.abs(rates - fitted) > misfit * sizes) & ~is_steady).any()


@cache
def _fitting(degree: int) -> Array:
    """What takes values at the `_SHARES` to the Chebyshev series that fits them best."""
    return np.linalg.pinv(chebvander(2 * _SHARES - 1, degree)).T


@lru_cache(maxsize=32)
def _roots(equation: Equation) -> list[Node]:
    """The right side, and then each length."""
    lengths = [e.of_text(str(each)) for each in equation._lengths]
    if isinstance(equation.terms, str):
        assert equation._formula
        return [equation._formula.right, *lengths]
    products = (
        e.times(e.of_text(factor), read_equation(f"A_t = {term.replace(' ', '*')}", False)[1])
        for term, factor in equation.terms.items()
    )
    return [reduce(e.plus, products), *lengths]


@lru_cache(maxsize=64)
def _degree(equation: Equation, names: frozenset[str]) -> float:
    """That of the right side and the lengths in these parameters; infinite for no polynomial."""
    degrees = dict[Node, float]()
    for each in e.in_order(_roots(equation)):
        inner, exponent = [degrees[part] for part in each.operands], (each.operands or [each])[-1]
        if not any(inner):
            degrees[each] = each.operation == "name" and each.content in names
        elif each.operation in ("+", "-", "negative", "conj", "average"):
            degrees[each] = max(inner)
        elif each.operation in ("*", "filter") or (each.operation == "/" and not inner[1]):
            degrees[each] = sum(inner)
        else:
            degrees[each] = (
                2 * inner[0] if (each.operation, exponent.content) == ("^", 2) else np.inf
            )
    return max(degrees[each] for each in _roots(equation))


def _on_waves(
    first: ParameterSet, last: ParameterSet, shares: Array, field: Array
) -> dict[Node, Array]:
    """The value of each part of the equation, with a row for each trial wave."""
    equation, (right, *lengths) = first.equation, _roots(first.equation)
    given: dict[str, Any] = dict(CONSTANTS)
    for name, a, b in zip(equation.names, first.values, last.values, strict=True):
        given[name] = a if a == b else a + shares * (b - a)
    leaves = {e.FIELD: field}
    for length, group, x, D in zip(
        lengths, equation._groups, (e.X, e.Y), (e.D, e.DY), strict=False
    ):
        width = e.value_of(length, given)
        leaves.update({x: _PLACE * width, D: 2j * np.pi * _M / (width * group.ends.copies)})
    operations: dict[str, Any] = {**e.OPERATIONS, "filter": np.multiply, "average": np.positive}
    values = dict[Node, Array]()
    for each in e.in_order([right, *lengths]):
        if each.operands:
            value = operations[each.operation](*(values[part] for part in each.operands))
        else:
            value = (
                given[each.content] if each.operation == "name" else leaves.get(each, each.content)
            )
        values[each] = np.complex128(0) + value
    return {**values, right: values[right] + 0 * shares * field}


def _zeros(values: dict[Node, Array]) -> Iterator[Array]:
    """The shares of the way at which a part changes its sign."""
    for value in (each for each in values.values() if np.shape(each)[-1:] == _SHARES.shape):
        rows = np.vstack([value.real, value.imag])
        row, k = np.nonzero(rows[:, :-1] * rows[:, 1:] < 0)
        before, after = rows[row, k], rows[row, k + 1]
        yield np.unique(_SHARES[k] + _SHARES[1] * before / (before - after))
