"""An equation as data, and the same with values for its parameters.

It is a table of terms, of the Ginzburg-Landau family,

    A_t = (a polynomial in d/dx) A + (a polynomial in |A|^2) A + g conj(A) + F,

or else a `Formula`. Its `Group` follows from its terms, whatever the values of its parameters.
"""

import math
from collections.abc import Callable, Iterable, Mapping
from copy import copy
from dataclasses import dataclass, field, replace
from functools import cache, cached_property, lru_cache, partial
from numbers import Real
from types import MappingProxyType
from typing import Any, ClassVar, cast

import numpy as np

from .._arrays import Array
from .._errors import InputError
from ..domain._ends import RING, Ends
from ..domain._group import Group
from ._arithmetic import evaluate, normal_form, real_number, variables
from ._balance import balanced, terms_of_formula, terms_of_table
from ._expression import ZERO
from ._formula import Formula, read_line
from ._invariance import group_of
from ._laboratory import OWN_NAMES, Laboratory
from ._nonlinearity import PolynomialNonlinearity
from ._notation import (
    CONJUGATE,
    DRIVE,
    check_names,
    folded,
    polynomials,
    present_terms,
    read_formula,
    read_term,
    written,
)
from ._rectangle_invariance import groups_of
from ._rectangle_terms import RectangleTerms, rectangle_terms
from ._table import Table
from ._terms import Scales, Terms, intensity

SETTINGS = "length", "ends", "real", "symbol"
_ON_RECTANGLE = "x", "y", "sy", "ny"  # what else no parameter may be called there


@dataclass(frozen=True, eq=False)
class Equation:
    """An equation of one field, with the period `length` in x: one line, or a table of terms.

        Equation("A_t = A + (1 + i*b)*A_xx - (1 + i*c)*|A|^2*A", length="L")
        Equation({"A": "1", "A_xx": "1 + i*b", "|A|^2 A": "-(1 + i*c)"}, length="L")

    The coefficients are arithmetic in named real parameters. So is the length. The `ends` may be
    "zero-flux" or "zero"; x then runs from 0 to the length, both included. `symbol` is
    (m, values), and adds values[j] a_m to the rate of the mode m[j]. A `real` field has only real
    perturbations. A line that can be written as a table becomes one.

    With two lengths it is a line in x and y, on a rectangle. The `ends` may then be a pair too.
    """

    terms: Mapping[str, Any] | str
    length: Any = 2 * math.pi
    ends: Any = "periodic"
    symbol: Any = None
    real: bool = False
    names: tuple[str, ...] = field(init=False, repr=False)
    """Those of the parameters, in the order in which they first appear."""
    _key: object = field(init=False, repr=False)
    _table: Table | None = field(init=False, repr=False)
    _formula: Formula | None = field(init=False, repr=False)
    _group: Group = field(init=False, repr=False)
    _groups: tuple[Group, ...] = field(init=False, repr=False)
    """That along x, which is the `_group`, and on a rectangle that along y."""
    _laboratory: Laboratory | None = field(default=None, init=False, repr=False)
    """That of a resonator. It changes no solution, and so does not tell two equations apart."""

    def __post_init__(self) -> None:
        if not isinstance(self.real, bool | np.bool_):
            raise InputError(f"real must be True or False, not {self.real!r}")
        table = None if self.symbol is None else Table.of(self.symbol)
        lengths, sides = _sides(self.length, self.ends)
        if (has_y := len(lengths) > 1) and (table or not isinstance(self.terms, str)):
            raise InputError("on a rectangle the equation is one line of text, with no table")
        stated = _read(self.terms, bool(self.real), table is not None, has_y)
        length = lengths if has_y else lengths[0]
        ends = sides[0].name if len(set(sides)) == 1 else tuple(each.name for each in sides)
        fields: dict[str, Any] = {"length": length, "ends": ends, "real": bool(self.real)}
        key: tuple[object, ...]
        if isinstance(stated, Formula):
            names, key = list(stated.names), (stated.right, self.real)
            fields.update(terms=stated.text, _formula=stated)
        else:
            names = [name for each in stated.values() for name in variables(each)]
            key = tuple((term, normal_form(each)) for term, each in stated.items())
            fields.update(terms=MappingProxyType(stated), _formula=None)
        texts = tuple(map(str, lengths))
        fields["names"] = tuple(dict.fromkeys(names + [n for L in texts for n in variables(L)]))
        check_names(fields["names"], _ON_RECTANGLE if has_y else ())
        if isinstance(stated, Formula) and has_y:
            groups = groups_of(stated, texts, sides)
        else:
            groups = (_group_of(stated, texts[0], sides[0], table),)
        fields.update(_group=groups[0], _groups=groups)
        fields.update(_key=(*key, *map(normal_form, texts), ends, table), _table=table)
        fields["symbol"] = table and (tuple(range(table.first, table.last + 1)), table.values)
        for item, value in fields.items():
            object.__setattr__(self, item, value)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Equation) and self._key == other._key

    def __hash__(self) -> int:
        return self._hash

    @cached_property
    def _hash(self) -> int:
        return hash(self._key)

    def __reduce__(self) -> tuple[Any, ...]:
        stated = self._stated, self.length, self.ends, self.symbol, self.real
        return Equation, stated, {"_laboratory": self._laboratory}

    def __repr__(self) -> str:
        more = "" if self.ends == RING.name else f", ends={self.ends!r}"
        if self._table:
            more += ", symbol=..."
        if self.real:
            more += ", real=True"
        return f"Equation({self._stated!r}, length={self.length!r}{more})"

    def __str__(self) -> str:
        line = self.terms if isinstance(self.terms, str) else f"A_t = {written(self.terms)}"
        length = " by ".join(L if isinstance(L, str) else f"{L:.7g}" for L in self._lengths)
        if table := self._table:
            line += f" + a table for the modes {table.first} to {table.last}"
        if self.real:
            line += ", for a real field"
        if self._is_on_rectangle:
            x, y = (group.ends.name for group in self._groups)
            return f"{line}, on a rectangle of {length}, {x} in x and {y} in y"
        if self.ends != RING.name:
            return f"{line}, with {self.ends} ends at x = 0 and {length}"
        return f"{line}, with the period {length} in x"

    @property
    def _is_on_rectangle(self) -> bool:
        return len(self._groups) > 1

    @property
    def _lengths(self) -> tuple[float | str, ...]:
        return tuple(self.length) if self._is_on_rectangle else (self.length,)

    @property
    def _stated(self) -> dict[str, str] | str:
        return self.terms if isinstance(self.terms, str) else dict(self.terms)

    @property
    def _is_driven(self) -> bool:
        """Whether it is like a driven cavity."""
        if isinstance(self.terms, str):
            return bool(self._formula and self._formula.drive is not ZERO and not self.real)
        return DRIVE in present_terms(self.terms)

    @property
    def _field(self) -> str:
        """Its name."""
        return self._formula.field if self._formula else "A"

    @cached_property
    def _polynomials(self) -> tuple[list[str], list[str], list[str]]:
        assert not isinstance(self.terms, str)
        return polynomials(self.terms)

    @staticmethod
    def named(name: str) -> "Equation":
        """One of "paper", "textbook", "cubic-quintic", "swift-hohenberg", "lugiato-lefever",
        "kuramoto-sivashinsky" and "haus"."""
        if (plain := folded(name).replace("_", "-")) not in NAMED:
            raise InputError(f"unknown equation {name!r}; those with a name are {', '.join(NAMED)}")
        return _named(plain)

    def at(self, /, **values: float) -> "ParameterSet":
        """The equation with a value for each of its parameters."""
        values = own_values(self, values.items())
        if missing := [name for name in self.names if name not in values]:
            raise InputError(f"the parameter {missing[0]} has no value")
        return checked(parameter_set(self, tuple(values[name] for name in self.names)))


def _sides(length: Any, ends: Any) -> tuple[tuple[float | str, ...], tuple[Ends, ...]]:
    """The length and the ends along each of one or two dimensions."""
    given, named = (
        list(v) if isinstance(v, tuple | list | np.ndarray) else [v] for v in (length, ends)
    )
    if len(given) not in (1, 2) or len(named) not in (1, len(given)):
        raise InputError("give one length or two, and the ends once or for each of them")
    formulas = [read_formula(each, "the length") for each in given]
    lengths = tuple(each if variables(each) else real_number(each) for each in formulas)
    for each in (L for L in lengths if isinstance(L, float) and L <= 0):
        raise InputError(f"the length must be positive, not {each:g}")
    sides = tuple(Ends.named(folded(str(each).strip()).replace("_", "-")) for each in named)
    return lengths, sides * (len(given) // len(sides))


def line_only(equation: Equation, what: str) -> None:
    """Refuse what has no counterpart on a rectangle."""
    if equation._is_on_rectangle:
        raise InputError(f"{what} is not available on a rectangle, only on the line")


def _read(
    given: object, real: bool, has_table: bool, has_y: bool = False
) -> Formula | dict[str, str]:
    """A formula, or the terms in their usual spelling and order."""
    if isinstance(given, str):
        given = read_line(given, real, has_table, has_y)
    if isinstance(given, Formula):
        return given
    if not isinstance(given, Mapping):
        raise InputError("an equation is one line of text, or a mapping from terms to coefficients")
    terms: dict[str, str] = {}
    for text, coefficient in given.items():
        if (name := read_term(text).name) in terms:
            raise InputError(f"the term {name} is given twice")
        terms[name] = read_formula(coefficient, f"the coefficient of {name}")
    terms = dict(sorted(terms.items(), key=lambda item: read_term(item[0])))
    if not (has_table or any(read_term(name).order > 1 for name in terms)):
        raise InputError("the equation is ill-posed: it needs a term such as A_xx")
    if not any(read_term(name).is_nonlinear for name in terms):
        raise InputError("the equation is linear: it needs a term such as |A|^2 A")
    if not real:
        return terms
    products = (f"({each})*{term.replace(' ', '*')}" for term, each in terms.items())
    return _read(f"A_t = {' + '.join(products)}", real, has_table)


def _group_of(
    stated: Formula | dict[str, str], length: str, ends: Ends, table: Table | None
) -> Group:
    if isinstance(stated, Formula):
        return group_of(stated, length, ends, table)
    present = present_terms(stated)
    is_even = not any(term.order % 2 for term in present) and (not table or table.is_even)
    if not (is_even or ends == RING):
        raise InputError(f"{ends.name} ends allow no odd derivative, and only an even symbol")
    if DRIVE in present:
        return Group.of(1, int(is_even), ends, flips=True)
    return Group.of(2 if CONJUGATE in present else 0, int(is_even), ends)


def require(equation: Equation, name: str) -> str:
    """Refuse a name that is not one of the equation's parameters."""
    if name not in equation.names:
        known = ", ".join(equation.names) or "none"
        raise InputError(f"unknown parameter {name!r}; this equation has {known}")
    return name


def in_laboratory(equation: Equation, laboratory: Laboratory) -> Equation:
    equation = copy(equation)
    object.__setattr__(equation, "_laboratory", laboratory)
    return equation


def stand_ins(equation: Equation) -> dict[str, str]:
    """A resonator's quantities in Hz and W, each with the parameter that it stands for."""
    names = OWN_NAMES if equation._laboratory else {}
    return {name: own for name, own in names.items() if own in equation.names}


def laboratory_names(equation: Equation) -> list[str]:
    """One of the `stand_ins` for each parameter, as tables have them."""
    return list({own: name for name, own in stand_ins(equation).items()}.values())


def own(equation: Equation, name: str, value: Any) -> tuple[str, Any]:
    """A parameter and its value, from those of itself or of one of the `stand_ins`."""
    if not (equation._laboratory and name in stand_ins(equation)):
        return require(equation, name), value
    _check_value(name, value)
    return OWN_NAMES[name], equation._laboratory.own_value(name, value)


def own_values(equation: Equation, given: Iterable[tuple[str, Any]]) -> dict[str, Any]:
    values = {}
    for name, value in (own(equation, *pair) for pair in given):
        if name in values:
            raise InputError(f"{name} is given twice")
        values[name] = value
    return values


def spelt(equation: Equation, typed: str) -> str:
    """The parameter, or the one of the `stand_ins`, that a user means."""
    names = {folded(name): name for name in (*equation.names, *stand_ins(equation))}
    return names.get(folded(typed)) or require(equation, typed)


def as_mapping(equation: Equation) -> dict[str, Any]:
    """As a study file has it."""
    stated = equation._stated
    mapping: dict[str, Any] = {"formula": stated} if isinstance(stated, str) else stated
    mapping["length"] = list(equation.length) if equation._is_on_rectangle else equation.length
    if equation.real:
        mapping["real"] = True
    if equation.ends != RING.name:
        mapping["ends"] = equation.ends if isinstance(equation.ends, str) else list(equation.ends)
    if table := equation._table:
        parts = {"real": table.array.real.tolist(), "imag": table.array.imag.tolist()}
        mapping["symbol"] = {"first": table.first, **parts}
    if laboratory := equation._laboratory:
        mapping["laboratory"] = laboratory.as_mapping()
    return mapping


def from_mapping(mapping: Mapping[str, Any]) -> Equation:
    terms = dict(mapping)
    if (laboratory := terms.pop("laboratory", None)) is not None:
        if not {"delta", "F"} <= set((equation := from_mapping(terms)).names):
            raise InputError("`laboratory` goes with the parameters delta and F")
        return in_laboratory(equation, Laboratory.of(laboratory))
    rest = {key: terms.pop(key) for key in SETTINGS if key in terms}
    if table := rest.get("symbol"):
        values = np.array(table["real"]) + 1j * np.array(table["imag"])
        rest["symbol"] = table["first"] + np.arange(len(values)), values
    if "formula" in terms and len(terms) > 1:
        other = next(key for key in terms if key != "formula")
        raise InputError(f"beside a formula there may be {', '.join(SETTINGS)}, but not {other!r}")
    return Equation(terms.get("formula", terms), **rest)


PAPER = Equation({"A": "R", "A_xx": "1 + i*nu", "|A|^2 A": "-(1 + i*mu)"})
NAMED: dict[str, Callable[[], Equation]] = {
    "paper": lambda: PAPER,
    "textbook": partial(Equation, {"A": "1", "A_xx": "1 + i*b", "|A|^2 A": "-(1 + i*c)"}, "L"),
    "cubic-quintic": partial(
        Equation,
        {
            "A": "delta",
            "A_xx": "beta + i*D/2",
            "|A|^2 A": "epsilon + i*gamma",
            "|A|^4 A": "mu + i*nu",
        },
        "L",
    ),
    "swift-hohenberg": partial(
        Equation,
        {
            "A": "r - (1 + i*b)*q^4",
            "A_xx": "i*d - 2*(1 + i*b)*q^2",
            "A_xxxx": "-(1 + i*b)",
            "|A|^2 A": "-(1 + i*c)",
        },
        "L",
    ),
    "lugiato-lefever": partial(
        Equation, {"A": "-(1 + i*delta)", "A_xx": "i*beta", "|A|^2 A": "i", "1": "F"}, "L"
    ),
    "kuramoto-sivashinsky": partial(Equation, "u_t = -u_xx - u_xxxx - u*u_x", "L", real=True),
    "haus": partial(
        Equation,
        "A_t = (g/(1 + L*mean(|A|^2)/E) - loss)*A + (beta + i*D/2)*A_xx "
        "+ (epsilon + i*gamma)*|A|^2*A",
        "L",
    ),
}
"""Each is made when it is first wanted, since finding a group takes a moment."""


@cache
def _named(name: str) -> Equation:
    return NAMED[name]()


class ParameterSet:
    """What `Equation.at` returns. Parameters are read as attributes, or as `parameters["L"]`."""

    equation: Equation
    values: tuple[float, ...]

    def __getitem__(self, name: str) -> float:
        if self.equation._laboratory and name in stand_ins(self.equation):
            return float(self.equation._laboratory.value_of(name, self[OWN_NAMES[name]]))
        return float(self.values[self.equation.names.index(require(self.equation, name))])

    def __str__(self) -> str:
        if not self.values:
            return "the equation's fixed coefficients"
        values = ", ".join(f"{value:.6g}" for value in self.values)
        return f"({', '.join(self.equation.names)}) = ({values})"

    def moved(self, name: str, value: float) -> "ParameterSet":
        """The same point with one parameter changed."""
        changed = named_values(self) | dict([own(self.equation, name, value)])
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
        if "equation" in vars(self) and name in (*self.equation.names, *stand_ins(self.equation)):
            return self[name]
        raise AttributeError(f"the equation has no parameter {name!r}")

    def __repr__(self) -> str:
        values = ", ".join(f"{name}={value!r}" for name, value in named_values(self).items())
        return f"{self.equation!r}.at({values})"


def parameter_set(equation: Equation, values: tuple[Any, ...]) -> ParameterSet:
    """Not `checked`, since a corrector may stray to where the equation is ill-posed."""
    for name, value in zip(equation.names, values, strict=True):
        _check_value(name, value)
    numbers = tuple(map(float, values))
    return Parameters(*numbers) if equation == PAPER else _General(equation, numbers)


def _check_value(name: str, value: Any) -> None:
    if not isinstance(value, Real | float) or not math.isfinite(value):
        raise InputError(f"{name} must be a finite real number, not {value!r}")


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
        return replace(bare_terms(parameters), square=scales.square, rate=scales.rate)
    at = bare_terms(parameters)
    has_scales = isinstance(parameters, Parameters) or parameters.equation._is_on_rectangle
    return at if has_scales else balanced(at)


@lru_cache(maxsize=64)
def bare_terms(parameters: ParameterSet) -> Terms:
    """The numbers alone, for work that needs no scales; finding those takes far longer."""
    if isinstance(parameters, Parameters):
        R, nu, mu = map(float, parameters.values)
        return Terms(
            (complex(R), -complex(1, nu)),
            PolynomialNonlinearity((-complex(1, mu),)),
            2 * math.pi,
            R,
            R,
        )
    values = named_values(parameters)
    equation = parameters.equation
    length, *more = (complex(evaluate(str(each), values)) for each in equation._lengths)
    if more and equation._formula:
        return cast(
            Terms, rectangle_terms(equation._formula, values, [length, *more], equation._groups)
        )
    if formula := equation._formula:
        return terms_of_formula(formula, values, length, equation._table, equation._group)
    derivatives, powers, forcing = (
        [complex(evaluate(formula, values)) for formula in formulas]
        for formulas in equation._polynomials
    )
    return terms_of_table(derivatives, powers, forcing, length, equation._table, equation._group)


def terms_of_rectangle(parameters: ParameterSet) -> RectangleTerms:
    """The `terms`, which on a rectangle share only their scales and sizes with those of a line."""
    return cast(RectangleTerms, terms(parameters))


def widths_of(parameters: ParameterSet) -> Any:
    """The length of the user's domain; for a rectangle, both."""
    if parameters.equation._is_on_rectangle:
        return np.array(terms_of_rectangle(parameters).widths)
    return terms(parameters).width


def terms_on(parameters: ParameterSet, states: Array) -> Terms:
    """With the scales of a field, given as rows of a_m.

    The paper's form has no choice of units, and R bounds both scales of all its solutions.
    """
    at = terms(parameters)
    return at if isinstance(parameters, Parameters) else at.on(intensity(states))
