"""All that continuation needs to know of what it follows."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, Generic, NamedTuple, Protocol

import numpy as np

from .._arrays import Array, is_real
from .._errors import BranchStopped
from ._point import BRANCH_POINT, DOUBLING, FOLD, Arc, Event, P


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
    """Whether to keep the parameter fixed, and not the plane across the guess's tangent."""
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
    """Multipliers, in sectors that do not mix. The first sector is that of the branch itself."""

    values: list[Array]
    """For each sector by falling modulus: all outside the unit circle, and some inside."""
    copies: list[int]
    """How often each sector counts in the unstable dimension."""
    neutrals: int
    """How many multipliers are left out, since symmetry holds them at 1."""
    neutral_error: float
    floor: float
    """Multipliers whose logarithms lie below this are of a crowd that causes no event."""

    def multipliers(self, sector: int) -> Array:
        """The `values` as the user knows them."""

    def stability(self) -> Any: ...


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
        """The multipliers of one sector or all, as a smooth function of the points nearby."""
        raise TypeError(f"{type(self).__name__} has no multipliers")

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

    def size(self, point: P) -> float:
        """That of the branch's features here, at most 1. The core's lengths are shares of it."""
        return 1.0

    def grain(self, point: P) -> float:
        """The factor by which crossings can be told apart more finely than usual, at most 1."""
        return self.size(point)

    def parts(self, first: P, second: P) -> int:
        """Into how many an interval must be cut, for its ends' multipliers to foretell all."""
        return 1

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

    def resolves(self, point: P, fine: bool) -> bool:
        """Whether a point that has just been `adapted` needs no more."""
        return True

    def test_functions(self, arc: Arc[P]) -> Iterable[TestFunction[P]]:
        """Those to monitor over a step, besides the slope and the multipliers."""
        return ()

    def defects(self, arc: Arc[P]) -> Iterable[Defect[P]]:
        """Those that might vanish within a step."""
        return ()

    def turns_at(self, junction: P, arriving: P) -> bool:
        """Whether the parameter turns back where a defect vanishes, as it does at a pitchfork."""
        return True

    def may_branch(self, point: P, multiplier: complex) -> bool:
        """Whether a branch leaves where this multiplier crosses the circle."""
        return bool(is_real(multiplier))

    def label(self, point: P, sector: int, multiplier: complex) -> Event:
        """The event at which such a one is on the circle."""
        return Event(BRANCH_POINT if multiplier.real > 0 else DOUBLING)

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
