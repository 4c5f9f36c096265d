"""The right side of an equation as a graph of operations, with its values and its derivatives.

Equal expressions are one object, so that a part which occurs twice is computed once. A derivative
in x, a mean and a filter are all one operation: `filtered` multiplies each mode exp(i k x) by an
expression in D = i k.
"""

import ast
import operator
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, cast

import numpy as np

from ._arithmetic import CONSTANTS, FUNCTIONS, parsed


@dataclass(frozen=True, eq=False, repr=False)
class Node:
    operation: str
    operands: tuple["Node", ...]
    content: Any
    """Of a leaf: its number, its name, or its place among some inputs."""
    uses: frozenset[str]
    """The operations within it."""

    @property
    def is_coefficient(self) -> bool:
        """Whether x and the parameters alone give its value."""
        return not self.uses & {"field", "filter"}

    @property
    def may_need_limit(self) -> bool:
        """Whether, as a filter, it may have no value of its own at k = 0."""
        return bool(self.uses & {"/", "log"})

    @property
    def is_constant(self) -> bool:
        return not self.uses & {"field", "filter", "x", "D"}


@lru_cache(maxsize=None, typed=True)
def node(operation: str, *operands: Node, content: Any = None) -> Node:
    uses = frozenset([operation]).union(*(each.uses for each in operands))
    if operation in ("average", "filter"):
        uses -= {"x", "D"} if operation == "average" else {"D"}
    return Node(operation, operands, content, uses)


def number(value: complex) -> Node:
    return node("number", content=value)


def name(text: str) -> Node:
    return node("name", content=text)


ZERO, ONE, TWO, IMAGINARY = number(0), number(1), number(2), name("i")
FIELD, X, D = node("field"), node("x"), node("D")
MEAN = node("is_zero", D)
"""The filter that keeps the mode 0 alone."""
Y, DY = node("x", content="y"), node("D", content="Dy")
LAPLACIAN = node("+", node("*", D, D), node("*", DY, DY))

OPERATIONS: dict[str, Callable[..., Any]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "^": operator.pow,
    "negative": operator.neg,
    "conj": np.conjugate,
    "square": lambda z: z.real * z.real + z.imag * z.imag,
    "is_zero": lambda z: 1.0 * (z == 0),
    "expm1": np.expm1,
    # NumPy's own loses the digits of a small complex number.
    "log1p": lambda z: np.where(abs(z) < 0.5, 2 * np.arctanh(z / (2 + z)), np.log(1 + z)),
    **FUNCTIONS,
}


# These build expressions, and leave out the terms that are 0 and the factors that are 1.


def plus(a: Node, b: Node) -> Node:
    if ZERO in (a, b):
        return b if a is ZERO else a
    return node("+", a, b)


def minus(a: Node, b: Node) -> Node:
    return plus(a, negative(b)) if ZERO in (a, b) else node("-", a, b)


def negative(a: Node) -> Node:
    if a.operation == "negative":
        return a.operands[0]
    return a if a is ZERO else node("negative", a)


def times(a: Node, b: Node) -> Node:
    for factor, other in ((a, b), (b, a)):
        if factor is ZERO:
            return ZERO
        if factor is ONE:
            return other
        if factor is negative(ONE):
            return negative(other)
    return node("*", a, b)


def over(a: Node, b: Node) -> Node:
    return a if a is ZERO or b is ONE else node("/", a, b)


def power(a: Node, exponent: Node) -> Node:
    return a if exponent is ONE else node("^", a, exponent)


def with_all_digits(f: Node) -> Node:
    """1 - exp(z), 1 - cos(z) or log(1 + z), in a form that does not cancel where z is small."""
    if f.is_coefficient and "D" not in f.uses:
        return f
    if f.operation == "log" and (sum_ := f.operands[0]).operation == "+":
        for one, z in (sum_.operands, sum_.operands[::-1]):
            if one.content == 1:
                return node("log1p", z)
    if f.operation == "-":
        for sign, (g, one) in ((ONE, f.operands), (negative(ONE), f.operands[::-1])):
            if one.content == 1 and g.operation == "exp":
                return times(sign, node("expm1", *g.operands))
            if one.content == 1 and g.operation == "cos":
                half = node("sin", over(g.operands[0], TWO))
                return times(sign, negative(times(TWO, times(half, half))))
    return f


def conjugate(a: Node) -> Node:
    if a.operation == "conj":
        return a.operands[0]
    if a.operation in ("square", "x") or (a.operation == "number" and not a.content.imag):
        return a
    return node("conj", a)


def filtered(multiplier: Node, a: Node) -> Node:
    if multiplier.is_constant or a.is_constant:
        return times(_at_zero(multiplier), a)
    return node("filter", multiplier, a)


def _at_zero(multiplier: Node) -> Node:
    if "D" not in multiplier.uses:
        return multiplier
    if multiplier.may_need_limit:
        return node("average", multiplier)
    operands = map(_at_zero, multiplier.operands)
    return ZERO if multiplier in (D, DY) else node(multiplier.operation, *operands)


def in_order(roots: Iterable[Node], closed: str = "") -> list[Node]:
    """The nodes within some expressions, each after its operands, unless it is `closed`."""
    found: dict[Node, None] = {}
    waiting = list(roots)[::-1]
    while waiting:
        operands = () if waiting[-1].operation == closed else waiting[-1].operands
        missing = [each for each in operands if each not in found]
        if missing:
            waiting += missing[::-1]
        else:
            found[waiting.pop()] = None
    return list(found)


def parameters_of(roots: Iterable[Node]) -> tuple[str, ...]:
    """Their names, in the order written."""
    names = (each.content for each in in_order(roots) if each.operation == "name")
    return tuple(each for each in names if each not in CONSTANTS)


def value_of(
    root: Node,
    parameters: Mapping[str, float],
    average: Callable[[Node], complex] | None = None,
    **variables: Any,
) -> Any:
    """That of an expression without the field. The `variables` are arrays, such as x or D."""
    values: dict[Node, Any] = {}
    with np.errstate(all="ignore"):
        for each in _steps(root):
            if each.operation == "average":
                value = average(each.operands[0]) if average else np.nan
            elif each.operands:
                value = OPERATIONS[each.operation](*(values[part] for part in each.operands))
            elif each.operation == "name":
                value = CONSTANTS.get(each.content) or parameters[each.content]
            else:
                is_number = each.operation == "number"
                value = each.content if is_number else variables[each.content or each.operation]
            values[each] = np.complex128(0) + value
    return values[root]


@lru_cache(maxsize=512)
def _steps(root: Node) -> list[Node]:
    return in_order([root], closed="average")


def slopes(root: Node, variable: Node) -> tuple[Node, Node]:
    """The a and b with which it changes by a V + b conj(V), as the variable changes by V."""
    found = {variable: (ONE, ZERO)}
    for each in in_order([root]):
        inner = [found.get(part, (ZERO, ZERO)) for part in each.operands]
        if each is variable or each.operation == "average" or not any(map(_varies, inner)):
            continue
        if each.operation in ("conj", "square"):
            (a, b), (z,) = inner[0], each.operands
            mirror = conjugate(b), conjugate(a)
            factors, inner = [ONE], [mirror]
            if each.operation == "square":
                factors, inner = [conjugate(z), z], [(a, b), mirror]
        else:
            factors = _partial_derivatives(each)
        a = b = ZERO
        for factor, (own, tied) in zip(factors, inner, strict=True):
            a, b = plus(a, times(factor, own)), plus(b, times(factor, tied))
        found[each] = a, b
    return found.get(root, (ZERO, ZERO))


def _varies(pair: tuple[Node, Node]) -> bool:
    return pair != (ZERO, ZERO)


def _partial_derivatives(f: Node) -> list[Node]:
    """Those of an analytic operation, in each of its operands."""
    z, w = f.operands[0], f.operands[-1]
    match f.operation:
        case "+":
            return [ONE, ONE]
        case "-":
            return [ONE, negative(ONE)]
        case "*":
            return [w, z]
        case "/":
            return [over(ONE, w), negative(over(f, w))]
        case "^":
            return [times(w, power(z, minus(w, ONE))), times(f, node("log", z))]
    derivatives = {
        "negative": negative(ONE),
        "sqrt": over(ONE, times(TWO, f)),
        "exp": f,
        "expm1": plus(f, ONE),
        "log": over(ONE, z),
        "log1p": over(ONE, plus(ONE, z)),
        "sin": node("cos", z),
        "cos": negative(node("sin", z)),
        "tan": plus(ONE, times(f, f)),
        "atan": over(ONE, plus(ONE, times(z, z))),
        "sinh": node("cosh", z),
        "cosh": node("sinh", z),
        "tanh": minus(ONE, times(f, f)),
        "sech": negative(times(f, node("tanh", z))),
    }
    return [derivatives[f.operation]]


_BINDING = {"+": 1, "-": 1, "*": 2, "/": 2, "negative": 3, "^": 4}
_TIGHTEST = 5
_SIGNS = {ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.Pow: "^"}


def of_text(text: str) -> Node:
    """A constant that `_arithmetic` can read."""

    def read(tree: Any) -> Node:
        match tree:
            case ast.Constant():
                return number(cast(complex, tree.value))
            case ast.Name():
                return name(tree.id)
            case ast.UnaryOp():
                inner = read(tree.operand)
                return negative(inner) if isinstance(tree.op, ast.USub) else inner
            case ast.BinOp():
                return node(_SIGNS[type(tree.op)], read(tree.left), read(tree.right))
        return node(tree.func.id, read(tree.args[0]))

    return read(parsed(text))


def as_text(root: Node) -> str:
    """A constant as a user would type it, if it needs only the operations of `_arithmetic`."""

    def operand(each: Node, least: int) -> str:
        binds = _BINDING.get(each.operation, _TIGHTEST)
        return as_text(each) if binds >= least else f"({as_text(each)})"

    sign, binds = root.operation, _BINDING.get(root.operation, _TIGHTEST)
    if not root.operands:
        return str(root.content)
    if sign == "negative":
        return f"-{operand(root.operands[0], binds)}"
    if sign not in _BINDING:
        return f"{sign}({as_text(root.operands[0])})"
    left, right = root.operands
    if sign == "^":
        return f"{operand(left, _TIGHTEST)}^{operand(right, binds)}"
    sign = f" {sign} " if sign in "+-" else sign
    return f"{operand(left, binds)}{sign}{operand(right, binds + 1)}"
