"""Whether any event lies between a branch point and a point beside it, on a branch that leaves it.

No interval can end at the branch point, where the corrector is singular. But the multipliers there
are known, from the branch that is left. Those off the circle must have stayed clear of it, and
those on it must have left it as a power of the distance.
"""

import numpy as np

from ._monitor import Monitor, Sample
from ._moving import Approach, Moving
from ._point import UNRESOLVED, Event, P

# By its speed, what vanishes at the branch point would arrive there within these shares of the
# distance: 1 if it falls linearly, 1/2 as a square, 1/4 as a fourth power.
SOONEST, LATEST = 0.2, 1.5
_CRITICAL = 0.15  # a branch point's own mode has no larger growth and oscillation
_ALIKE = 3  # at the branch point, those within this factor of the nearest to the circle are on it
_FAR = 3.0  # a larger growth, of either sign, need not be known exactly
_STABLE_COMPARED = 4  # further ones would have to pass these on their way to the circle

UNSEEN = Event(UNRESOLVED, "an event may lie too near the end to be told from it", certain=False)


def only_junction(end: Moving, approach: Approach, gap: float) -> bool:
    """Whether all that nears the circle arrives at the branch point, which is this far ahead."""
    arrival = -end.growth / (end.velocities.real * gap + 1e-30)
    its_own = (np.hypot(end.growth, end.modes.oscillation) < _CRITICAL) & (arrival > SOONEST)
    its_own &= arrival < LATEST
    return not (approach.either & ~its_own & ~end.doubtful).any()


def is_beside(monitor: Monitor[P], branch_point: P, sample: Sample[P]) -> bool:
    """Whether no multiplier has come half the way to the circle, or half the way to one off it."""
    problem, origin = monitor.tracer.problem, monitor.at_branch_point(branch_point)
    periods = problem.duration(sample.point) / problem.duration(branch_point)
    units = problem.unit_of_time(branch_point) / problem.unit_of_time(sample.point)
    before, after = periods * origin.values, units * sample.growths.values
    noise = periods * (_ALIKE * origin.nearest + origin.error) + units * sample.growths.error
    count = min(int((before > -noise).sum()) + _STABLE_COMPARED, len(before), len(after))
    before, after = (np.clip(each[:count], -_FAR, _FAR) for each in (before, after))
    gap = np.abs(before)[np.abs(before) > noise].min(initial=1)
    return bool((np.abs(after - before) < np.maximum(np.abs(before), gap) / 2 + noise).all())
