"""Collecting many orbits: which symmetry class, and which periods, to try next.

Short orbits are cheap but few, and a chaotic trajectory seldom comes near a symmetric one. So
the search is split into patches, each a class and a band of periods, and works wherever new
orbits have lately come most cheaply. It starts with the shortest and moves up as they run out.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import count, pairwise

import numpy as np

from .._errors import ConvergenceError
from ..domain._subspace import Subspace
from ..equation._equation import ParameterSet, terms
from ..fields._orbit import Orbit
from ..solvers._newton import Solver
from ..symmetry._names import parse_subspace
from ._aimed import polish, search_modes
from ._returns import fate, new_returns
from ._shooting import Shooter

_CLASSES = (
    *("none", "reflection-shift", "even", "odd"),
    *("l=2", "l=2 reflection-shift", "l=2 even", "L/2", "l=3"),
)
_PERIODS = 0.3, 20.0  # in units of time: few orbits are shorter, and longer ones seldom close
_BAND = 1.5  # the largest ratio of the periods in one patch
_MEMORY = 0.75  # the weight of a visit, relative to the next one
_PRIOR_ORBITS = 1.0  # the orbits that a patch is credited with, so that none is given up for good
_FRUITLESS = 8  # visits without an orbit, after which the search asks why


class NothingToFind(ConvergenceError):
    """The dynamics offers no orbits, for the reason given."""


def period_range(
    parameters: ParameterSet, low: float | None = None, high: float | None = None
) -> tuple[float, float]:
    """The periods to try. An end that is not given gets a default, clear of the other end."""
    shortest, longest = (units / terms(parameters).rate for units in _PERIODS)
    low = low or min(shortest, (high or np.inf) / 2)
    return low, high or max(longest, 2 * low)


@dataclass
class Patch:
    """`cost` is that of one visit. It is modelled, not timed, so that a search can be repeated."""

    subspace: Subspace
    periods: tuple[float, float]
    cost: float
    visits: int = 0
    recent_yield: float = 0.0

    def promise(self) -> float:
        return (self.recent_yield + _PRIOR_ORBITS / (self.visits + 1)) / self.cost

    def record(self, new: int) -> None:
        self.visits += 1
        self.recent_yield += (new - self.recent_yield) * max(1 - _MEMORY, 1 / self.visits)


def patches(
    parameters: ParameterSet, subspace: Subspace, periods: tuple[float, float]
) -> list[Patch]:
    """With no symmetry imposed, every common class is among them."""
    wanted = map(parse_subspace, _CLASSES) if subspace == Subspace() else [subspace]
    # Still shorter orbits turn up through their repeats, and need no patches of their own.
    first = max(periods[0], period_range(parameters, high=periods[1])[0])
    bands = int(np.ceil(np.log(periods[1] / first) / np.log(_BAND)))
    return [
        Patch(each, (low, high), 1 + terms(parameters).rate * high)
        for each in parameters.equation._group.admitted(wanted)
        for low, high in pairwise(np.geomspace(first, periods[1], bands + 1))
    ]


def harvest(
    solver: Solver,
    parameters: ParameterSet,
    subspace: Subspace,
    periods: tuple[float, float],
    random: np.random.Generator,
    offer: Callable[[Orbit], bool],
) -> Iterator[None]:
    """Offer orbits, pausing after each try. `offer` tells whether one was new.

    It ends only by raising `NothingToFind`, when there is nothing to find.
    """
    field, returns, closed = patches(parameters, subspace, periods), 0, 0
    for visits in count():
        if visits == _FRUITLESS and not closed:
            tried = dict.fromkeys(patch.subspace for patch in field)
            fates = [fate(parameters, each, random) for each in [subspace] * 2 + [*tried]]
            if all(fates):
                raise NothingToFind(
                    f"at {parameters} a random field {fates[0]}, so it has no returns to close; "
                    "try other parameters, a longer domain or, for a soliton, an initial field"
                )
        if visits >= max(_FRUITLESS, 2 * len(field)) and not returns:
            raise NothingToFind(
                f"no trajectory returns with a period from {periods[0]:.4g} to {periods[1]:.4g}; "
                "try longer periods"
            )
        patch, new = max(field, key=Patch.promise), 0
        shooter = Shooter(parameters, patch.subspace, search_modes(parameters), 2)
        yield
        for guess in new_returns(parameters, patch.subspace, patch.periods, random):
            guess, mismatch = shooter.improve(shooter.segmented(guess), 1e-4, 40)
            returns += 1
            if mismatch < 5e-4 and (orbit := polish(solver, shooter.orbit(guess))):
                new, closed = new + offer(orbit), closed + 1
            yield
        patch.record(new)
