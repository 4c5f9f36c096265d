"""The symmetries of an equation on a rectangle, whatever the values of its parameters.

Turns and reflections are tried on random fields. Shifts are read off the coefficients.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache

import numpy as np

from .._arrays import Array
from .._errors import InputError
from ..domain._axis import Axis
from ..domain._ends import RING, Ends
from ..domain._group import Group
from ..domain._rectangle import Groups, Rectangle
from . import _expression as e
from ._arithmetic import evaluate, variables
from ._formula import Formula
from ._program import Program
from ._rectangle_nonlinear import Nonlinear
from ._rectangle_terms import RectangleTerms
from ._rectangle_values import RectangleValues
from ._shapes import BadShape

_SIZES = 1, 7, 50  # of the parameters; a shape that is hidden on one length shows on another
_AMPLITUDES = np.array([[1e-4], [1e-2], [0.5], [1e2]])
_SAME, _IN_SHAPE = 1e-9, 1e-6  # relatively; a shape that does not fit the trial lengths is aliased
_HIGHEST_TURN, _MOST_MODES = 12, 48
_Trial = tuple[RectangleTerms, Rectangle, Array]
_Action = Callable[[Rectangle, Array], Array]


@lru_cache(maxsize=32)
def groups_of(formula: Formula, lengths: tuple[str, ...], ends: tuple[Ends, ...]) -> Groups:
    if not (trials := list(_trials(formula, lengths, ends))):
        raise InputError("its coefficients have no finite values, or do not fit the rectangle")
    real = formula.program.real
    turns = next(n for n in (0, *range(_HIGHEST_TURN, 0, -1)) if _turns_by(trials, n, real))
    keeps_mean = all(_keeps_mean(*trial) for trial in trials)
    groups = []
    for k, side in enumerate(ends):
        is_shaped = (e.X, e.Y)[k] in e.in_order([formula.right], closed="average")
        cells = _cells(trials, k) if is_shaped else 0
        signs = [sign for sign in (1, -1) if _holds(trials, _reflection(k, sign))]
        if side != RING:
            if side.beyond(np.ones((1, 1))).item() not in signs:
                raise InputError(
                    f"{side.name} ends in {'xy'[k]} need an equation that keeps a field "
                    "symmetric about them; an odd derivative does not, nor between zero ends an "
                    "even power of the field"
                )
            _check_means(trials, k, side)
            signs = [sign for sign in (1, -1) if _holds(trials, _about_middle(k, side, sign))]
        mirror = signs[0] if signs else 0
        groups.append(Group(turns, mirror, side, cells, False, real, keeps_mean))
    return tuple(groups)


def _trials(formula: Formula, lengths: tuple[str, ...], ends: tuple[Ends, ...]) -> Iterator[_Trial]:
    random = np.random.default_rng(0)
    names = dict.fromkeys([*formula.names, *(name for L in lengths for name in variables(L))])
    for size in _SIZES:
        given = {name: size * random.uniform(0.6, 1.4) for name in names}
        width, height = (abs(complex(evaluate(L, given))) for L in lengths)
        values = RectangleValues(tuple(given.items()), width, ends[0], True, height, ends[1])
        at = RectangleTerms(formula, values, tuple(Group(ends=side) for side in ends))
        with suppress(BadShape):
            held = (Rectangle.of(table).holding(table.ravel(), _IN_SHAPE) for table in at.shapes)
            cutoffs = np.minimum(np.max([np.full(2, 3), *held], axis=0), _MOST_MODES)
            basis = Rectangle(*map(Axis, cutoffs.tolist()))
            state = random.normal(size=2 * basis.size).view(complex) / np.sqrt(basis.size)
            state = basis.real_part(state) if formula.program.real else state
            yield at, basis, _AMPLITUDES * state


def _parts(at: RectangleTerms, basis: Rectangle, states: Array) -> Array:
    """The linear terms, N and the drive, kept apart so that none hides another."""
    with np.errstate(all="ignore"):
        drive = at.source(basis) + 0 * states
        rest = Nonlinear(at, basis).without_drive(states)
        return np.array([at.linear(basis) * states, rest, drive])


def _holds(trials: list[_Trial], action: _Action) -> bool:
    for at, basis, states in trials:
        before, after = (
            action(basis, _parts(at, basis, states)),
            _parts(at, basis, action(basis, states)),
        )
        with np.errstate(all="ignore"):
            gaps, sizes = (np.linalg.norm(each, axis=-1) for each in (after - before, before))
        if (gaps > _SAME * sizes).any():
            return False
    return True


def _turns_by(trials: list[_Trial], parts: int, real: bool) -> bool:
    """By 2 pi over so many parts; for 0, by any angle."""
    if real and parts not in (1, 2):
        return False
    factor = np.exp(2j * np.pi / (parts or np.e)) if parts != 2 else -1
    return parts == 1 or _holds(trials, lambda _, states: factor * states)


def _reflection(k: int, sign: int) -> _Action:
    return lambda basis, states: sign * np.flip(basis.table(states), -1 - k).reshape(states.shape)


def _about_middle(k: int, side: Ends, sign: int) -> _Action:
    """On the fields that obey the walls, that is a shift by the length."""
    factor = sign * side.beyond(np.ones((1, 1))).item()
    return lambda basis, states: factor * basis.phases(0, *np.pi * np.eye(2)[k]) * states


def _check_means(trials: list[_Trial], k: int, side: Ends) -> None:
    """A mean is taken over the field and its mirror image, and so must be of something even."""
    formula = trials[0][0].formula
    for each in e.in_order([formula.right]):
        if each.operation != "filter" or "is_zero" not in each.operands[0].uses:
            continue
        inner = replace(formula, program=Program({e.ONE: each.operands[1]}, formula.program.real))
        for at, basis, states in trials:
            states = states + _reflection(k, side.beyond(np.ones((1, 1))).item())(basis, states)
            with np.errstate(all="ignore"):
                values = Nonlinear(replace(at, formula=inner), basis).without_drive(states)
                gaps = np.linalg.norm(values - _reflection(k, 1)(basis, values), axis=-1)
            if (gaps > _SAME * np.linalg.norm(values, axis=-1)).any():
                raise InputError(
                    f"between {side.name} ends in {'xy'[k]}, a mean must be of something that is "
                    "even about them"
                )


def _keeps_mean(at: RectangleTerms, basis: Rectangle, states: Array) -> bool:
    parts = _parts(at, basis, states)
    with np.errstate(all="ignore"):
        means, sizes = np.abs(parts[..., basis.m == 0][..., 0]), np.linalg.norm(parts, axis=-1)
    return not (means > _SAME * sizes).any()


def _cells(trials: list[_Trial], k: int) -> int:
    """How often all coefficients, and the drive, repeat along one side."""
    found = 0
    for at, _, _ in trials:
        for table in at.shapes:
            sizes = np.abs(table).max(axis=k)
            m = np.flatnonzero(sizes > _SAME * sizes.max()) - len(sizes) // 2
            found = int(np.gcd.reduce([found, *m]))
    return found or 1
