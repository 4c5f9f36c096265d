"""Formulas that users type. They are parsed and walked, never executed."""

import ast
import keyword
import operator
import re
from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import Any, cast

import numpy as np

from .._errors import InputError

CONSTANTS = {"pi": np.pi, "π": np.pi, "i": 1j, "j": 1j}
FUNCTIONS: dict[str, Callable[[Any], Any]] = {
    "sqrt": np.sqrt,
    "exp": np.exp,
    "log": np.log,
    "sin": np.sin,
    "cos": np.cos,
    "tanh": np.tanh,
    "tan": np.tan,
    "atan": np.arctan,
    "sinh": np.sinh,
    "cosh": np.cosh,
    "sech": lambda z: 1 / np.cosh(z - z.real + np.clip(z.real, -700, 700)),
}
RESERVED = {"sqrt", "exp", "sin", "cos", "tanh", "sech"}  # any other may also name a parameter
_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
    ast.UAdd: operator.pos,
    ast.USub: operator.neg,
}
_LONGEST = 300  # characters; keeps the nesting far below Python's limit on recursion
_NAME, _ESCAPE = re.compile(r"(?<![\w.])[^\W\d]\w*"), "__is_a_name"


def _escaped(name: str) -> str:
    """Changed if the parser would take it, as it does lambda, for a word of its own."""
    if name in ("True", "False", "None"):
        raise InputError(f"{name} is no number, and cannot name a parameter")
    return name + _ESCAPE if keyword.iskeyword(name) else name


@lru_cache(maxsize=256)
def parsed(text: str) -> ast.expr:
    if len(text) > _LONGEST:
        raise InputError(f"a formula may have at most {_LONGEST} characters")
    plain = re.sub("[\u2212\u2010-\u2015]", "-", " ".join(text.split())).replace("^", "**")
    plain = re.sub(r"(?<![\w.])([\d.]+(?:[eE][-+]?\d+)?)i\b", r"\1j", plain)
    plain = _NAME.sub(lambda name: _escaped(name[0]), plain)
    try:
        if re.search(r"[^\w\s.+*/()-]|\d_\d|\d[A-DF-IK-Za-df-ik-z]", _NAME.sub(" ", plain)):
            raise SyntaxError
        tree = ast.parse(plain, mode="eval").body
        for node in ast.walk(tree):
            if isinstance(node, ast.Name):
                node.id = node.id.removesuffix(_ESCAPE)
        _names(tree)
    except (SyntaxError, ValueError, MemoryError, RecursionError):
        raise InputError(
            f"{text!r} is not arithmetic; use numbers with a decimal point, parameters, i, pi, "
            f"+ - * / ^, brackets and {', '.join(FUNCTIONS)}, as in '1 + i*b'"
        ) from None
    return tree


def _names(node: ast.expr) -> list[str]:
    """The variables in the order written. Anything but arithmetic raises `SyntaxError`."""
    match node:
        case ast.Constant(value=int() | float() | complex()):
            return []
        case ast.Name(id=name) if name not in RESERVED:
            return [] if name in CONSTANTS else [name]
        case ast.UnaryOp(op=sign, operand=inner) if type(sign) in _OPERATORS:
            return _names(inner)
        case ast.BinOp(left=left, op=sign, right=right) if type(sign) in _OPERATORS:
            return _names(left) + _names(right)
        case ast.Call(func=ast.Name(id=name), args=[inner], keywords=[]) if name in FUNCTIONS:
            return _names(inner)
    raise SyntaxError


def _value(node: Any, values: Mapping[str, Any]) -> Any:
    match node:
        case ast.Constant():
            return np.complex128(cast(complex, node.value))
        case ast.Name():
            return np.complex128(0) + (CONSTANTS.get(node.id) or values[node.id])
        case ast.UnaryOp():
            value = _OPERATORS[type(node.op)](_value(node.operand, values))
        case ast.BinOp():
            value = _OPERATORS[type(node.op)](_value(node.left, values), _value(node.right, values))
        case _:
            value = FUNCTIONS[node.func.id](_value(node.args[0], values))
    # This turns -0 into 0, so that a negative number stays on the upper side of a root's cut.
    return value + 0j


def variables(text: str) -> list[str]:
    return list(dict.fromkeys(_names(parsed(text))))


def is_sum(text: str) -> bool:
    """Whether it needs brackets to be a factor."""
    tree = parsed(text)
    adds = isinstance(tree, ast.BinOp) and isinstance(tree.op, ast.Add | ast.Sub)
    return adds and tree.col_offset == 0  # else it stands in brackets already


def normal_form(text: str) -> str:
    """The same for formulas that differ only in spacing, brackets or the spelling of i."""
    return re.sub(r"\b[ij]\b", "1j", ast.unparse(parsed(text)))


def evaluate(text: str, values: Mapping[str, Any]) -> Any:
    """A complex number, or an array of them; NaN or infinity where the formula has no value."""
    with np.errstate(all="ignore"):
        try:
            return _value(parsed(text), values)
        except OverflowError:
            return np.complex128(np.inf)


def real_number(text: str) -> float:
    """The value of a formula without variables, such as 8*pi."""
    if not variables(text) and np.isfinite(value := evaluate(text, {})) and value.imag == 0:
        return float(value.real)
    raise InputError(f"{text!r} is not a finite real number")
