"""Whether any event lies between a branch point and a point beside it, on a branch that leaves it.

No interval can end at the branch point, where the corrector is singular. But the multipliers there
are known, from the branch that is left. Those off the circle must have stayed clear of it, and
those on it must have left it as a power of the distance.
"""

import numpy as np

from ._monitor import Monitor, Sample
from ._multipliers import Approach, Multipliers
from ._point import UNRESOLVED, Event, P

# By its speed, what vanishes at the branch point would arrive there within these shares of the
# distance: 1 if it falls linearly, 1/2 as a square, 1/4 as a fourth power.
ARRIVAL = 0.2, 1.5
_CRITICAL = 0.3  # the square of a branch point's own multiplier is this near to 1
_ALIKE = 3  # at the branch point, those within this factor of the nearest to the circle are on it
_FAR = 3.0  # a multiplier with a larger logarithm, of either sign, need not be known exactly
_STABLE_COMPARED = 4  # further ones would have to pass these on their way to the circle

UNSEEN = Event(UNRESOLVED, "an event may lie too near the end to be told from it", certain=False)


def only_junction(end: Multipliers, approach: Approach, gap: float) -> bool:
    """Whether all that nears the circle arrives at the branch point, which is this far ahead."""
    arrival = -end.logs / (end.rates.real * gap + 1e-30)
    its_own = (np.abs(end.values**2 - 1) < _CRITICAL) & (arrival > ARRIVAL[0])
    its_own &= arrival < ARRIVAL[1]
    return not (approach.either & ~its_own & ~end.doubtful).any()


def is_beside(monitor: Monitor[P], branch_point: P, sample: Sample[P]) -> bool:
    """Whether no multiplier has come half the way to the circle, or half the way to one off it."""
    problem, origin = monitor.tracer.problem, monitor.at_branch_point(branch_point)
    periods = problem.duration(sample.point) / problem.duration(branch_point)
    before, after = periods * origin.logs, sample.moduli.logs
    noise = periods * (_ALIKE * origin.nearest + origin.error) + sample.moduli.error
    count = min(int((before > -noise).sum()) + _STABLE_COMPARED, len(before), len(after))
    before, after = (np.clip(logs[:count], -_FAR, _FAR) for logs in (before, after))
    gap = np.abs(before)[np.abs(before) > noise].min(initial=1)
    return bool((np.abs(after - before) < np.maximum(np.abs(before), gap) / 2 + noise).all())
