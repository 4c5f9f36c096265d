"""An equation with values for its parameters: the one value that every algorithm is handed."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import lru_cache
from numbers import Real
from typing import Any, ClassVar

from .._errors import InputError
from ._arithmetic import evaluate
from ._equation import PAPER, Equation, polynomials, require
from ._terms import Terms, with_scales

_polynomials = lru_cache(maxsize=16)(polynomials)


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
def terms(parameters: ParameterSet) -> Terms:
    """The equation's numbers at these values."""
    if isinstance(parameters, Parameters):  # stored tangents rest on these very scales
        R, nu, mu = map(float, parameters.values)
        return Terms((complex(R), -complex(1, nu)), (-complex(1, mu),), 2 * math.pi, R, R)
    values = named_values(parameters)
    derivatives, powers = (
        [complex(evaluate(formula, values)) for formula in formulas]
        for formulas in _polynomials(parameters.equation)
    )
    length = complex(evaluate(str(parameters.equation.length), values))
    return with_scales(derivatives, powers, length)


@dataclass(frozen=True)
class Axis:
    """The coordinate p in which one parameter is continued. A change of 1 in it is a large one."""

    coordinate: Callable[[float], float]
    value: Callable[[float], float]
    rate: Callable[[float], float]
    """The derivative of the value in p, at a value."""
    margins: tuple[float, float]
    """How far in p a branch may stray below and above its leg."""


def _logarithmic(power: int) -> Axis:
    # Larger values need more modes, so there is less room above than below.
    return Axis(
        lambda value: power * math.log(value),
        lambda p: math.exp(p / power),
        lambda value: value / power,
        (math.log(4), math.log(1.5)),
    )


_DISPERSION = Axis(lambda value: value / 4, lambda p: 4 * p, lambda _: 4.0, (1, 1))
_PAPER_AXES = {"R": _logarithmic(1), "nu": _DISPERSION, "mu": _DISPERSION}
_LENGTH = _logarithmic(2)  # R is the square of a length
# A user's parameter has no known unit, so relative changes count, except within 0.1 of zero.
_ANY = Axis(
    lambda value: math.asinh(10 * value),
    lambda p: math.sinh(p) / 10,
    lambda value: math.hypot(value, 0.1),
    (1, 1),
)


def axis(equation: Equation, name: str) -> Axis:
    if equation == PAPER:
        return _PAPER_AXES[name]
    return _LENGTH if name == equation.length else _ANY
