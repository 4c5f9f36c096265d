"""Adding the multipliers and the events to a route that was stored without them."""

from collections import deque
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

from .. import _stop
from .._errors import ConvergenceError
from ..continuation._monitor import Monitor
from ..continuation._point import UNRESOLVED, Event
from ..continuation._segment import events_within
from ..problems._state import HOPF, State
from ..store._columns import Record
from ..store._journal_file import FileJournal
from ..store._results import SeedResult

_AHEAD = 8  # steps that are handed to workers at a time
_SAME = 2e-3  # in the coordinate p: a stored event this near, of the same kind, is that one


class StoredStep(NamedTuple):
    first: int
    last: int
    events: list[Record]
    """The rows that lie within it."""


def unmonitored_steps(result: SeedResult) -> list[StoredStep]:
    """Those on the route, or from which it turns off."""
    steps, inside, rows = [], list[Record](), result.rows
    scans = [row for row in rows if row["action"] == "scan"]
    for row in (row for row in rows if row["action"] == "step"):
        if row["event"] and row["event"] != HOPF:
            inside.append(row)
            continue
        first = (inside or [row])[0]["stored_parent"]
        inside += [each for each in scans if each["stored_parent"] == first]
        monitored = row["unstable_before" if row["event"] else "unstable_dimension"] is not None
        if not monitored and any(each["on_route"] for each in (row, *inside)):
            steps.append(StoredStep(first, row["point"], inside))
        inside = []
    return steps


def _look(monitor: Monitor[State], first: State, last: State) -> tuple[list[State], int, int]:
    """The events of a step, and the unstable dimensions at its ends."""
    if last.event:  # the branch ends there
        return [], monitor.best(first).dimension, monitor.best(first).dimension
    if (last.like(first).x - first.x) @ first.tangent < 0:
        first = first.reversed()
    before, after = (monitor.best(state).dimension for state in (first, last))
    try:
        return events_within(monitor, first, last), before, after
    except ConvergenceError as error:
        return (
            [replace(last, event=Event(UNRESOLVED, str(error), before, after, False))],
            before,
            after,
        )


def monitor_stored(monitor: Monitor[State], journal: FileJournal, steps: list[StoredStep]) -> None:
    waiting = deque[tuple[StoredStep, Callable[[], tuple[list[State], int, int]]]]()
    try:
        for step in steps:
            ends = journal.load(step.first), journal.load(step.last)
            waiting.append((step, monitor.later(_look, [], *ends)))
            while len(waiting) > (_AHEAD if step is not steps[-1] else 0):
                _stop.check()
                done, task = waiting.popleft()
                _record(journal, done, *task())
    finally:
        journal.flush()


def _record(
    journal: FileJournal, step: StoredStep, events: list[State], before: int, after: int
) -> None:
    stored, new, order = list(step.events), list[State](), []
    changes: dict[int, Record] = {step.first: {"unstable_dimension": before}}
    changes[step.last] = {"unstable_dimension": after}
    if journal.load(step.last).event:
        changes[step.last] = {"unstable_before": after, "unstable_after": after}
    for state in events:
        row = state.row()
        twins = (
            each
            for each in stored
            if (each["event"], each["detail"]) == (state.kind, row["event"]["detail"])
        )
        if twin := next(
            (t for t in twins if abs(state.coordinate(t[state.name]) - state.p) < _SAME), None
        ):
            stored.remove(twin)
            counts = {
                key: row["event"][key] for key in ("unstable_before", "unstable_after", "certain")
            }
            changes[twin["point"]] = {**counts, "unstable_dimension": row["unstable_dimension"]}
        else:
            new.append(state)
        order.append(twin["point"] if twin else journal.count + len(new) - 1)
    order += [each["point"] for each in stored if each["action"] == "step"]
    journal.annotate(step.first, new, [*order, step.last], changes)
