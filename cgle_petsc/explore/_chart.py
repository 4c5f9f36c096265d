"""All that an exploration knows: its pieces, and the leads that they leave open."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence

from ._atlas import TOGETHER, Atlas, Hit, Row, same_event
from ._piece import Lead, Piece, kind_of, leads_of
from ._survey import Frontier
from ._territory import Territory


class Chart:
    def __init__(self, territory: Territory) -> None:
        self.territory = territory
        self.pieces: dict[str, Piece] = {}
        self.open: dict[str, Lead] = {}
        self._done: set[str] = set()
        self._switches: defaultdict[tuple[str, str], list[Lead]] = defaultdict(list)
        self._frontier, self._atlas = Frontier[Lead](), Atlas[str](territory.equation)

    def offer(self, lead: Lead) -> None:
        if self._admit(lead) and lead.id not in self._done:
            self.open[lead.id] = lead
            self._frontier.add(lead.cost(self.territory), lead)

    def _admit(self, lead: Lead) -> bool:
        """Remember the first lead out of each branch point, and refuse any other.

        Without this, a side branch too short to be recognised would be walked to and fro for ever.
        """
        if lead.action != "switch":
            return True
        row, equation = lead.piece.rows[lead.row], self.territory.equation
        known = self._switches[kind_of(row), row["event"]["detail"]]
        for other in known:
            there = other.piece.rows[other.row]
            if other.piece.leaps <= lead.piece.leaps and same_event(row, there, equation):
                return False
        known.append(lead)
        return True

    def add(self, lead_id: str, pieces: Iterable[Piece]) -> None:
        """What came of a lead, on any rank."""
        self._done.add(lead_id)
        self.open.pop(lead_id, None)
        for piece in pieces:
            self.pieces[piece.id] = piece
            if piece.action == "follow" and piece.rows:
                self._atlas.add(piece.id, piece.own_rows)
            for lead in leads_of(piece, self.territory):
                self.offer(lead)

    def next(self, claim: Callable[[str], bool]) -> Lead | None:
        """The cheapest open lead that no other rank has."""
        while self._frontier:
            lead = self._frontier.pop()
            if lead.id in self.open and claim(lead.id):
                return lead
        return None

    def through(self, row: Row, leaps: int) -> list[Hit]:
        """The known pieces through a point. A way with fewer leaps is worth a second visit."""
        return [hit for hit in self._atlas.find(row) if self.pieces[hit.label].leaps <= leaps]

    def joined(
        self, rows: Sequence[Row], leaps: int, final: bool, at_junction: bool = False
    ) -> tuple[int, str] | None:
        """The first of a branch's points from which on it is known, and the piece that has it.

        Unless the rows are `final`, a short agreement may yet prove to be a crossing. Two
        branches touch at their common junction, so rows that end at one must agree throughout.
        """
        run: list[tuple[int, set[str]]] = []
        places = [k for k, row in enumerate(rows) if not (k and kind_of(row))]
        for k in places:
            row = rows[k]
            labels = {hit.label for hit in self.through(row, leaps)}
            # The first point is known as the end of the piece before, which says nothing.
            if not labels or (len(run) == 1 and run[0][0] == 0 and not labels & run[0][1]):
                run = []
            if labels:
                run.append((k, labels))
            if len(run) < 2:
                continue
            last = k == places[-1] and (final or (at_junction and run[0][0] == 0))
            if last or self._atlas.length([rows[j] for j, _ in run]) > TOGETHER:
                return run[0][0], min(run[1][1])
        return None
