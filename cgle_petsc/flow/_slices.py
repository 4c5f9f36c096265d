"""Between the coefficients of a space on a rectangle and its states at equally spaced times.

Each rank of a team holds all harmonics of some modes, and all modes at some of the times. So one
transposition among the ranks lies between the two.
"""

import numpy as np

from .._arrays import Array
from .._team import ALONE, Team
from ..domain._rectangle import Rectangle
from ..equation._equation import ParameterSet
from ..fields._orbit import TWO_PI
from ..fields._rectangle_orbit import RectangleOrbit, from_table, turns_of
from ..fields._rectangle_space import RectangleSpace


def own_modes(space: RectangleSpace, team: Team) -> slice:
    """Those of the space's basis whose coefficients this rank holds."""
    return team.share(space.basis.size)


def mean_turns(space: RectangleSpace, generator: Array) -> Array:
    """For each mode, the angle that its middle harmonic turns through in a period."""
    return np.asarray(TWO_PI * space.middles - turns_of(space.basis, generator))


class Slices:
    """At `count` times in the period of a (phi, S, Sy), on a basis within that of the space."""

    def __init__(
        self, space: RectangleSpace, generator: Array, basis: Rectangle, count: int, team: Team
    ) -> None:
        self.count, self.times, self._team, self._Nt = count, team.share(count), team, space.Nt
        kept, own = np.flatnonzero(np.isin(space.basis.m, basis.m)), own_modes(space, team)
        self._edges = kept.searchsorted(team.edges(space.basis.size))
        kept = kept[(own.start <= kept) & (kept < own.stop)]
        self._kept = slice(None) if basis == space.basis else kept - own.start
        self._modes, periods = own.stop - own.start, np.arange(count)[:, None] / count
        self._waves = np.exp(1j * TWO_PI * periods * space.harmonics)
        self._phases = np.exp(1j * periods * mean_turns(space, generator)[kept])

    def states(self, c: Array) -> Array:
        """Those at this rank's `times`, from its coefficients."""
        columns = self._waves @ c.reshape(-1, self._Nt)[self._kept].T
        columns *= self._phases
        return self._team.to_rows(columns, self._edges)

    def coefficients(self, states: Array) -> Array:
        """The way back."""
        columns = self._team.to_columns(states, self._edges, self.count) * self._phases.conj()
        found = np.zeros((self._modes, self._Nt), complex)
        found[self._kept] = columns.T @ (self._waves.conj() / self.count)
        return found.ravel()


class OneSlice:
    """The same for a wave, whose one state every rank gets."""

    def __init__(self, space: RectangleSpace, team: Team) -> None:
        self._team, self._own = team, own_modes(space, team)
        self._counts = np.diff(team.edges(space.basis.size))

    def states(self, c: Array) -> Array:
        return self._team.joined(c, self._counts)[None].copy()

    def coefficients(self, states: Array) -> Array:
        return np.asarray(states[0, self._own])


def through_samples(
    parameters: ParameterSet, generator: Array, basis: Rectangle, samples: Array, motion: Array
) -> RectangleOrbit:
    """The orbit through these states, at equally spaced times in [0, T).

    They fix each frequency only up to an alias, so it is taken near that of the mean `motion`.
    """
    window = (generator[:3] + generator[3] * motion * (1, -1, -1)) / TWO_PI
    space = RectangleSpace(basis, (), len(samples) - 1 + len(samples) % 2, tuple(window))
    vector = Slices(space, generator, basis, len(samples), ALONE).coefficients(samples)
    return from_table(parameters, generator, *space.table(vector))
