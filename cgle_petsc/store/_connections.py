"""The tables of an exploration: its edges joined into branches, and how those connect."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import Any

from scipy.cluster.hierarchy import DisjointSet

from .._errors import InputError, counted
from ..diagram._edge import OPEN, Edge
from ..diagram._invariants import same_event
from ..diagram._sheet import SheetWalk
from ..equation._limits import leanings
from ..problems._state import LEAP
from ._columns import (
    Record,
    flattened,
    laboratory_columns,
    peak_column,
    place_columns,
    shown,
    wave_columns,
)
from ._csv import write_csv
from ._exploration import ExplorationFolder

_POINT = "mean_square", "symmetry", "unstable_dimension", "leaps", "event", "detail"
_EVENT = "unstable_before", "unstable_after", "certain", "meets", "file"
_BRANCH = "symmetry", "from", "to", "T_min", "T_max", "points", "leaps", "meets", "ends"
_TROUBLE = "stall", "limit"
Table = tuple[list[Record], tuple[str, ...]]
"""Rows and columns."""


class Connections:
    def __init__(self, folder: Path) -> None:
        self.folder, self.stored = folder, ExplorationFolder(folder)
        self.graph = self.stored.graph()
        self.region, self.equation = self.stored.region, self.graph.equation

    @cached_property
    def _first_points(self) -> dict[str, int]:
        """Points are numbered as they were computed, so a later run keeps their numbers."""
        numbers, count = {}, 0
        for edge in self.graph.edges.values():
            numbers[edge.id], count = count, count + len(edge.rows)
        return numbers

    def locate(self, point: int) -> tuple[Edge, int]:
        for edge in self.graph.edges.values():
            if 0 <= (k := point - self._first_points[edge.id]) < len(edge.rows):
                return edge, k
        raise InputError(f"{self.folder} has no point {point}; see its points.csv")

    @cached_property
    def edges(self) -> list[Edge]:
        """Those that were followed, unless a way with fewer leaps has since been found."""

        def is_redone(edge: Edge) -> bool:
            rows = [row for row in edge.rows if not row["event"]]
            hits = (self.graph.through(row) for row in rows)
            edges = self.graph.edges
            return edge.leaps > 0 and all(
                any(edges[h.label].leaps < edge.leaps for h in each) for each in hits
            )

        followed = (edge for edge in self.graph.edges.values() if edge.action == "follow")
        return [edge for edge in followed if edge.rows and not is_redone(edge)]

    def origin(self, edge: Edge) -> tuple[Edge, int] | None:
        before = self.graph.edges.get(edge.origin[0]) if edge.origin else None
        return (before, edge.origin[1]) if before and edge.origin else None

    def branch_point(self, edge: Edge) -> list[Record]:
        """The row of the event that the edge leaves, if it begins a branch."""
        before = self.origin(edge)
        event = before and before[0].action == "switch" and self.origin(before[0])
        return [self.rows(event[0])[event[1]]] if event else []

    @cached_property
    def _branch_of(self) -> dict[str, int]:
        """The number of each edge's branch."""
        sets, siblings = DisjointSet(self.graph.edges), dict[object, str]()
        for edge in self.graph.edges.values():
            if edge.action != "follow" or not edge.origin:
                continue
            if edge.joins in sets:
                sets.merge(edge.id, edge.joins)
            if not edge.facing and edge.origin[0] in sets:
                sets.merge(edge.id, edge.origin[0])
            if known := edge.rows or (edge.joins in sets and self.graph.edges[edge.joins].rows):
                line = known[0]["parameter"], repr(known[0].get("line"))
                sets.merge(edge.id, siblings.setdefault((edge.origin, line), edge.id))
        numbers: dict[str, int] = {}
        for edge in self.edges:
            numbers.setdefault(sets[edge.id], len(numbers) + 1)
        return {key: numbers[sets[key]] for key in self.graph.edges if sets[key] in numbers}

    @cached_property
    def _met(self) -> dict[object, set[int]]:
        """The branches that grow from each row."""
        met = defaultdict[object, set[int]](set)
        for key, branch in self._branch_of.items():
            edge = self.graph.edges[key]
            if edge.action == "switch" or edge.facing:
                met[edge.origin].add(branch)
        return met

    def rows(self, edge: Edge) -> list[Record]:
        branch, first = self._branch_of.get(edge.id), self._first_points[edge.id]
        return [
            {
                **flattened(row),
                **{"point": first + k, "branch": branch, "leaps": edge.leaps},
                "meets": self._met[edge.id, k] - {branch} if row["event"] else set(),
            }
            for k, row in enumerate(edge.rows)
        ]

    @cached_property
    def leaps(self) -> list[Edge]:
        """Those that led to a new branch."""
        origins = {edge.origin[0] for edge in self.edges if edge.origin}
        return [p for p in self.graph.edges.values() if p.action == "leap" and p.id in origins]

    @cached_property
    def events(self) -> list[Record]:
        """Each once, although two edges that meet can both hold it."""
        seen: defaultdict[object, list[Record]] = defaultdict(list)
        for edge in (*self.edges, *self.leaps):
            for row in (row for row in self.rows(edge) if row["event"]):
                if row["event"] == LEAP and (origin := self.origin(edge)):
                    row.update(branch=min(row["meets"]), meets={self._branch_of.get(origin[0].id)})
                alike = seen[row["branch"], row["event"], row["detail"]]
                twin = next((other for other in alike if self._is_one_event(other, row)), None)
                if twin:
                    twin["meets"] |= row["meets"]
                else:
                    alike.append(row)
        return sorted(
            (row for rows in seen.values() for row in rows),
            key=lambda row: (row["branch"], row["point"]),
        )

    def _is_one_event(self, first: Record, second: Record) -> bool:
        """Two crossings can lie side by side, but then their counts differ."""
        counts = [{row["unstable_before"], row["unstable_after"]} for row in (first, second)]
        return (
            counts[0] == counts[1]
            and abs(first["point"] - second["point"]) > 1
            and same_event(first, second, self.equation, 1)
            and self.graph.is_one_solution(
                self.locate(first["point"]), self.locate(second["point"])
            )
        )

    def _table(self, rows: list[Record], *last: str) -> Table:
        rows = [{**shown(row, self.equation), "meets": _listed(row["meets"])} for row in rows]
        first = "point", "branch", "parameter", *place_columns(self.equation)
        added = *peak_column(self.equation), *laboratory_columns(self.equation)
        return rows, (*first, *wave_columns(rows), *_POINT, *last, *added)

    def point_table(self) -> Table:
        return self._table([row for edge in self.edges for row in self.rows(edge)], "file")

    def event_table(self) -> Table:
        return self._table(self.events, *_EVENT)

    def _parent_at(self, event: Record) -> int:
        """The branch that the others leave there: at a junction the one that was met, if known."""
        edge, k = self.locate(event["point"])
        met = (
            branch
            for key, branch in self._branch_of.items()
            if self.graph.edges[key].facing and self.graph.edges[key].origin == (edge.id, k)
        )
        return int(next(met, event["branch"]) if edge.arrives(k) else event["branch"])

    def branch_table(self) -> Table:
        parts, meets = defaultdict[int, list[Edge]](list), defaultdict[int, set[int]](set)
        for edge in self.edges:
            parts[self._branch_of[edge.id]].append(edge)
        for event in self.events:
            parent = self._parent_at(event)
            for other in {event["branch"], *event["meets"]} - {parent}:
                if event["event"] != LEAP:
                    meets[parent].add(other)
                    meets[other].add(parent)
        table = []
        for branch, edges in parts.items():
            rows = [row for edge in edges for row in edge.own_rows]
            name = rows[0]["parameter"]
            values, periods = (
                [r[name] for edge in edges for r in (*edge.rows, *self.branch_point(edge))],
                [r["T"] for r in rows if "frequency" not in r],
            )
            facts = (
                *(rows[0]["symmetry"], min(values), max(values)),
                *(min(periods, default=None), max(periods, default=None), len(rows)),
                *(min(edge.leaps for edge in edges), _listed(meets[branch])),
                self._ends(edges),
            )
            fixed = {key: rows[0][key] for key in self.equation.names if key != name}
            table.append(
                {
                    "branch": branch,
                    "parameter": name,
                    **fixed,
                    **dict(zip(_BRANCH, facts, strict=True)),
                }
            )
        return table, ("branch", "parameter", *self.equation.names, *_BRANCH)

    @cached_property
    def _unfinished(self) -> set[str]:
        tasks = self.graph.open.values()
        return {task.edge.id for task in tasks if task.action == "follow" and not task.direction}

    def _ends(self, edges: list[Edge]) -> str:
        """A branch whose edges all join was followed from both of its ends, or has none."""
        ends = ", ".join(sorted(filter(None, map(self._end, edges))))
        return ends or ("branch point" if any(map(self.branch_point, edges)) else "closed loop")

    def _end(self, edge: Edge) -> str:
        """How a branch ends at this edge; empty if it goes on."""
        row, name = edge.rows[-1], edge.rows[0]["parameter"]
        if edge.id in self._unfinished:
            return "unfinished"
        if edge.end not in OPEN:
            return "" if edge.end == "joins" else edge.end
        if self.region.leads_out(name, row[name], edge.upward):
            return "range"
        return "" if self.region.holds(row) else "T-max"

    @property
    def finished(self) -> bool:
        """Whether no task is left, and none failed."""
        if self.region.is_walk:
            return bool(self.arrival)
        return not self.graph.open and not self.troubles() and bool(self.graph.edges)

    @property
    def arrival(self) -> Edge | None:
        """The collecting of the aim, with its final recipe."""
        aim = repr(self.region.aim)
        return next((edge for edge in self.graph.edges.values() if edge.joins == aim), None)

    @cached_property
    def collected(self) -> dict[str, Edge]:
        """For the name of each collected orbit's file, the best way to it that is known."""
        edges = (
            edge for edge in self.graph.edges.values() if edge.action == "collect" and not edge.end
        )
        best: dict[str, Edge] = {}
        for edge in sorted(edges, key=lambda edge: (edge.leaps, len(edge.legs))):
            best.setdefault(edge.message, edge)
        return best

    def seed_of(self, edge: Edge) -> Any:
        """That from which its recipe starts, as a study file names it."""
        return self.stored.manifest["sources"][edge.source]["seed"]

    def _of_walk(self, policy: SheetWalk) -> Iterator[str]:
        if edge := self.arrival:
            way = (
                "by a leap, so it is not known to be connected" if edge.leaps else "by continuation"
            )
            recipe = f"recipes/{Path(edge.message).stem}.yaml"
            yield f"The aim is orbits/{edge.message}, reached {way}."
            yield f"Legs of its recipe: {len(edge.legs)}; see {recipe}."
            return
        yield f"The aim is not reached. The nearest point is {policy.approach()}."
        failed = (p for p in self.graph.edges.values() if p.action == "collect" and p.end)
        yield from (f"{edge.message[0].upper()}{edge.message[1:]}." for edge in islice(failed, 3))
        if self.graph.open:
            yield "Run it again to go further."
        else:
            yield "No stride is left; that does not prove that there is no way. Try wider ranges."

    def troubles(self) -> list[str]:
        return [p.message for p in self.graph.edges.values() if p.end in _TROUBLE]

    def verdict(self) -> Iterator[str]:
        """Sentences that say how complete the picture is."""
        if isinstance(self.graph.policy, SheetWalk):
            yield from self._of_walk(self.graph.policy)
            return
        branches, left = (
            self.branch_table()[0],
            Counter(task.action for task in self.graph.open.values()),
        )
        events = counted(len(self.events), "event", "events")
        yield f"{counted(len(branches), 'branch', 'branches')}, with {events}."
        if self.arrival:
            yield f"The aim is orbits/{self.arrival.message}."
        if self.finished:
            yield "Finished: every branch that was met has been followed through the range."
        elif left or not self.graph.edges:
            words = {
                "follow": ("branch to follow", "branches to follow"),
                "switch": ("branch point to leave", "branch points to leave"),
                "leap": ("round of leaps", "rounds of leaps"),
            }
            visits = "orbit to visit", "orbits to visit"
            parts = [counted(count, *words.get(action, visits)) for action, count in left.items()]
            remaining = ", ".join(parts) or "the sources"
            yield f"Not finished; still to do: {remaining}. Run it again to go further."
        if troubles := self.troubles():
            yield f"Not complete: {len(troubles)} could not be followed. The first: {troubles[0]}."
        yield from self._past_the_period(branches)
        if count := sum(not event["certain"] for event in self.events):
            which = counted(count, "event is", "events are")
            yield f"{which} uncertain, and no branch was sought there; see events.csv."
        if count := sum(
            not row.get("checked", True) for edge in self.edges for row in edge.rows[1:]
        ):
            steps = counted(count, "step", "steps")
            yield f"{steps} could not be checked against a change of branch."
        for doubt in leanings(self.equation, [row for edge in self.edges for row in edge.rows]):
            yield f"At some points {doubt}."
        if any(not edge.watched for edge in self.edges):
            where = "the diagram's lines alone" if any(p.watched for p in self.edges) else "no line"
            yield f"Branch points were sought on {where}; see --branch-points."
        if count := sum(branch["leaps"] > 0 for branch in branches):
            yield f"{count} were reached only by leaps, and so are not known to be connected."

    def _past_the_period(self, branches: list[Record]) -> Iterator[str]:
        region, longest = self.region, f"{self.region.T_max:.4g}"
        begun = [
            edge.rows[0]
            for edge in self.graph.edges.values()
            if edge.action == "switch" and edge.rows and "frequency" not in edge.rows[0]
            if not ((event := self.origin(edge)) and region.is_too_slow(event[0].rows[event[1]]))
        ]
        count = sum(row["T"] > region.T_max for row in begun)
        if count := count + sum("T-max" in branch["ends"] for branch in branches):
            which = counted(count, "branch is", "branches are")
            yield f"{which} not followed past the period {longest}; see --T-max."
        if count := sum(map(region.is_too_slow, self.events)):
            which = counted(count, "Hopf point", "Hopf points")
            yield f"At {which} the orbits begin past the period {longest}; see --T-max."

    def write_tables(self) -> None:
        tables = {
            "points": self.point_table,
            "branches": self.branch_table,
            "events": self.event_table,
        }
        for name, table in tables.items():
            rows, columns = table()
            write_csv(self.folder / f"{name}.csv", columns, rows)


def _listed(branches: set[int]) -> str:
    return " ".join(map(str, sorted(filter(None, branches))))
