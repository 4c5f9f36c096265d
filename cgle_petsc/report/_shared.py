"""Finding the stretches that two seeds' routes have in common."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations, groupby
from typing import NamedTuple

from ..continuation._point import FOLD, GAIN
from ..model._compare import compare
from ..model._equation import PARAMETER_NAMES
from ..model._orbit import reflected
from ..store._journal_file import Record
from ..store._orbit_file import read_orbit
from ..store._results import SeedResult

_TOLERANCE = 5e-3  # two routes locate one event at different resolutions
_WORDS = {"same": "share", "conjugate": "mirror"}


@dataclass(frozen=True)
class Shared:
    first: str
    second: str
    relation: str
    """ "share", "mirror", or "share and mirror" if each holds for a part."""
    rows: list[Record]
    """The points of the stretch."""
    to_the_end: bool


class _Meeting(NamedTuple):
    """A landmark of the first route and its partner on the second, by their numbers."""

    ours: int
    theirs: int
    relation: str


_Landmarks = list[tuple[int, Record]]


def _landmarks(seed: SeedResult) -> _Landmarks:
    """The places on a route that any other route along it must also have stored."""
    route = seed.route
    ends = {0, len(route) - 1, *(i - 1 for i, row in enumerate(route) if row["action"] == "turn")}
    return [(i, row) for i, row in enumerate(route) if row["event"] or i in ends]


def _relation(first: SeedResult, a: Record, second: SeedResult, b: Record) -> str:
    """As `compare` has it, or "both" for an orbit that is its own mirror image."""
    near = all(abs(a[k] - b[k]) < _TOLERANCE * max(1, abs(a[k])) for k in PARAMETER_NAMES)
    if not near or abs(a["T"] / b["T"] - 1) > _TOLERANCE or a["event"] != b["event"]:
        return "distinct"
    ours, theirs = read_orbit(first.folder / a["file"]), read_orbit(second.folder / b["file"])
    relation = compare(ours, theirs, _TOLERANCE).relation
    if relation == "same" and compare(reflected(ours), theirs, _TOLERANCE).relation == "same":
        return "both"
    return relation


def _runs(
    first: SeedResult, ours: _Landmarks, second: SeedResult, theirs: _Landmarks
) -> Iterator[list[_Meeting]]:
    """The unbroken runs of landmarks that both routes hold."""
    met: list[_Meeting | None] = []
    for i, (_, a) in enumerate(ours):
        pairs = (_Meeting(i, j, _relation(first, a, second, b)) for j, (_, b) in enumerate(theirs))
        meeting = next((pair for pair in pairs if pair.relation != "distinct"), None)
        # Only a fold or a junction that the other lacks shows that the routes have parted.
        if meeting or a["event"] in (FOLD, GAIN):
            met.append(meeting)
    return (list(filter(None, run)) for together, run in groupby(met, key=bool) if together)


def _stretch(
    route: list[Record], run: list[_Meeting], ours: _Landmarks, theirs: _Landmarks
) -> list[Record]:
    """The points along a run, and as far past a fold at either end as the routes must agree."""
    rows = route[ours[run[0].ours][0] : ours[run[-1].ours][0] + 1]
    inside = {meeting.theirs for meeting in run}
    for (i, j, _), way in ((run[0], -1), (run[-1], 1)):
        if ours[i][1]["event"] == FOLD:
            beyond = (theirs[k] for k in (j - 1, j + 1) if k not in inside)
            rows.append(_nearest(ours[i][1], [ours[i + way], *beyond]))
    return rows


def shared_paths(seeds: list[SeedResult]) -> list[Shared]:
    """The stretches around each run of common folds, junctions and ends."""
    found = []
    marks = {seed.name: _landmarks(seed) for seed in seeds}
    for first, second in combinations(seeds, 2):
        ours, theirs = marks[first.name], marks[second.name]
        for run in _runs(first, ours, second, theirs):
            seen = {meeting.relation for meeting in run}
            relation = " and ".join(word for key, word in _WORDS.items() if key in seen) or "share"
            rows = _stretch(first.route, run, ours, theirs)
            to_the_end = run[-1].ours == len(ours) - 1
            found.append(Shared(first.name, second.name, relation, rows, to_the_end))
    return found


def _nearest(fold: Record, landmarks: _Landmarks) -> Record:
    """Past a common fold two routes stay together until either meets its next landmark."""
    name = fold["parameter"]
    return min((row for _, row in landmarks), key=lambda row: abs(row[name] - fold[name]))
