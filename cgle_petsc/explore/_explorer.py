"""Carrying out the leads of an exploration."""

from collections import deque
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from .._errors import BranchStopped, ConvergenceError
from .._stop import Stopped
from ..continuation._follow import follow_branch
from ..continuation._journal import Journal
from ..continuation._leap import leap
from ..continuation._point import LEAP, Arc, Event, State
from ..continuation._tracer import Targets, Tracer
from ..continuation._watch import Watch
from ._atlas import Atlas
from ._chart import Chart
from ._leg import Leg
from ._piece import Lead, Piece, switch_legs
from ._survey import Pitchfork, side_branches, survey
from ._trail import Trail
from ._walker import Walker

_POINTS = 24  # of a piece, after which the leads are ranked again
# For each round of leaps: their lengths, and the least distance between two places to leap from.
_ROUNDS = ((0.3, 0.5), 0.15), ((0.15, 0.4), 0.08), ((0.07, 0.22, 0.7), 0.05)
_STRAIGHT = 0.3  # radians; where a branch turns by less, a leap only lands on it again
_AHEAD = 0.8  # the length past a piece on which a leap may land on the piece's own branch
_LEAST_SLOPE = 1e-3  # of a landing, which its parameter's value has to name


class Explorer:
    """`load` gives the state in a piece's file, and `update` brings the chart up to date."""

    def __init__(
        self, tracer: Tracer, chart: Chart, load: Callable[[str], State], update: Callable[[], None]
    ) -> None:
        self._walker, self._chart = Walker(tracer, Journal(keep=False)), chart
        self._territory, self._equation = chart.territory, chart.territory.equation
        self._load, self._update = load, update
        self._watches = {thorough: Watch(tracer, thorough) for thorough in (False, True)}

    def take(self, lead: Lead) -> list[Piece]:
        """The pieces that come of a lead. A failure is a piece too, so it is not tried again."""
        moves = {"follow": self._follow, "switch": self._switch, "visit": self._visit}
        try:
            return moves.get(lead.action, self._leaps)(lead)
        except (BranchStopped, ConvergenceError) as error:
            return [lead.outcome(end=getattr(error, "reason", "stall"), message=str(error))]

    def _branch(
        self,
        start: State,
        targets: Targets,
        watched: bool = False,
        pause: Callable[[State], bool] = lambda _: False,
    ) -> Iterator[State]:
        watch, journal = self._watches[watched], self._walker.journal
        return follow_branch(watch, journal, start, targets, (-np.inf, np.inf), pause=pause)

    def _follow(self, lead: Lead) -> list[Piece]:
        before, name, chart = lead.piece, lead.name, self._chart
        row = {**before.rows[lead.row], "parameter": name}
        watched, upward = self._territory.is_watched(row), before.upward
        if lead.direction:
            legs, upward = before.recipe(lead.row, self._equation), lead.direction == "up"
            way: dict[str, Any] = {"legs": legs, "direction": lead.direction, "turns": (row[name],)}
        else:
            way = {
                "direction": before.direction,
                "turns": before.trail(lead.row, self._equation).turns,
            }
        piece = lead.outcome(start=row["file"], facing=lead.direction, watched=watched, **way)
        if row[name] in self._territory.stations[name]:
            for hit in chart.through(row, piece.leaps):
                if hit.ways[upward]:
                    return [replace(piece, end="joins", joins=hit.label)]
        states = [self._start(piece, name)]
        states[0] = self._watches[True].with_stability(states[0]) if watched else states[0]
        piece = self._extended(piece, states)
        while states[-1].event and not piece.end:  # it was stopped within a stretch
            states.pop()
        self._update()  # another rank may have gone this way meanwhile
        rows = [state.row() for state in states]
        at_station = rows[-1][name] in self._territory.stations[name]
        if joined := chart.joined(rows, piece.leaps, at_station, piece.end == "pitchfork"):
            states = states[: joined[0] + 1] if joined[0] else []
            piece = replace(piece, end="joins", joins=joined[1], message="")
        return [holding(piece, states)]

    def _start(self, piece: Piece, name: str) -> State:
        state = replace(self._load(piece.start), event=None, stability=None)
        return self._walker.facing(state, name, piece.facing)

    def _extended(self, piece: Piece, states: list[State]) -> Piece:
        """Add the next points of the branch to `states`; the piece says why they end."""
        start, rows, territory = states[0], [states[0].row()], self._territory
        count = 0

        def pause(state: State) -> bool:
            row = state.row()
            return (
                count + 1 >= _POINTS
                or not territory.holds(row)
                or bool(self._chart.through(row, piece.leaps))
            )

        branch = self._branch(start, territory.stations[start.name], piece.watched, pause)
        try:
            for state, _ in survey(start, branch, Trail.at(start, (), None)):
                states.append(state)
                rows.append(state.row())
                if state.event:
                    continue
                count += 1
                if not territory.holds(rows[-1]):
                    return replace(piece, end="T-max")
                known = self._chart.through(rows[-1], piece.leaps)
                if known and self._chart.joined(rows, piece.leaps, False):
                    break
                if count >= _POINTS and state.index == self._walker.journal.count - 1:
                    break
        except BranchStopped as stop:
            end = "pitchfork" if isinstance(stop, Pitchfork) else stop.reason
            return replace(piece, end=end, message=str(stop))
        except Stopped:
            if not count:
                raise
        return piece

    def _switch(self, lead: Lead) -> list[Piece]:
        event = self._load(lead.piece.rows[lead.row]["file"])
        legs = switch_legs(lead.piece, lead.row, self._equation)
        return [
            holding(lead.outcome(k, legs=trail.legs), [state])
            for k, (state, trail) in enumerate(side_branches(self._walker, event, legs))
        ]

    def _visit(self, lead: Lead) -> list[Piece]:
        piece, values = lead.piece, [row[lead.name] for row in lead.piece.rows[: lead.row + 2]]
        state = self._start(piece, lead.name)
        for _ in range(sum(min(pair) < lead.value < max(pair) for pair in pairwise(values))):
            state = deque(self._branch(state, (lead.value,)), maxlen=1)[0]
        turns = piece.trail(lead.row, self._equation).turns
        return [holding(lead.outcome(direction=piece.direction, turns=turns), [state])]

    def _walk_again(self, lead: Lead) -> tuple[list[State], list[Trail], list[float]]:
        """The points of a piece and a little more, the trails to them, and their lengths."""
        states, trails = [self._start(lead.piece, lead.name)], [lead.piece.trail(0, self._equation)]
        along, goal = [0.0], lead.piece.rows[-1]["along"] + _AHEAD
        with suppress(BranchStopped):
            for state, trail in survey(states[0], self._branch(states[0], ()), trails[0]):
                if not state.event:
                    along.append(along[-1] + Arc(states[-1], state).length)
                    states.append(state)
                    trails.append(trail)
                if along[-1] > goal:
                    break
        return states, trails, along

    def _leaps(self, lead: Lead) -> list[Piece]:
        (lengths, spacing), (states, trails, along) = (
            _ROUNDS[int(lead.value)],
            self._walk_again(lead),
        )
        own, found = Atlas[None](self._equation), list[Piece]()
        own.add(None, [state.row() for state in states])
        turning = np.cumsum([0, *(Arc(*pair).turn for pair in pairwise(states))])
        last = -np.inf
        for state, trail, here, turned in zip(states, trails, along, turning, strict=True):
            within = here <= lead.piece.rows[-1]["along"] and self._territory.holds(state.row())
            if here < last + spacing or not within or not trail.is_clear(state.value):
                continue
            last = here
            for length in (sign * length for length in lengths for sign in (1, -1)):
                turn = abs(np.interp(here + length, along, turning) - turned)
                if turn < _STRAIGHT and here + length > 0:
                    continue
                start = replace(state, tangent=np.sign(length) * state.tangent)
                landed = leap(self._walker.tracer, start, abs(length))
                if landed and self._is_new(landed, own, lead):
                    legs = trail.to(state.value) if here else lead.piece.recipe(0, self._equation)
                    piece = lead.outcome(len(found), legs=(*legs, _leap_leg(start, landed, length)))
                    event = Event(LEAP, f"length {abs(length):g}")
                    found.append(holding(piece, [replace(landed, event=event)]))
                    found[-1].rows[0]["leap_from"] = state.row()
                    self._mark_around(landed, own)
        return found

    def _is_new(self, landed: State, own: Atlas[None], lead: Lead) -> bool:
        row = landed.row()
        known = any(own.find(row)) or self._chart.through(row, lead.piece.leaps + 1)
        return not known and self._territory.holds(row) and abs(landed.slope) > _LEAST_SLOPE

    def _mark_around(self, landed: State, own: Atlas[None]) -> None:
        """So that the next leaps, which often land beside this one, do not count as new."""
        for sign in (1, -1):
            states, length = [replace(landed, tangent=sign * landed.tangent)], 0.0
            with suppress(BranchStopped):
                while length < _AHEAD / 2 and len(states) < _POINTS:
                    states.append(self._walker.tracer.advance(None, states[-1]))
                    length += Arc(*states[-2:]).length
            own.add(None, [state.row() for state in states])


def _leap_leg(start: State, landed: State, length: float) -> Leg:
    value, T = (float(f"{number:.7g}") for number in (landed.value, landed.T))
    return Leg(start.name, value, "up" if start.slope > 0 else "down", T=T, leap=abs(length))


def holding(piece: Piece, states: list[State]) -> Piece:
    """The piece with these points. Its events and its last point are to be stored."""
    rows, kept, along = [], {}, 0.0
    last = next(iter(states), None)
    for k, state in enumerate(states):
        if k and last and not state.event:
            along, last = along + Arc(last, state).length, state
        rows.append({**state.row(), "along": round(along, 4)})
        if state.event or (k == len(states) - 1 and piece.end != "joins"):
            rows[-1]["file"] = f"states/{piece.id}-{k}.h5"
            kept[rows[-1]["file"]] = state
    upward = not states or states[-1].slope > 0
    return replace(piece, rows=rows, states=kept, upward=upward)
