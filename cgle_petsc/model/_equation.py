"""An equation of the Ginzburg-Landau family, as data.

    A_t = (a polynomial in d^2/dx^2) A + (a polynomial in |A|^2) A,      A(x + length, t) = A(x, t)

Every such equation has the same symmetries: phase rotation, shifts in x and t, and reflection.
"""

import math
import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass, field
from types import MappingProxyType
from typing import TYPE_CHECKING, Any

from .._errors import InputError
from ._arithmetic import normal_form, real_number, variables

if TYPE_CHECKING:
    from ._parameters import ParameterSet

_HIGHEST = 4  # power of d^2/dx^2 or of |A|^2; each one more widens the grid and stiffens the flow
# These are keys of a leg, arguments of a function, columns of a table or attributes already.
_TAKEN = """x t s phi direction crossing switch branch leap symmetry options start end point
parent on_route parameter mean_square nx nt tail event detail file certain frequency speed seed
status reason message points folds seconds residual warning equation values moved action kind
checked place linked stored_parent stop curve along meets from to ends
piece leaps plane_wave field"""


def folded(name: str) -> str:
    """A name as it is matched in a study file, where case and Greek letters do not matter."""
    plain = re.sub(r"[- ]", "_", unicodedata.normalize("NFKC", name).casefold())
    return {"ν": "nu", "μ": "mu"}.get(plain, plain)


def _term(text: object) -> tuple[str, int, int]:
    """The usual spelling of a term, and its powers of d^2/dx^2 and of |A|^2."""
    plain = re.sub(r"[\s*^{}]", "", unicodedata.normalize("NFKC", str(text))).casefold()
    if match := re.fullmatch(rf"a(?:_?((?:xx){{1,{_HIGHEST}}}))?", plain):
        derivative = match[1] or ""
        return f"A_{derivative}".rstrip("_"), len(derivative) // 2, 0
    if match := re.fullmatch(r"\|a\|([2468])a|a\|a\|([2468])", plain):
        power = int(match[1] or match[2])
        return f"|A|^{power} A", 0, power // 2
    raise InputError(
        f"unknown term {text!r}; the terms are A, A_xx, A_xxxx and so on, and |A|^2 A, |A|^4 A "
        f"and so on, up to the order {2 * _HIGHEST}"
    )


def _formula(given: object, role: str) -> str:
    if isinstance(given, bool) or not (isinstance(given, str) or hasattr(given, "imag")):
        raise InputError(f"{role} must be a number or a formula, not {given!r}")
    try:
        variables(str(given))
    except InputError as error:
        raise InputError(f"{role}: {error}") from None
    return " ".join(str(given).split())


@dataclass(frozen=True, eq=False)
class Equation:
    """A_t = the sum of coefficient * term, with the period `length` in x.

        Equation({"A": "1", "A_xx": "1 + 1j*b", "|A|^2 A": "-(1 + 1j*c)"}, length="L")

    The coefficients are arithmetic in named real parameters. So is the length.
    """

    terms: Mapping[str, Any]
    length: float | str = 2 * math.pi
    names: tuple[str, ...] = field(init=False, repr=False)
    """Those of the parameters, in the order in which they first appear."""
    _key: object = field(init=False, repr=False)

    def __post_init__(self) -> None:
        if not isinstance(self.terms, Mapping):
            raise InputError("an equation is a mapping from terms to their coefficients")
        terms: dict[str, str] = {}
        for text, coefficient in self.terms.items():
            if (name := _term(text)[0]) in terms:
                raise InputError(f"the term {name} is given twice")
            terms[name] = _formula(coefficient, f"the coefficient of {name}")
        terms = dict(sorted(terms.items(), key=lambda item: _term(item[0])[:0:-1]))
        if not any(_term(name)[1] for name in terms):
            raise InputError("the equation is ill-posed: it needs a term such as A_xx")
        if not any(_term(name)[2] for name in terms):
            raise InputError("the equation is linear: it needs a term such as |A|^2 A")
        formula = _formula(self.length, "the length")
        length = formula if variables(formula) else real_number(formula)
        if isinstance(length, float) and length <= 0:
            raise InputError(f"the length must be positive, not {length:g}")
        names = tuple(dict.fromkeys(v for f in (*terms.values(), formula) for v in variables(f)))
        _check_names(names)
        key = (*((name, normal_form(f)) for name, f in terms.items()), normal_form(str(length)))
        for item, value in zip(
            ("terms", "length", "names", "_key"),
            (MappingProxyType(terms), length, names, key),
            strict=True,
        ):
            object.__setattr__(self, item, value)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Equation) and self._key == other._key

    def __hash__(self) -> int:
        return hash(self._key)

    def __reduce__(self) -> tuple[Any, ...]:
        return Equation, (dict(self.terms), self.length)

    def __repr__(self) -> str:
        return f"Equation({dict(self.terms)!r}, length={self.length!r})"

    def __str__(self) -> str:
        right = " + ".join(f"({coefficient}) {term}" for term, coefficient in self.terms.items())
        length = self.length if isinstance(self.length, str) else f"{self.length:.7g}"
        return f"A_t = {right}, with the period {length} in x"

    @staticmethod
    def named(name: str) -> "Equation":
        """One of "paper", "textbook", "cubic-quintic" and "swift-hohenberg"."""
        if found := NAMED.get(folded(name).replace("_", "-")):
            return found
        raise InputError(f"unknown equation {name!r}; those with a name are {', '.join(NAMED)}")

    def at(self, /, **values: float) -> "ParameterSet":
        """The equation with a value for each of its parameters."""
        from ._parameters import checked, parameter_set

        for name in values:
            require(self, name)
        if missing := [name for name in self.names if name not in values]:
            raise InputError(f"the parameter {missing[0]} has no value")
        return checked(parameter_set(self, tuple(values[name] for name in self.names)))


def _check_names(names: tuple[str, ...]) -> None:
    seen: dict[str, str] = {}
    for name in names:
        if name == "A" or name.startswith("_") or folded(name) in _TAKEN.split():
            raise InputError(f"{name!r} has another meaning here, and cannot name a parameter")
        if (other := seen.setdefault(folded(name), name)) != name:
            raise InputError(f"the parameters {other} and {name} are too alike; rename one")


def require(equation: Equation, name: str) -> str:
    """Refuse a name that is not one of the equation's parameters."""
    if name not in equation.names:
        known = ", ".join(equation.names) or "none"
        raise InputError(f"unknown parameter {name!r}; this equation has {known}")
    return name


def spelt(equation: Equation, typed: str) -> str:
    """The parameter that a user means."""
    return require(
        equation, {folded(name): name for name in equation.names}.get(folded(typed), typed)
    )


def polynomials(equation: Equation) -> tuple[list[str], list[str]]:
    """The formulas for the powers 0, 1, ... of d^2/dx^2, and for the powers 1, 2, ... of |A|^2."""
    formulas = {_term(name)[1:]: formula for name, formula in equation.terms.items()}
    order, degree = (max(powers[k] for powers in formulas) for k in (0, 1))
    return (
        [formulas.get((k, 0), "0") for k in range(order + 1)],
        [formulas.get((0, k), "0") for k in range(1, degree + 1)],
    )


def as_mapping(equation: Equation) -> dict[str, Any]:
    """As a study file has it."""
    return {**equation.terms, "length": equation.length}


def from_mapping(mapping: Mapping[str, Any]) -> Equation:
    terms = {key: value for key, value in mapping.items() if key != "length"}
    return Equation(terms, mapping.get("length", Equation.length))


PAPER = Equation({"A": "R", "A_xx": "1 + i*nu", "|A|^2 A": "-(1 + i*mu)"})
NAMED = {
    "paper": PAPER,
    "textbook": Equation({"A": "1", "A_xx": "1 + i*b", "|A|^2 A": "-(1 + i*c)"}, "L"),
    "cubic-quintic": Equation(
        {
            "A": "delta",
            "A_xx": "beta + i*D/2",
            "|A|^2 A": "epsilon + i*gamma",
            "|A|^4 A": "mu + i*nu",
        },
        "L",
    ),
    "swift-hohenberg": Equation(
        {
            "A": "r - (1 + i*b)*q^4",
            "A_xx": "i*d - 2*(1 + i*b)*q^2",
            "A_xxxx": "-(1 + i*b)",
            "|A|^2 A": "-(1 + i*c)",
        },
        "L",
    ),
}
