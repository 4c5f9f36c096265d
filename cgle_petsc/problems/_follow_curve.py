"""Following an event in a second parameter, as states that a journal can hold."""

from collections.abc import Collection, Iterator
from dataclasses import replace

import numpy as np

from .._errors import BranchStopped, ConvergenceError, InputError
from ..continuation._follow import follow
from ..continuation._journal import Journal
from ..continuation._monitor import Monitor
from ..continuation._tracer import FIRST_STEP, Course, Tracer
from ..equation._line import Line, line_along
from ._corrector import Corrector
from ._critical import BOGDANOV_TAKENS
from ._curves import TURN, Curve
from ._departures import departures, event_of
from ._orbits import Orbits
from ._state import CODIMENSION_ONE, GAIN, State

_MARGINS = 3  # the event's own parameter may stray by so many of a leg's margins


def check_start(start: State, names: Collection[str]) -> None:
    if not (start.event and start.event.certain and start.kind in CODIMENSION_ONE):
        what = f"uncertain {start.kind}" if start.event and not start.event.certain else start.kind
        raise InputError(
            "a curve starts at a fold, a bifurcation, a Hopf point or an onset, and not at this "
            + (what.replace("_", " ") or "regular point")
        )
    if start.name in names:
        raise InputError(
            f"{start.name} is the event's own parameter, which stays free; name another"
        )


def follow_curve(
    problem: Orbits,
    journal: Journal[State],
    start: State,
    line: Line,
    target: float,
    upward: bool,
) -> Iterator[State]:
    """The states of an event after `start`, up to the one at exactly the target on the line.

    Points of codimension two come between two of the states.
    """
    check_start(start, line.values(target))
    curve = Curve(problem, start.line.bounds(start.value, margins=_MARGINS))
    course = Course((target,), line.bounds(start.parameters[line.name], target))
    tracer, before, last = Tracer(curve, problem.options), start, start

    def steps() -> Iterator[list[State]]:
        """They begin where the journal ends."""
        try:
            point = curve.start(_freed(problem, last), line)
            forward = upward
            if last is not start:
                behind = np.append(
                    before.like(point.state).x, line.coordinate(before.parameters[line.name])
                )
                forward = (point.x - behind) @ point.tangent > 0
                point = replace(point, step=last.step)
            point = tracer.correct(
                point if forward else point.reversed(), tracer.radius(point, FIRST_STEP)
            )
            point = tracer.resolved(point, room=np.inf)
        except ConvergenceError as error:
            raise BranchStopped("stall", f"no curve starts at {last.where}: {error}") from None
        found = []
        for new in follow(Monitor(tracer, False), Journal(keep=False), point, course):
            event = new.state.event if new.kind in ("", TURN) else new.event
            found.append(replace(new.state, step=new.step, event=event))
            # A pair of multipliers that meets on the real axis leaves the circle.
            if not new.event or not (new.kind == TURN or new.critical.is_resonant):
                yield found
                found = []

    work = steps().__next__
    while True:
        found = journal.remember("curve", last.index, work)
        yield from found
        before, last = last, found[-1]
        value = last.parameters[line.name]
        if last.kind not in CODIMENSION_ONE:
            where = f"{last.where}, {line.name} = {value:.6g}"
            raise BranchStopped("changed", f"at {where} {_ending(last)}")
        if value == target:
            return


def _freed(problem: Corrector, start: State) -> State:
    """With its leading parameter alone free, and the event of the branch that it lies on."""
    event = event_of(departures(start)) if start.kind == GAIN else start.event
    line = line_along(start.name, start.parameters, start.orbit._terms)
    state = problem.heading(start.orbit, start.space, line)
    return replace(state, event=event and replace(event, unstable_before=None, unstable_after=None))


def _ending(end: State) -> str:
    if end.kind == BOGDANOV_TAKENS:
        return "the curve ends at a Bogdanov-Takens point: the frequency falls to zero"
    ratio, side = ("1:1", "+1") if end.kind.endswith("1") else ("1:2", "-1")
    return f"the torus ends at a {ratio} resonance: its multipliers meet at {side}"
