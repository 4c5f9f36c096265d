"""All that continuation needs to know of what it follows."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, Generic, NamedTuple, Protocol

import numpy as np

from .._errors import BranchStopped
from .._exponents import Exponents
from ._point import BRANCH_POINT, DOUBLING, FOLD, Arc, Event, Found, P


class Settings(Protocol):
    """Those of the user's options that concern the core."""

    @property
    def max_step(self) -> float: ...
    @property
    def min_step(self) -> float: ...
    @property
    def max_points(self) -> int: ...
    @property
    def tail(self) -> float:
        """The relative error of the discretisation."""


class Correction(NamedTuple):
    """How a guess is to be corrected."""

    precision: float
    """The length on whose scale the point and its tangent must be exact."""
    radius: float
    """How far an iterate may stray from the guess."""
    max_contraction: float = np.inf
    hold: bool = False
    """Whether to keep p exactly as it is, and not the plane across the guess's tangent."""
    tangent: bool = True
    """False if the guess's tangent will do for the solution."""


class Precision(NamedTuple):
    """How exactly an event is located."""

    place: float = 1e-8
    """Along the branch."""
    multipliers: float = 1e-8
    parameter: float = 1e-8
    """In the coordinate p."""


class Spectrum(Protocol):
    """The growth and frequency of modes, in sectors that do not mix. The first is the branch's."""

    exponents: Sequence[Exponents]
    """For each sector by falling growth: all that grow, and some that decay."""
    copies: Sequence[int] = (1,)
    """How often each sector counts in the unstable dimension."""
    neutrals: int = 0
    """How many modes are left out, since symmetry holds their exponents at 0."""
    neutral_error: float = 1e-12
    """How far those came out from 0, which estimates the error of the others."""
    floor: float = -np.inf
    """Modes with a smaller growth are many and alike, and cause no event."""

    def over_period(self, sector: int) -> Exponents:
        """The `exponents` over a whole period, if symmetry lets a part of it serve for those."""
        return self.exponents[sector]

    def stability(self) -> Any:
        """What a point keeps of it."""
        return self.exponents


@dataclass(frozen=True)
class TestFunction(Generic[P]):
    """A smooth function that changes its sign at an event."""

    __test__ = False  # for pytest, which goes by the name
    value: Callable[[P], float]
    label: Callable[[P], P]
    """Gives the located point its event."""


@dataclass(frozen=True)
class Defect(Generic[P]):
    """A test function that is a distance from another branch, and so only touches zero."""

    size: Callable[[P], float]
    label: Callable[[P], P]
    """Gives the point of the other branch, with its event, from one that is all but there."""
    speed: float = 1.0
    """A bound on its change per unit of length."""
    shrinks: bool = False
    """Whether it is an amplitude, whose phase the corrector lets turn as it vanishes."""
    ends: bool = False
    """Whether the branch ends there."""


class Problem(Protocol[P]):
    """Only `correct` is needed to follow a branch, and `spectrum` to find its bifurcations."""

    has_folds: bool = True
    """False if turning points in the parameter are no events, and no multiplier goes with them."""

    def correct(self, guess: P, how: Correction) -> tuple[P, float]:
        """The solution near a guess, with its unit tangent on the side of the guess's.

        The second is Newton's second step over its first. Raises `ConvergenceError`.
        """

    def spectrum(self, near: P, accuracy: float, sector: int | None) -> Callable[[P], Spectrum]:
        """The spectrum of one sector or all, as a smooth function of the points nearby."""
        raise TypeError(f"{type(self).__name__} has no spectrum")

    def finer_spectrum(
        self, coarse: Spectrum, near: P, accuracy: float, sector: int
    ) -> Callable[[P], Spectrum]:
        """That of one sector, near the circle at least. A `coarse` one of all may speed it up."""
        return self.spectrum(near, accuracy, sector)

    def spectrum_for_folds(self, near: P, accuracy: float) -> Callable[[P], Spectrum]:
        """That of the branch's own sector. It may lack multipliers that never come to +1."""
        return self.spectrum(near, accuracy, 0)

    def duration(self, point: P) -> float:
        """The time over which multipliers are taken, in its natural unit; errors grow with it."""
        return 1.0

    def unit_of_time(self, point: P) -> float:
        """That of its `duration`."""
        return 1.0

    def size(self, point: P) -> float:
        """That of the branch's features here, at most 1. The core's lengths are shares of it."""
        return 1.0

    def grain(self, point: P) -> float:
        """The scale on which crossings are told apart: 1, or less if the spectrum is finer."""
        return self.size(point)

    def may_hide_change(self, first: P, second: P) -> bool:
        """Whether the problem itself does something between two points that neither shows."""
        return False

    def may_hide_crossings(self, first: P, second: P) -> bool:
        """Whether a mode might grow between two points whose multipliers show no sign of it."""
        return False

    def confirmed(self, point: P, stability: Any) -> Any:
        """What a spectrum says of a point, after any check that is too dear for every sample."""
        return stability

    def precision(self, point: P) -> Precision:
        return Precision()

    def adapted(self, point: P, fine: bool, room: float) -> P | None:
        """The point, not yet corrected, in coordinates that suit it better; None if its own do.

        `fine` asks for those of an event. `room` is the distance to the parameter's goal.
        """
        return None

    def enlarged(self, point: P, harmless: float) -> P | None:
        """An event with more modes, not yet corrected; None if they cannot matter.

        They do not if they would change its exponents by less than is `harmless`.
        """
        return None

    def resolves(self, point: P, fine: bool) -> bool:
        """Whether a point that has just been `adapted` needs no more."""
        return True

    def test_functions(self, arc: Arc[P]) -> Iterable[TestFunction[P]]:
        """Those to monitor over a step, besides the slope and the multipliers."""
        return ()

    def further_events(self, arc: Arc[P]) -> Iterable[Found[P]]:
        """Those of a step that the problem finds by itself, placed from 0 to 1."""
        return ()

    def has_event_toward(self, point: P, distance: float) -> bool:
        """Whether one of those lies before a branch point that is so far along the tangent."""
        return False

    def defects(self, arc: Arc[P]) -> Iterable[Defect[P]]:
        """Those that might vanish within a step."""
        return ()

    def turns_at(self, junction: P, arriving: P) -> bool:
        """Whether the parameter turns back where a defect vanishes, as it does at a pitchfork."""
        return True

    def may_branch(self, point: P, mode: Exponents) -> bool:
        """Whether a branch leaves where this mode begins to grow."""
        return bool(mode.is_real)

    def label(self, point: P, sector: int, mode: Exponents) -> Event:
        """The event at which such a mode is neutral."""
        return Event(BRANCH_POINT if mode.is_steady else DOUBLING)

    def is_landmark(self, point: P) -> bool:
        """Whether meeting this event again shows that the branch has closed."""
        return point.kind == FOLD

    def stop_at(self, point: P) -> BranchStopped | None:
        """Why the branch ends at this event, if it does."""
        return None

    def recogniser(self, point: P, tolerance: float) -> Callable[[P], str]:
        """What says of another point "same", or how else it is this one, or nothing."""
        return lambda other: (
            "same" if np.linalg.norm(other.like(point).x - point.x) < tolerance else ""
        )


def size_of(problem: Problem[P], arc: Arc[P]) -> float:
    """The `Problem.size` within a step."""
    return max(problem.size(arc.first), problem.size(arc.second))
