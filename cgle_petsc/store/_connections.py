"""The tables of an exploration: its pieces joined into branches, and how those connect."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path

from scipy.cluster.hierarchy import DisjointSet

from .._errors import InputError
from ..continuation._point import LEAP
from ..explore._atlas import same_place
from ..explore._piece import OPEN, Piece
from ._columns import Record, flattened, place_columns, shown, wave_columns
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
        self.chart = self.stored.chart()
        self.territory, self.equation = self.chart.territory, self.chart.territory.equation

    @cached_property
    def _first_points(self) -> dict[str, int]:
        """Points are numbered as they were computed, so a later run keeps their numbers."""
        numbers, count = {}, 0
        for piece in self.chart.pieces.values():
            numbers[piece.id], count = count, count + len(piece.rows)
        return numbers

    def locate(self, point: int) -> tuple[Piece, int]:
        for piece in self.chart.pieces.values():
            if 0 <= (k := point - self._first_points[piece.id]) < len(piece.rows):
                return piece, k
        raise InputError(f"{self.folder} has no point {point}; see its points.csv")

    @cached_property
    def pieces(self) -> list[Piece]:
        """The stretches, without those for which a way with fewer leaps has since been found."""

        def is_redone(piece: Piece) -> bool:
            rows = [row for row in piece.rows if not row["event"]]
            return piece.leaps > 0 and all(self.chart.through(row, piece.leaps - 1) for row in rows)

        followed = (piece for piece in self.chart.pieces.values() if piece.action == "follow")
        return [piece for piece in followed if piece.rows and not is_redone(piece)]

    def origin(self, piece: Piece) -> tuple[Piece, int] | None:
        before = self.chart.pieces.get(piece.origin[0]) if piece.origin else None
        return (before, piece.origin[1]) if before and piece.origin else None

    @cached_property
    def _branch_of(self) -> dict[str, int]:
        """The number of each piece's branch."""
        sets, siblings = DisjointSet(self.chart.pieces), dict[object, str]()
        for piece in self.chart.pieces.values():
            if piece.action != "follow" or not piece.origin:
                continue
            if piece.joins in sets:
                sets.merge(piece.id, piece.joins)
            if not piece.facing and piece.origin[0] in sets:
                sets.merge(piece.id, piece.origin[0])
            if known := piece.rows or (piece.joins in sets and self.chart.pieces[piece.joins].rows):
                sets.merge(
                    piece.id, siblings.setdefault((piece.origin, known[0]["parameter"]), piece.id)
                )
        numbers: dict[str, int] = {}
        for piece in self.pieces:
            numbers.setdefault(sets[piece.id], len(numbers) + 1)
        return {key: numbers[sets[key]] for key in self.chart.pieces if sets[key] in numbers}

    @cached_property
    def _met(self) -> dict[object, set[int]]:
        """The branches that grow from each row."""
        met = defaultdict[object, set[int]](set)
        for key, branch in self._branch_of.items():
            piece = self.chart.pieces[key]
            if piece.action == "switch" or piece.facing:
                met[piece.origin].add(branch)
        return met

    def rows(self, piece: Piece) -> list[Record]:
        branch, first = self._branch_of.get(piece.id), self._first_points[piece.id]
        return [
            {
                **flattened(row),
                **{"point": first + k, "branch": branch, "leaps": piece.leaps},
                "meets": self._met[piece.id, k] - {branch} if row["event"] else set(),
            }
            for k, row in enumerate(piece.rows)
        ]

    @cached_property
    def leaps(self) -> list[Piece]:
        """Those that led to a new branch."""
        origins = {piece.origin[0] for piece in self.pieces if piece.origin}
        return [p for p in self.chart.pieces.values() if p.action == "leap" and p.id in origins]

    @cached_property
    def events(self) -> list[Record]:
        """Each once, although two pieces that meet can both hold it."""
        seen: defaultdict[object, list[Record]] = defaultdict(list)
        for piece in (*self.pieces, *self.leaps):
            for row in (row for row in self.rows(piece) if row["event"]):
                if row["event"] == LEAP and (origin := self.origin(piece)):
                    row.update(branch=min(row["meets"]), meets={self._branch_of.get(origin[0].id)})
                alike = seen[row["branch"], row["event"], row["detail"]]
                twin = next(
                    (o for o in alike if _one_event(o, row) and same_place(o, row, self.equation)),
                    None,
                )
                if twin:
                    twin["meets"] |= row["meets"]
                else:
                    alike.append(row)
        return sorted(
            (row for rows in seen.values() for row in rows),
            key=lambda row: (row["branch"], row["point"]),
        )

    def _table(self, rows: list[Record], *last: str) -> Table:
        rows = [{**shown(row, self.equation), "meets": _listed(row["meets"])} for row in rows]
        first = "point", "branch", "parameter", *place_columns(self.equation)
        return rows, (*first, *wave_columns(rows), *_POINT, *last)

    def point_table(self) -> Table:
        return self._table([row for piece in self.pieces for row in self.rows(piece)], "file")

    def event_table(self) -> Table:
        return self._table(self.events, *_EVENT)

    def branch_table(self) -> Table:
        parts, meets = defaultdict[int, list[Piece]](list), defaultdict[int, set[int]](set)
        for piece in self.pieces:
            parts[self._branch_of[piece.id]].append(piece)
        for event in self.events:
            for other in event["meets"] if event["event"] != LEAP else ():
                meets[event["branch"]].add(other)
                meets[other].add(event["branch"])
        table = []
        for branch, pieces in parts.items():
            rows = [row for piece in pieces for row in piece.own_rows]
            name = rows[0]["parameter"]
            values, periods = (
                [r[name] for r in rows],
                [r["T"] for r in rows if "frequency" not in r],
            )
            facts = (
                *(rows[0]["symmetry"], min(values), max(values)),
                *(min(periods, default=None), max(periods, default=None), len(rows)),
                *(min(piece.leaps for piece in pieces), _listed(meets[branch])),
                ", ".join(sorted(filter(None, map(self._end, pieces)))) or "closed loop",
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
        leads = self.chart.open.values()
        return {lead.piece.id for lead in leads if lead.action == "follow" and not lead.direction}

    def _end(self, piece: Piece) -> str:
        """How a branch ends at this piece; empty if it goes on."""
        row, name = piece.rows[-1], piece.rows[0]["parameter"]
        if piece.id in self._unfinished:
            return "unfinished"
        if piece.end not in OPEN:
            return "" if piece.end == "joins" else piece.end
        if self.territory.leads_out(name, row[name], piece.upward):
            return "range"
        return "" if self.territory.holds(row) else "T-max"

    @property
    def finished(self) -> bool:
        """Whether no lead is left, and none failed."""
        return not self.chart.open and not self.troubles() and bool(self.chart.pieces)

    def troubles(self) -> list[str]:
        return [p.message for p in self.chart.pieces.values() if p.end in _TROUBLE]

    def verdict(self) -> Iterator[str]:
        """Sentences that say how complete the picture is."""
        branches, left = (
            self.branch_table()[0],
            Counter(lead.action for lead in self.chart.open.values()),
        )
        yield f"Branches: {len(branches)}, with {len(self.events)} events."
        if self.finished:
            yield "Finished: every branch that was met has been followed through the range."
        elif left or not self.chart.pieces:
            words = {
                "follow": "branches to follow",
                "switch": "branch points to leave",
                "leap": "rounds of leaps",
            }
            parts = [
                f"{count} {words.get(action, 'orbits to visit')}" for action, count in left.items()
            ]
            remaining = ", ".join(parts) or "the sources"
            yield f"Not finished; there remain {remaining}. Run it again to go further."
        if troubles := self.troubles():
            yield f"Not complete: {len(troubles)} could not be followed. The first: {troubles[0]}."
        unborn = [p for p in self.chart.pieces.values() if p.action == "switch" and p.rows]
        count = sum(p.rows[0]["T"] > self.territory.T_max for p in unborn)
        if count := count + sum("T-max" in branch["ends"] for branch in branches):
            yield f"{count} go on past the period {self.territory.T_max:.4g}; see --T-max."
        if count := sum(not event["certain"] for event in self.events):
            yield f"{count} events are uncertain, and no branch was sought there; see events.csv."
        if any(not piece.watched for piece in self.pieces):
            where = (
                "the diagram's lines alone" if any(p.watched for p in self.pieces) else "no line"
            )
            yield f"Branch points were sought on {where}; see --branch-points."
        if count := sum(branch["leaps"] > 0 for branch in branches):
            yield f"{count} were reached only by leaps, and so are not known to be connected."

    def write_tables(self) -> None:
        tables = {
            "points": self.point_table,
            "branches": self.branch_table,
            "events": self.event_table,
        }
        for name, table in tables.items():
            rows, columns = table()
            write_csv(self.folder / f"{name}.csv", columns, rows)


def _one_event(first: Record, second: Record) -> bool:
    """Two crossings can lie side by side, but then their counts differ."""
    counts = [{row["unstable_before"], row["unstable_after"]} for row in (first, second)]
    return counts[0] == counts[1] and abs(first["point"] - second["point"]) > 1


def _listed(branches: set[int]) -> str:
    return " ".join(map(str, sorted(filter(None, branches))))
