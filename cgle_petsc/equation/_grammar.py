"""Reading an equation that is typed as one line, such as u_t = -u_xx - u_xxxx - u*u_x.

Python's parser finds its structure. Nothing of it is executed.
"""

import ast
import re
import unicodedata
from dataclasses import dataclass, replace

from .._errors import InputError
from . import _expression as e
from ._arithmetic import CONSTANTS, FUNCTIONS, RESERVED
from ._expression import Node

HIGHEST_ORDER = 8  # of a derivative; each one more stiffens the flow
# These keep the reading, and every later walk through the expression, quick.
_LONGEST, _DEEPEST, _MOST_NODES = 2000, 100, 3000
_ON_FIELDS = "conj", "re", "im", "abs", "dx", "mean", "filter"
_NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?(?:[ij](?!\w))?"
_TOKEN = re.compile(rf"(?P<number>{_NUMBER})|(?P<word>[^\W\d]\w*)|(?P<sign>\*\*|\S)")
_SPELLINGS = str.maketrans({"·": "*", "×": "*", "⋅": "*", "²": "^2", "³": "^3", "⁴": "^4"})
_DASHES = re.compile("[\u2212\u2010-\u2015]")
_NO_Y = "needs a second dimension, and there is only x; a rectangle has two lengths"
_TINY = e.number(1e-300)  # added under a root, it gives |A| A its slope of 0 at A = 0


def read_equation(text: str, real: bool, has_y: bool = False) -> tuple[str, Node]:
    """The name of the field, and the right side. Unless it `has_y`, y is any other name."""
    if len(text) > _LONGEST:
        raise InputError(f"an equation may have at most {_LONGEST} characters")
    plain = unicodedata.normalize("NFKC", _DASHES.sub("-", text.translate(_SPELLINGS)))
    left, *right = (" ".join(side.split()) for side in plain.split("="))
    if len(right) > 1:
        raise InputError("it has more than one =, but only one equation of one field can be solved")
    if re.fullmatch(r"\w+_tt+", left):
        raise InputError(f"{left} is a higher derivative in t; the equation must be of first order")
    if not (right and (match := re.fullmatch(r"([^\W\d_][^\W_]*)_t", left))):
        raise InputError(
            f"{text!r} is no equation. It begins with the field's derivative in time, alone on the "
            "left, as in 'A_t = A + A_xx - |A|^2*A'"
        )
    if (field := match[1]) in ("x", "t", *"y" * has_y, *CONSTANTS, *FUNCTIONS, *_ON_FIELDS):
        raise InputError(f"{field!r} has another meaning here, and cannot name the field")
    if re.search(rf"\b{field}(_x+)? ?\^? ?\* ?([-+)]|$)", right[0]):
        raise InputError(
            f"a star after {field} may mean its conjugate, or times. Write conj({field}) for the "
            "one, and for the other put a factor with a sign in brackets"
        )
    source, words = _as_python(right[0])
    try:
        tree = ast.parse(source, mode="eval").body
    except (SyntaxError, ValueError, MemoryError, RecursionError):
        raise InputError(
            f"{right[0]!r} cannot be read: a term is missing, or it is nested too deeply"
        ) from None
    return field, _Reader(field, real, words, has_y).read(tree)


def _as_python(text: str) -> tuple[str, dict[str, str]]:
    """With abs() for the bars, and with plain names that stand for the user's words."""
    words = {"abs": "abs"}
    parts: list[str] = []
    opened: list[str] = []
    operand = ""  # the last token, if it ends an operand
    for match in _TOKEN.finditer(text):
        token = match[0]
        is_closing = token == ")" or (token == "|" and bool(operand) and opened[-1:] == ["|"])
        is_opening = token in "(|" and not is_closing
        is_call = token == "(" and operand.isidentifier()
        if operand and (is_opening or not match["sign"]) and not is_call:
            raise InputError(f"a sign is missing between {operand} and {token}; for times, write *")
        if is_opening:
            opened.append(token)
            parts.append("abs(" if token == "|" else "(")
        elif is_closing:
            if opened[-1:] != [token.replace(")", "(")]:
                raise InputError("its brackets and bars do not pair up")
            opened.pop()
            parts.append(")")
        elif match["word"]:
            parts.append(stand_in := f"w{len(words)}")
            words[stand_in] = token
        elif match["number"]:
            parts.append(re.sub(r"^0+(?=[0-9])", "", token.replace("i", "j")))
        elif token in ("+", "-", "*", "/", "^", "**", ","):
            parts.append(token.replace("^", "**"))
        else:
            raise InputError(f"{token!r} has no meaning in an equation")
        operand = token if is_closing or not match["sign"] else ""
    if opened:
        raise InputError("its brackets and bars do not pair up")
    return " ".join(parts), words


@dataclass(frozen=True)
class _Reader:
    field: str
    real: bool
    words: dict[str, str]
    has_y: bool
    in_filter: bool = False
    """Whether it reads the first argument of a filter, in which k is the wavenumber."""

    def read(self, tree: ast.expr, depth: int = 0) -> Node:
        if depth > _DEEPEST:
            raise InputError(f"it is nested too deeply, or is a sum of more than {_DEEPEST} terms")
        match tree:
            case ast.Constant(value=int() | float() | complex() as value):
                if abs(value) > 1e300:
                    raise InputError("one of its numbers is too large")
                return self._complex(e.number(value)) if value.imag else e.number(value)
            case ast.Name(id=word):
                return self._leaf(self.words[word])
            case ast.UnaryOp(op=sign, operand=inner):
                found = self.read(inner, depth + 1)
                return e.negative(found) if isinstance(sign, ast.USub) else found
            case ast.BinOp(op=ast.Pow(), left=ast.Call(func=ast.Name(id=word), args=[inner])) if (
                self.words[word] == "abs"
            ):
                return _modulus(self.read(inner, depth + 1), self.read(tree.right, depth + 1))
            case ast.BinOp(op=sign, left=left, right=right):
                build = {ast.Add: e.plus, ast.Sub: e.minus, ast.Mult: e.times, ast.Div: e.over}
                operands = self.read(left, depth + 1), self.read(right, depth + 1)
                return e.with_all_digits(build.get(type(sign), e.power)(*operands))
            case ast.Call(func=ast.Name(id=word), args=arguments, keywords=[]):
                return self._call(self.words[word], arguments, depth + 1)
        raise InputError("a comma, a * or a pair of brackets is out of place in it")

    def _complex(self, leaf: Node) -> Node:
        if self.real and not self.in_filter:
            raise InputError(
                "a real equation cannot have a complex coefficient; leave out the i, or real=True"
            )
        return leaf

    def _leaf(self, word: str) -> Node:
        base, _, variables = word.rpartition("_")
        is_derivative = bool(base and re.fullmatch("[txy]+", variables))
        leaves = {self.field: e.FIELD, "x": e.X, **({"y": e.Y} if self.has_y else {})}
        if word == "k" and self.in_filter and self.has_y:
            return e.node("sqrt", e.negative(e.LAPLACIAN))
        if word == "k" and self.in_filter:
            return e.times(e.negative(e.IMAGINARY), e.D)
        if self.in_filter and (word in leaves or base == self.field):
            raise InputError(f"the first argument of a filter is a formula in k, without {word}")
        if word in ("i", "j"):
            return self._complex(e.IMAGINARY)
        if word in leaves:
            return leaves[word]
        if word == "t" or (is_derivative and "t" in variables and base == self.field):
            raise InputError(f"the right side may not depend on the time, but it has {word}")
        if is_derivative and base != self.field:
            raise InputError(
                f"{word} is a derivative of a second field, {base}, but only one can be solved "
                "for; if it is a parameter, rename it"
            )
        if is_derivative and "y" in variables and not self.has_y:
            raise InputError(f"{word} {_NO_Y}")
        if is_derivative:
            in_x = _derivative(e.FIELD, variables.count("x"))
            return _derivative(in_x, variables.count("y"), e.DY, e.Y)
        if word in (*RESERVED, "True", "False", "None"):
            raise InputError(f"{word} is no number, and cannot name a parameter")
        is_misspelt = word.casefold().partition("_x")[0] == self.field.casefold() and "_" in word
        if is_misspelt or re.fullmatch(f"{self.field}x+", word):
            raise InputError(f"{word} is unknown; a derivative is written as in {self.field}_xx")
        return e.name("pi" if word == "π" else word)

    def _call(self, word: str, arguments: list[ast.expr], depth: int) -> Node:
        function = {"Re": "re", "Im": "im"}.get(word, word)
        if function == "dy" and not self.has_y:
            raise InputError(f"dy {_NO_Y}")
        if function not in (*FUNCTIONS, *_ON_FIELDS, "dy"):
            raise InputError(
                f"{word} is no function; for times, write *. The functions are "
                f"{', '.join([*_ON_FIELDS, *FUNCTIONS])}"
            )
        if len(arguments) != (2 if function == "filter" else 1):
            usage = "filter(H, f), with H a formula in k" if function == "filter" else f"{word}(f)"
            raise InputError(f"{word} is written as {usage}")
        if self.in_filter and function in ("dx", "dy", "mean", "filter"):
            raise InputError(f"the first argument of a filter is a formula in k, without {word}")
        f = self.read(arguments[-1], depth)
        match function:
            case "filter":
                of_k = replace(self, in_filter=True)
                return e.filtered(of_k.read(arguments[0], depth), f)
            case "mean" if f.is_constant:
                return f
            case "mean":
                mean = e.node("is_zero", e.LAPLACIAN) if self.has_y else e.MEAN
                return e.node("average", f) if f.is_coefficient else e.filtered(mean, f)
            case "dx":
                return _derivative(f, 1)
            case "dy":
                return _derivative(f, 1, e.DY, e.Y)
            case "abs":
                return _modulus(f, e.ONE)
            case "conj" | "re" | "im":
                return self._part(function, f)
        return e.with_all_digits(e.node(function, f))

    def _part(self, function: str, f: Node) -> Node:
        if self.real and not self.in_filter:
            return e.ZERO if function == "im" else f
        if function == "re":
            return e.over(e.plus(f, e.conjugate(f)), e.TWO)
        if function == "im":
            return e.over(e.minus(f, e.conjugate(f)), e.times(e.TWO, e.IMAGINARY))
        return e.conjugate(f)


def _modulus(f: Node, exponent: Node) -> Node:
    """|f|^exponent."""
    square = e.node("square", f)
    if exponent.operation == "number" and exponent.content in range(2, 100, 2):
        return e.power(square, e.number(round(exponent.content.real) // 2))
    return e.power(e.plus(square, _TINY), e.over(exponent, e.TWO))


def _derivative(f: Node, order: int, D: Node = e.D, x: Node = e.X) -> Node:
    if not order:
        return f
    if order > HIGHEST_ORDER:
        raise InputError(f"derivatives go up to the order {HIGHEST_ORDER}")
    if not f.is_coefficient:
        return e.filtered(e.power(D, e.number(order)), f)
    if f.is_constant and (names := e.parameters_of([f])):
        raise InputError(
            f"it has a derivative of {names[0]}, which is a parameter; only one field can be "
            "solved for"
        )
    found = e.plus(*e.slopes(f, x))  # x is real, and so its own conjugate
    if len(e.in_order([found])) > _MOST_NODES:
        raise InputError("the derivative of its coefficient is too long")
    return found
