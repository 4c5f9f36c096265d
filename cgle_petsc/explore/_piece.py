"""The units of an exploration: a lead is work to do, and pieces are what came of it.

Leads are never stored. They follow from the pieces and the territory, so a second run with a
wider territory finds more of them.
"""

import hashlib
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Any

from .._errors import InputError
from ..continuation._point import DEPARTURES, FOLD, GAIN, HOPF, State
from ..model._equation import Equation
from ..model._parameters import axis, parameters_in
from ._atlas import Row
from ._leg import Leg
from ._territory import Territory
from ._trail import SWITCH_FOR, Trail

OPEN = "", "T-max"
"""The ends from which a branch can go on."""
LEAP_ROUNDS = 3
_SWITCH, _TURN, _LEAP = 0.5, 0.5, 5.0  # what each move adds to the length of the way
# A lead's cost is the length of its way and this multiple of its remoteness. With an aim, or on
# a web that collects, the length counts for little. With an aim a round of leaps is a fixed toll.
_REMOTE, _STEERED, _AIMED_LEAP = 20.0, 0.03, 0.7


def kind_of(row: Row) -> str:
    return str(row["event"]["kind"]) if row["event"] else ""


def _period(row: Row) -> float:
    return 0.0 if "frequency" in row else float(row["T"])


@dataclass(frozen=True)
class Piece:
    """Some consecutive points of one branch, and the way to the first of them.

    A piece of the `action` "follow" begins with the point that it started from. The other
    actions give one point each, or none.
    """

    id: str
    action: str
    source: str
    rows: list[dict[str, Any]] = field(default_factory=list)
    """`along` is the length from the first. Those with a `file` can be stepped on from."""
    origin: tuple[str, int] | None = None
    """The piece and the row that this one grew from."""
    start: str = ""
    """The file of that row."""
    facing: str | None = None
    legs: tuple[Leg, ...] = ()
    direction: str | None = None
    turns: tuple[float, ...] = ()
    """With `legs` and `direction`, the `Trail`; empty if the legs themselves end here."""
    depth: float = 0.0
    upward: bool = True
    """The heading at the last point."""
    watched: bool = False
    end: str = ""
    message: str = ""
    joins: str = ""
    """The known piece that it ran into."""
    states: dict[str, State] = field(default_factory=dict, repr=False)
    """What is yet to be stored, by file."""

    @property
    def leaps(self) -> int:
        return sum(leg.leap > 0 for leg in self.legs)

    @property
    def own_rows(self) -> list[dict[str, Any]]:
        """Without those of junctions, which lie on the branch that is met."""
        return [row for k, row in enumerate(self.rows) if not (k and self.arrives(k))]

    def arrives(self, k: int) -> bool:
        """Whether the row is where this branch meets a more symmetric one, or a wave."""
        kind = kind_of(self.rows[k])
        return kind == GAIN or (kind == HOPF and "frequency" not in self.rows[0])

    def trail(self, k: int, equation: Equation) -> Trail:
        name = self.rows[k]["parameter"]
        folds = (row[name] for row in self.rows[1 : k + 1] if kind_of(row) == FOLD)
        turns = *(self.turns or [self.rows[0][name]]), *folds
        return Trail(self.legs, name, axis(equation, name), self.direction, turns)

    def recipe(self, k: int, equation: Equation) -> tuple[Leg, ...]:
        """The legs from the source's seed to a row."""
        row = self.rows[k]
        if not self.turns or (k == 0 and self.turns == (row[row["parameter"]],)):
            return self.legs
        if kind_of(row) == FOLD:
            raise InputError("a leg cannot end on a fold; take the point before or after it")
        trail, value = self.trail(k, equation), row[row["parameter"]]
        return trail.to_event(value, _period(row), "gain") if self.arrives(k) else trail.to(value)


@dataclass(frozen=True)
class Lead:
    """`action` is "begin", "follow", "switch", "visit", "leap" or "collect".

    A visit goes along a piece again, to a station that was none when the piece was computed.
    """

    action: str
    piece: Piece
    row: int = 0
    name: str = ""
    direction: str | None = None
    """None goes on the way that the piece was going."""
    value: float = 0.0
    """The station of a visit, or the round of a leap."""

    @property
    def id(self) -> str:
        key = self.piece.id, self.action, self.row, self.name, self.direction, self.value
        return hashlib.sha256(repr(key).encode()).hexdigest()[:12]

    @property
    def depth(self) -> float:
        if self.action == "begin":
            return 0.0
        tolls = {"switch": _SWITCH, "leap": _LEAP, "follow": _TURN * bool(self.direction)}
        return float(
            self.piece.depth + self.piece.rows[self.row]["along"] + tolls.get(self.action, 0)
        )

    def cost(self, territory: Territory) -> float:
        if self.action in ("begin", "collect"):
            return -1.0
        rows = self.piece.rows if self.action == "leap" else [self.piece.rows[self.row]]
        collecting = territory.is_web and territory.places
        if collecting and self.action == "follow":  # what counts is where the line leads
            upward = self.direction == "up" if self.direction else self.piece.upward
            rows = [territory.next_station(rows[0], self.name, upward)]
        cost = _REMOTE * min(map(territory.remoteness, rows[:: max(1, len(rows) // 3)]))
        rounds = (self.value + 1) * (self.action == "leap")
        if territory.aim:
            return cost + _STEERED * self.depth + _AIMED_LEAP * rounds
        return cost + self.depth * (_STEERED if collecting else 1) + _LEAP * rounds

    def outcome(self, number: int = 0, **fields: Any) -> Piece:
        """A piece that comes of this lead."""
        origin = None if self.action == "begin" else (self.piece.id, self.row)
        piece = Piece(f"{self.id}{number:x}", self.action, self.piece.source, [], origin)
        return replace(piece, **{"legs": self.piece.legs, "depth": self.depth, **fields})


def switch_legs(piece: Piece, k: int, equation: Equation) -> tuple[Leg, ...]:
    """The recipe that leaves the event in a row."""
    row = piece.rows[k]
    if piece.arrives(k):
        return (*piece.recipe(k, equation), Leg(switch="hopf" if kind_of(row) == HOPF else "break"))
    trail = piece.trail(k, equation)
    return trail.to_event(row[trail.name], _period(row), SWITCH_FOR[kind_of(row)])


def leads_of(piece: Piece, territory: Territory) -> Iterator[Lead]:
    for k, row in enumerate(piece.rows):
        if (piece.action, k) == ("follow", 0) or not territory.holds(row):
            continue
        name = row["parameter"]
        if piece.arrives(k) or piece.action == "leap":
            yield from _both_ways(piece, k, name, territory)
        if (kind_of(row) in DEPARTURES and row["event"]["certain"]) or piece.arrives(k):
            if piece.watched and name in territory.ranges:
                yield Lead("switch", piece, k)
        elif k == len(piece.rows) - 1 and piece.end in OPEN and piece.action != "leap":
            yield from _at_end(piece, k, territory)
    if piece.action == "follow" and piece.rows and piece.rows[0]["parameter"] in territory.ranges:
        yield from _along(piece, territory)


def _both_ways(piece: Piece, k: int, name: str, territory: Territory) -> Iterator[Lead]:
    for direction in ("up", "down"):
        if not territory.leads_out(name, piece.rows[k][name], direction == "up"):
            yield Lead("follow", piece, k, name, direction)


def _at_end(piece: Piece, k: int, territory: Territory) -> Iterator[Lead]:
    row, begins = piece.rows[k], piece.action == "begin"
    name = row["parameter"]
    if piece.action in ("follow", "switch") and not territory.leads_out(
        name, row[name], piece.upward
    ):
        yield Lead("follow", piece, k, name)
    if begins or row[name] in territory.stations.get(name, ()):
        for other in territory.ranges:
            if begins or other != name:
                yield from _both_ways(piece, k, other, territory)
        if parameters_in(row, territory.equation) in territory.places:
            yield Lead("collect", piece, k)


def _along(piece: Piece, territory: Territory) -> Iterator[Lead]:
    name = piece.rows[0]["parameter"]
    for k, (first, second) in enumerate(pairwise(piece.rows)):
        low, high = sorted((first[name], second[name]))
        for value in territory.stations[name]:
            if low < value < high and territory.holds({**first, name: value}):
                yield Lead("visit", piece, k, name, value=value)
    if (
        territory.leaps
        and "frequency" not in piece.rows[0]
        and any(map(territory.holds, piece.rows))
    ):
        yield from (Lead("leap", piece, name=name, value=k) for k in range(LEAP_ROUNDS))
