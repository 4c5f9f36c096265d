"""An equation of the Ginzburg-Landau family as data, and the same with values for its parameters.

    A_t = (a polynomial in d^2/dx^2) A + (a polynomial in |A|^2) A,      A(x + length, t) = A(x, t)

Every such equation has the same symmetries: phase rotation, shifts in x and t, and reflection.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from numbers import Real
from types import MappingProxyType
from typing import Any, ClassVar

from .._arrays import Array
from .._errors import InputError
from ._arithmetic import evaluate, normal_form, real_number, variables
from ._notation import check_names, folded, polynomials, read_formula, read_term
from ._terms import Scales, Terms, balanced, intensity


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
            if (name := read_term(text)[0]) in terms:
                raise InputError(f"the term {name} is given twice")
            terms[name] = read_formula(coefficient, f"the coefficient of {name}")
        terms = dict(sorted(terms.items(), key=lambda item: read_term(item[0])[:0:-1]))
        if not any(read_term(name)[1] for name in terms):
            raise InputError("the equation is ill-posed: it needs a term such as A_xx")
        if not any(read_term(name)[2] for name in terms):
            raise InputError("the equation is linear: it needs a term such as |A|^2 A")
        formula = read_formula(self.length, "the length")
        length = formula if variables(formula) else real_number(formula)
        if isinstance(length, float) and length <= 0:
            raise InputError(f"the length must be positive, not {length:g}")
        names = tuple(dict.fromkeys(v for f in (*terms.values(), formula) for v in variables(f)))
        check_names(names)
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

    @cached_property
    def _polynomials(self) -> tuple[list[str], list[str]]:
        return polynomials(self.terms)

    @staticmethod
    def named(name: str) -> "Equation":
        """One of "paper", "textbook", "cubic-quintic" and "swift-hohenberg"."""
        if found := NAMED.get(folded(name).replace("_", "-")):
            return found
        raise InputError(f"unknown equation {name!r}; those with a name are {', '.join(NAMED)}")

    def at(self, /, **values: float) -> "ParameterSet":
        """The equation with a value for each of its parameters."""
        for name in values:
            require(self, name)
        if missing := [name for name in self.names if name not in values]:
            raise InputError(f"the parameter {missing[0]} has no value")
        return checked(parameter_set(self, tuple(values[name] for name in self.names)))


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


class ParameterSet:
    """What `Equation.at` returns. Parameters are read as attributes, or as `parameters["L"]`."""

    equation: Equation
    values: tuple[float, ...]

    def __getitem__(self, name: str) -> float:
        return float(self.values[self.equation.names.index(require(self.equation, name))])

    def __str__(self) -> str:
        values = ", ".join(f"{value:.6g}" for value in self.values)
        return f"({', '.join(self.equation.names)}) = ({values})"

    def moved(self, name: str, value: float) -> "ParameterSet":
        """The same point with one parameter changed."""
        changed = {**named_values(self), require(self.equation, name): value}
        return parameter_set(self.equation, tuple(changed.values()))


@dataclass(frozen=True)
class Parameters(ParameterSet):
    """A point (R, nu, mu) of the paper's equation."""

    R: float
    nu: float
    mu: float
    equation: ClassVar[Equation] = PAPER  # type: ignore[misc]

    def __post_init__(self) -> None:
        object.__setattr__(self, "values", (self.R, self.nu, self.mu))
        if not all(math.isfinite(value) for value in self.values):
            raise InputError(f"R, nu and mu must be finite, not {self}")
        if self.R <= 0:
            raise InputError(f"R must be positive, not {self.R:g}: for R <= 0 every field decays")


@dataclass(frozen=True, repr=False)
class _General(ParameterSet):
    equation: Equation
    values: tuple[float, ...]

    def __getattr__(self, name: str) -> float:
        if "equation" in vars(self) and name in self.equation.names:
            return self[name]
        raise AttributeError(f"the equation has no parameter {name!r}")

    def __repr__(self) -> str:
        values = ", ".join(f"{name}={value!r}" for name, value in named_values(self).items())
        return f"{self.equation!r}.at({values})"


def parameter_set(equation: Equation, values: tuple[Any, ...]) -> ParameterSet:
    """Not `checked`, since a corrector may stray to where the equation is ill-posed."""
    for name, value in zip(equation.names, values, strict=True):
        if not isinstance(value, Real | float) or not math.isfinite(value):
            raise InputError(f"{name} must be a finite real number, not {value!r}")
    numbers = tuple(map(float, values))
    return Parameters(*numbers) if equation == PAPER else _General(equation, numbers)


def parameters_in(row: Mapping[str, Any], equation: Equation) -> ParameterSet:
    """Those of a line of a table."""
    return parameter_set(equation, tuple(row[name] for name in equation.names))


def named_values(parameters: ParameterSet) -> dict[str, float]:
    return dict(zip(parameters.equation.names, map(float, parameters.values), strict=True))


def checked(parameters: ParameterSet) -> ParameterSet:
    """Refuse values at which the equation is ill-posed."""
    if fault := terms(parameters).fault:
        raise InputError(f"{fault} at {parameters}" if parameters.values else fault)
    return parameters


@lru_cache(maxsize=64)
def terms(parameters: ParameterSet, scales: Scales | None = None) -> Terms:
    """The equation's numbers at these values, by default with the scales of its own balance."""
    if scales:
        return replace(terms(parameters), square=scales.square, rate=scales.rate)
    if isinstance(parameters, Parameters):
        R, nu, mu = map(float, parameters.values)
        return Terms((complex(R), -complex(1, nu)), (-complex(1, mu),), 2 * math.pi, R, R)
    values = named_values(parameters)
    derivatives, powers = (
        [complex(evaluate(formula, values)) for formula in formulas]
        for formulas in parameters.equation._polynomials
    )
    length = complex(evaluate(str(parameters.equation.length), values))
    return balanced(derivatives, powers, length)


def terms_on(parameters: ParameterSet, states: Array) -> Terms:
    """With the scales of a field, given as rows of a_m.

    The paper's form has no choice of units, and R bounds both scales of all its solutions.
    """
    at = terms(parameters)
    return at if isinstance(parameters, Parameters) else at.on(intensity(states))
