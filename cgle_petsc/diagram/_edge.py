"""The parts of the graph: a task is work to do, and edges are what came of it.

Tasks are never stored. They follow from the edges and the policy, so a second run over a wider
region finds more of them.
"""

import hashlib
from dataclasses import dataclass, field, replace
from typing import Any

from ..continuation._point import FOLD
from ..equation._equation import Equation
from ..problems._state import CODIMENSION_ONE, GAIN, HOPF, State
from ._invariants import Row, kind_of, line_in
from ._leg import Leg
from ._way import SWITCH_FOR, Way

OPEN = "", "T-max"
"""The ends from which a branch can go on."""
_PENALTIES = {"switch": 0.5, "leap": 5.0, "turn": 0.5}  # what each adds to the length of the way


def _period(row: Row) -> float:
    return 0.0 if "frequency" in row else float(row["T"])


@dataclass(frozen=True)
class Edge:
    """Some consecutive points of one branch, and the way to the first of them.

    An edge of the `action` "follow" begins with the point that it started from. The other
    actions give one point each, or none.
    """

    id: str
    action: str
    source: str
    rows: list[dict[str, Any]] = field(default_factory=list)
    """`along` is the length from the first. Those with a `file` can be stepped on from."""
    origin: tuple[str, int] | None = None
    """The edge and the row that this one grew from."""
    start: str = ""
    """The file of that row."""
    facing: str | None = None
    legs: tuple[Leg, ...] = ()
    direction: str | None = None
    turns: tuple[float, ...] = ()
    """With `legs` and `direction`, the `Way`; empty if the legs themselves end here."""
    depth: float = 0.0
    upward: bool = True
    """The heading at the last point."""
    watched: bool = False
    """Whether its multipliers were monitored."""
    end: str = ""
    message: str = ""
    joins: str = ""
    """The known edge that it ran into. For a collected orbit, the aim that it proved to be."""
    states: dict[str, State] = field(default_factory=dict, repr=False)
    """What is yet to be stored, by file."""
    plan: Any = None
    """What the policy was after. It is not stored."""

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

    def way(self, k: int, equation: Equation) -> Way:
        line = line_in(self.rows[0], equation)
        values = [row[line.name] for row in self.rows]
        turns = [
            values[j]
            for j in range(1, k + 1)
            if kind_of(self.rows[j]) == FOLD or (j < k and self.rows[j].get("turns"))
        ]
        return Way(self.legs, line, self.direction, (*(self.turns or values[:1]), *turns))

    def recipe(self, k: int, equation: Equation) -> tuple[Leg, ...]:
        """The legs from the source's seed to a row."""
        row = self.rows[k]
        if not self.turns or (k == 0 and self.turns == (row[row["parameter"]],)):
            return self.legs
        way, value = self.way(k, equation), row[row["parameter"]]
        if kind_of(row) in CODIMENSION_ONE and not self.arrives(k):
            *legs, last = way.to_event(value, _period(row), "")
            return (*legs, replace(last, switch=None, stop=kind_of(row)))
        return way.to_event(value, _period(row), "gain") if self.arrives(k) else way.to(value)

    def switch_legs(self, k: int, equation: Equation) -> tuple[Leg, ...]:
        """The recipe that leaves the event in a row."""
        row = self.rows[k]
        if self.action == "scan":
            return self.legs
        if self.arrives(k):
            return (
                *self.recipe(k, equation),
                Leg(switch="hopf" if kind_of(row) == HOPF else "break"),
            )
        way = self.way(k, equation)
        return way.to_event(row[way.line.name], _period(row), SWITCH_FOR[kind_of(row)])

    def holding(self, state: State) -> "Edge":
        """With this one point."""
        file = f"states/{self.id}-0.h5"
        rows = [{**state.row(), "along": 0.0, "file": file}]
        return replace(self, rows=rows, states={file: state}, upward=state.slope > 0)


@dataclass(frozen=True)
class Task:
    """`action` is "begin", "follow", "switch", "visit", "scan", "stride", "leap" or "collect".

    A visit goes along an edge again, to a value that was no target when the edge was computed.
    A scan seeks the branch points of an edge that was not monitored. A stride chooses a line in
    several parameters, and follows it.
    """

    action: str
    edge: Edge
    row: int = 0
    name: str = ""
    direction: str | None = None
    """None goes on the way that the edge was going."""
    value: float = 0.0
    """That of a visit, or the number of a stride or of a round of leaps."""
    plan: Any = None

    @property
    def id(self) -> str:
        key = self.edge.id, self.action, self.row, self.name, self.direction, self.value
        text = f"{key!r}{self.plan!r}" if self.plan else repr(key)
        return hashlib.sha256(text.encode()).hexdigest()[:12]

    @property
    def depth(self) -> float:
        """The length of the way from the source."""
        if self.action == "begin":
            return 0.0
        penalty = _PENALTIES.get("turn" if self.direction else self.action, 0)
        return float(self.edge.depth + self.edge.rows[self.row]["along"] + penalty)

    def outcome(self, number: int = 0, **fields: Any) -> Edge:
        """An edge that comes of this task."""
        origin = None if self.action == "begin" else (self.edge.id, self.row)
        edge = Edge(f"{self.id}{number:x}", self.action, self.edge.source, [], origin)
        usual = {"legs": self.edge.legs, "depth": self.depth, "plan": self.plan}
        return replace(edge, **{**usual, **fields})
