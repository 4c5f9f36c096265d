"""The `Group` of a typed equation, found by trying each symmetry on random fields.

A symmetry counts if it holds at random values of the parameters, small, moderate and large, and for
fields of every amplitude. So no term is too weak to be seen, whatever the units are.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from .._arrays import Array
from .._errors import InputError
from ..domain._basis import Basis, mirrored
from ..domain._ends import RING, Ends
from ..domain._group import Group
from . import _expression as e
from ._arithmetic import evaluate, variables
from ._collocation import Collocation
from ._expression import Node
from ._formula import Formula
from ._general import AMPLITUDES
from ._numbers import LARGEST, Values
from ._program import Program
from ._shapes import BadShape
from ._table import Table

_BASIS, _POINTS, _WAVES = Basis(24), 96, Basis(3)  # those of a trial, and the modes of its field
_SAME = 1e-9  # relatively; a thousand times what rounding leaves in a well-conditioned trial
_BESIDE = 1e-6  # relatively; so small a change of a field alters all its rounding errors
_LEAST_DECADES = 3  # of amplitudes, over which a term shows; rounding can mimic one in fewer
_SIZES = 1, 1, 1e-4, 1e4, 1e-9, 1e9  # of the parameters, in each draw
_ABOVE_NOISE = 100  # times the largest of its outer modes; a smaller one may be rounding error
_MOST_TURNS = 32


@lru_cache(maxsize=32)
def group_of(formula: Formula, length: str, ends: Ends, table: Table | None) -> Group:
    """Raises `InputError` for terms that the ends, or a real field, do not allow."""
    with np.errstate(all="ignore"):  # many of the trials overflow
        return _group_at(formula, list(_draws(formula, length, ends)), ends, table)


def _group_at(formula: Formula, draws: list[Values], ends: Ends, table: Table | None) -> Group:
    real, wall = formula.program.real, ends.parity
    if real:
        _check_filters(formula, draws, table)
    drive = _shape_of(formula.drive, draws, as_field=True)
    trials = _Trials(formula.program, draws, ends)
    is_even = _has_even_symbol(formula, draws) and (not table or table.is_even)
    if wall:
        _check_walls(formula, draws, ends, is_even and trials.keep_the_ends())
    keeps_mean = not (table and table(0)) and not drive.mean and trials.keep_the_mean(formula)
    if not (table or keeps_mean) and trials.ignore_the_mean(formula):
        raise InputError(
            f"only derivatives of {formula.field} appear, so its mean drifts freely and nothing "
            f"repeats; differentiate the equation, and solve for {formula.field}_x, or "
            "subtract the mean of each term"
        )
    turns = trials.turns()
    signs = [s for s in (1, -1) if is_even and drive.has_parity(s) and trials.commute(_mirror(s))]
    harmonics = [m for shape in trials.shapes.values() for m in shape.harmonics]
    return Group.of(
        1 if drive.is_there else turns,
        next(iter(signs), 0),
        ends,
        cells=int(np.gcd.reduce([0, *harmonics, *drive.harmonics])),
        flips=turns % 2 == 0 and drive.is_odd_harmonics and not any(m % 2 for m in harmonics),
        real=real,
        keeps_mean=keeps_mean,
    )


def _draws(formula: Formula, length: str, ends: Ends) -> Iterator[Values]:
    random = np.random.default_rng(0)
    names = dict.fromkeys([*formula.names, *variables(length)])
    for size in _SIZES if names else _SIZES[:1]:
        values = {name: size * random.uniform(0.6, 1.6) for name in names}
        width = abs(evaluate(length, values))
        yield Values(tuple(values.items()), width if 0 < width < np.inf else 1.0, ends, True)


def _mirror(sign: int) -> Callable[[Array], Array]:
    return lambda states: sign * mirrored(states)


def _differ(first: Array, second: Array) -> bool:
    """Where both have a value."""
    return bool((np.abs(first - second) > _SAME * np.abs(first + second)).any())


def _multipliers(draws: list[Values], root: Node) -> Iterator[Array]:
    m = np.geomspace(1, 1e4, 9)
    return (each.multiplier(root, np.append(-m[::-1], m)) for each in draws)


def _has_even_symbol(formula: Formula, draws: list[Values]) -> bool:
    if any(_constant(values, c) for values in draws for c in formula.derivatives[1::2]):
        return False
    return not any(_differ(H, mirrored(H)) for H in _multipliers(draws, formula.filters))


def _constant(values: Values, root: Node) -> complex:
    """A generic number stands for a coefficient that has no value in this draw."""
    try:
        value = values.constant(root)
    except BadShape:
        return 0.7
    return value if np.isfinite(value) else 0.7


def _check_filters(formula: Formula, draws: list[Values], table: Table | None) -> None:
    filters = [
        each.operands[0] for each in e.in_order([formula.right]) if each.operation == "filter"
    ]
    arrays = [H for root in filters for H in _multipliers(draws[:2], root)]
    if table:
        arrays.append(table.array if table.first == -table.last else np.array([0, 1]))
    if any(_differ(H, mirrored(H).conj()) for H in arrays):
        raise InputError(
            "a real equation cannot have a complex coefficient: a filter, or a table of the "
            "symbol, must have H(-k) = conj(H(k))"
        )


def _check_walls(formula: Formula, draws: list[Values], ends: Ends, are_kept: bool) -> None:
    """The field goes on past a wall as its mirror image, and every term must do the same."""
    field, kind = formula.field, "even" if ends.parity > 0 else "odd"
    if not are_kept:
        example = f"{field}_x or {field}*{field}_x" if kind == "even" else f"{field}_x or {field}^2"
        raise InputError(
            f"{ends.name} ends do not allow one of its terms: each must take an {kind} field to an "
            f"{kind} one, which a term such as {example} does not"
        )
    for each in e.in_order([formula.right]):
        if each.operation == "filter" and each.operands[0] is e.MEAN:
            program = Program({e.ONE: each.operands[1]}, formula.program.real)
            if not _Trials(program, draws, ends).keep_the_ends(parity=1):
                raise InputError(
                    f"{ends.name} ends do not allow one of its means: what is averaged must keep "
                    f"its sign in the mirror of a wall, as {field}^2 does"
                )


class _Shape(NamedTuple):
    """What a function of x has, in any of the draws."""

    mean: bool = False
    even: bool = False
    odd: bool = False
    harmonics: tuple[int, ...] = ()

    @property
    def is_there(self) -> bool:
        return self.mean or bool(self.harmonics)

    @property
    def is_odd_harmonics(self) -> bool:
        return not self.mean and bool(self.harmonics) and all(m % 2 for m in self.harmonics)

    def has_parity(self, sign: int) -> bool:
        return not (self.odd if sign > 0 else self.even or self.mean)

    def stand_in(self, random: np.random.Generator) -> Array:
        """The a_m of a smooth function with the same parts, which a small grid can hold."""
        mean, even, odd = random.uniform(0.1, 0.2, 3) * [5 * self.mean, self.even, self.odd]
        return np.array([even + 1j * odd, mean, even - 1j * odd])


def _shape_of(root: Node, draws: list[Values], as_field: bool = False) -> _Shape:
    ends = draws[0].ends
    if root.is_constant:
        is_there = any(_constant(values, root) for values in draws)
        if is_there and not ends.constant(np.array(0)):  # between nodes it is a square wave
            return _Shape(odd=True, harmonics=(1,))
        return _Shape(mean=is_there)
    parts, harmonics = np.zeros(3, bool), set[int]()
    for values in draws:
        try:
            modes = values.shape(root, as_field)
        except BadShape:
            continue
        m, sizes = Basis.of(modes).m, np.abs(modes)
        noise = sizes[2 * np.abs(m) >= m.max()].max()
        least = max(_SAME * sizes[m != 0].max(), _ABOVE_NOISE * noise)
        if sizes[m != 0].max() > max(least, _SAME * sizes.max()):
            # A ring's two ends are one point, which can hold only one of the two values there.
            modes = modes - (-1.0) ** m * modes[0] * 2 if ends == RING else modes
            even, odd = (np.abs(modes + s * mirrored(modes))[m != 0] for s in (1, -1))
            parts |= np.array([abs(modes[m == 0][0]), even[1:-1].max(), odd.max()]) > least
            harmonics.update(np.abs(m[sizes > least]).tolist())
    if not harmonics:  # no draw has shown how it varies
        return _Shape(True, True, ends == RING, (1, 2))
    has_mean, has_even, has_odd = parts.tolist()
    return _Shape(has_mean, has_even, has_odd, tuple(sorted(harmonics - {0})))


@dataclass(frozen=True)
class _StandIn:
    program: Program
    coefficients: list[Any]
    multiplier: Callable[[Node, Array], Array]


class _Trial(NamedTuple):
    values: Values
    grid: Collocation
    states: Array
    images: Array


class _Trials:
    """N of a random field that obeys the ends: at each draw, and at each amplitude.

    The arrays of a trial have two layers, for the field and for one right beside it.
    """

    def __init__(self, program: Program, draws: list[Values], ends: Ends) -> None:
        self._real, self._ends, random = program.real, ends, np.random.default_rng(0)
        varying = [each for each in program.coefficients if not each.is_constant]
        self.shapes = {each: _shape_of(each, draws) for each in varying}
        self._trials = [self._trial(program, values, random) for values in draws]
        if not any(each.states.size for each in self._trials):
            raise InputError(
                "its nonlinear term has no value on a field that obeys its ends; is a filter or a "
                "coefficient not finite?"
            )

    def _trial(self, program: Program, values: Values, random: np.random.Generator) -> _Trial:
        def coefficient(root: Node) -> Any:
            if root in self.shapes:
                return self.shapes[root].stand_in(random)
            value = _constant(values, root)
            return value.real + value.imag if program.real else value

        numbers = _StandIn(program, list(map(coefficient, program.coefficients)), values.multiplier)
        grid = Collocation(numbers, _BASIS.m, 1, _POINTS)
        state = 0.04 * random.normal(size=2 * _WAVES.size).view(complex)
        state[_WAVES.m == 0] += np.exp(0.6j)
        state = (state + mirrored(state).conj()) / 2 if program.real else state
        amplitudes = np.outer([1, 1 + _BESIDE], AMPLITUDES[::3])
        states = amplitudes[..., None] * self._ends.imposed(_BASIS.take(state))
        images = grid.value(states)
        # Where the field is lost beside a constant, both layers have the same rounding errors.
        is_felt = (images[0] != images[1]).any(axis=1) | ~images.any(axis=(0, 2))
        has_value = is_felt & (np.abs(images).max(axis=(0, 2)) < LARGEST)
        return _Trial(values, grid, states[:, has_value], images[:, has_value])

    def _all(self, gaps: Callable[[_Trial], Array]) -> bool:
        """Whether these rows vanish beside N, or are only noise: then they differ in the layers."""
        for trial in self._trials:
            gap, beside = gaps(trial)
            size, noise = np.abs(gap).max(axis=1), np.abs(gap - beside).max(axis=1)
            least = np.maximum(_SAME * np.abs(trial.images[0]).max(axis=1), noise / _BESIDE**0.5)
            if (~(size <= least)).sum() >= min(_LEAST_DECADES, len(size) or 1):
                return False
        return True

    def commute(self, action: Callable[[Array], Array]) -> bool:
        return self._all(lambda t: t.grid.value(action(t.states)) - action(t.images))

    def turns(self) -> int:
        """As `Group.turns`."""

        def has_turn(angle: float) -> bool:
            return self.commute(lambda states: np.exp(1j * angle) * states)

        if self._real:
            return 2 if self.commute(np.negative) else 1
        if has_turn(1):
            return 0
        return next(n for n in range(_MOST_TURNS, 0, -1) if n == 1 or has_turn(2 * np.pi / n))

    def keep_the_ends(self, parity: int = 0) -> bool:
        sign = parity or self._ends.parity
        return self._all(lambda t: t.images - sign * mirrored(t.images))

    def keep_the_mean(self, formula: Formula) -> bool:
        """Aliasing may have changed the mean of N by as much as its outermost modes have."""

        def change(trial: _Trial) -> Array:
            rate = _rate_of_mean(formula, trial.values)
            sizes, mean = np.abs(trial.images), rate * trial.states[..., _BASIS.m == 0]
            aliased = sizes[..., :2].max(axis=-1, keepdims=True)
            is_smooth = aliased < _SAME**0.5 * sizes.max(axis=-1, keepdims=True)
            total = np.abs(trial.images[..., _BASIS.m == 0] + mean) - _SAME * np.abs(mean)
            return np.asarray(np.maximum(total - np.where(is_smooth, aliased, 0), 0))

        return bool(self._ends.constant(np.array(0))) and self._all(change)

    def ignore_the_mean(self, formula: Formula) -> bool:
        """Whether a constant can be added to any solution."""
        if any(_rate_of_mean(formula, each.values) for each in self._trials):
            return False
        doubled = np.where(_BASIS.m == 0, 2, 1)
        return bool(self._ends.constant(np.array(0))) and self._all(
            lambda t: t.grid.value(doubled * t.states) - t.images
        )


def _rate_of_mean(formula: Formula, values: Values) -> complex:
    filters = np.nan_to_num(values.multiplier(formula.filters, 0))
    return _constant(values, formula.derivatives[0]) + complex(filters)
