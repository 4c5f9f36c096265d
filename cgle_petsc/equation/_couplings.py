"""A linearisation as a short wave feels it, and the bounds on its growth that follow."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._arrays import Array
from . import _expression as e
from ._expression import Node

SHORT_WAVE = 1e7  # an m beyond any that is ever looked at, where lower derivatives do not count
_SHARE_OF_HIGHEST = 1e-4


class Coupling(NamedTuple):
    """It takes V = exp(i m x) to weight(m) field(x) V, or with conj(V) if it `conjugates`."""

    field: Array
    weight: Callable[[Array], Array]
    conjugates: bool


class Gains(NamedTuple):
    """Bounds on what couplings can do to a mode: numbers, or arrays over the modes."""

    direct: Any
    """The growth rate that they lend it, if it is far from resonance with its conjugate."""
    paired: Any
    """The same in any case."""
    pace: Any
    """How fast they act."""


def gains_of(couplings: Sequence[Coupling], m: Array) -> Gains:
    direct, tied, pace = np.zeros((3, *np.shape(m)))
    for field, weight, conjugates in couplings:
        weights = weight(m)
        pace += (size := np.abs(weights) * np.abs(field).max())
        if conjugates:
            tied += size
            continue
        for factor, part in ((weights.real, field.real), (-weights.imag, np.imag(field))):
            direct += np.maximum(factor * part.max(), factor * part.min())
    return Gains(direct, direct + tied, pace)


def amplifies_short_waves(couplings: Sequence[Coupling], symbol: Callable[[Array], Array]) -> bool:
    """Whether they do so at some x, as fast as the highest derivative acts. That is ill-posed.

    Only second and higher derivatives count, whose weights rise faster than m.
    """
    pair = SHORT_WAVE * np.array([1, -1])
    m = pair[:1]
    couplings = [each for each in couplings if abs(each.weight(2 * m)) > 3 * abs(each.weight(m))]
    (a, mirror_a), (b, mirror_b) = (
        [
            sum(each.weight(m) * each.field for each in couplings if each.conjugates == tied)
            for m in pair
        ]
        for tied in (False, True)
    )
    own = symbol(pair)
    a, mirror_a = a + own[0], np.conj(mirror_a + own[1])
    rates = (a + mirror_a) / 2 + np.sqrt(((a - mirror_a) / 2) ** 2 + b * np.conj(mirror_b))
    return bool(np.max(rates.real) > _SHARE_OF_HIGHEST * np.abs(own).max())


def mean_rates(couplings: Sequence[Coupling], m: Array) -> Array:
    """What they add to the rate of a mode that crosses the fields quickly."""
    rates = (each.weight(m) * each.field.mean() for each in couplings if not each.conjugates)
    return np.asarray(sum(rates, np.zeros(np.shape(m), complex)))


def without_means(couplings: Sequence[Coupling]) -> list[Coupling]:
    """What is left of them beside the `mean_rates`."""
    return [
        each if each.conjugates else each._replace(field=each.field - each.field.mean())
        for each in couplings
    ]


class Way(NamedTuple):
    """What has happened to a wave exp(i m x) so far."""

    filters: tuple[tuple[Node, int, bool], ...]
    """Each multiplier, the sign of m when it acted, and whether it has been conjugated since."""
    conjugates: bool

    def mirrored(self) -> "Way":
        filters = tuple((each, sign, not since) for each, sign, since in self.filters)
        return Way(filters, not self.conjugates)

    def through(self, multiplier: Node) -> "Way":
        if multiplier is e.ONE:
            return self
        step = multiplier, -1 if self.conjugates else 1, False
        return Way((*self.filters, step), self.conjugates)

    def weight(self, multiplier_at: Callable[[Node, Array], Array]) -> Callable[[Array], Array]:
        def at(m: Array) -> Array:
            total = np.ones(np.shape(m), complex)
            for multiplier, sign, since in self.filters:
                factors = multiplier_at(multiplier, sign * m)
                total *= np.conj(factors) if since else factors
            return total

        return at
