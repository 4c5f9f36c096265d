"""Finding the segments that two seeds' routes have in common."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations, groupby
from pathlib import Path

from .._errors import InputError
from ..diagram._fields import lies_on
from ..diagram._invariants import TOGETHER, Index, family_of
from ..problems._state import GAIN, LEAP
from ..store._columns import Record
from ..store._results import SeedResult
from ..store._state_file import read_state

_Part = tuple[Path, list[Record]]
"""A seed's folder, and the rows of its route on one branch."""


@dataclass(frozen=True)
class Shared:
    first: str
    second: str
    relation: str
    """ "share", "mirror", or "share and mirror" if each holds for a part."""
    rows: list[Record]
    """The points of the segment."""
    to_the_end: bool


def _branches(seed: SeedResult) -> Iterator[list[Record]]:
    """The parts of the route that lie on one branch each."""
    part: list[Record] = []
    for row in seed.route:
        onward = part and family_of(row, seed.equation) == family_of(part[-1], seed.equation)
        if part and row["event"] == GAIN:  # it ends this branch, and may begin the next
            yield [*part, row]
        if part and not (
            onward
            and row["action"] in ("step", "scan", "watch")
            and 0.6 < row["T"] / part[-1]["T"] < 1.6
        ):
            yield part
            part = []
        part.append(row)
    if part:
        yield part


def _runs(seed: SeedResult, other: Index[_Part]) -> Iterator[list[tuple[Record, set[bool]]]]:
    """The unbroken runs of a route on another one, with whether each point is mirrored there."""
    marked = [(row, {hit.mirrored for hit in other.find(row)}) for row in seed.route]
    # Beside a switch, one route can hold a short step that the other lacks.
    marked = [
        (row, ways)
        for row, ways in marked
        if ways or (row["action"] == "step" and not row["event"]) or row["event"] == LEAP
    ]
    for together, group in groupby(marked, key=lambda each: bool(each[1])):
        run = list(group)
        lines = groupby((row for row, _ in run), key=lambda row: family_of(row, seed.equation))
        length = sum(other.length(list(rows)) for _, rows in lines) if together else 0
        is_long = length > TOGETHER or (together and run[-1][0] is seed.route[-1])
        if is_long and _has_its_field(seed, run[len(run) // 2][0], other):
            yield run


def _has_its_field(seed: SeedResult, row: Record, other: Index[_Part]) -> bool:
    """Whether a point that has the invariants of the other route is truly on it."""
    try:
        state = read_state(seed.folder / row["file"])
        for hit in other.find(row):
            folder, part = hit.label
            near = part[max(hit.rows[0] - 1, 0) : hit.rows[-1] + 2]
            near = [each for each in near if each["event"] != GAIN or each is part[0]]
            if lies_on(state, [read_state(folder / each["file"]) for each in near]):
                return True
    except InputError:  # the report of a folder that has lost a file is still wanted
        return True
    return False


def shared_paths(seeds: list[SeedResult]) -> list[Shared]:
    indices = {seed.name: Index[_Part](seed.equation) for seed in seeds}
    for seed in seeds:
        for part in _branches(seed):
            indices[seed.name].add((seed.folder, part), part)
    found = []
    for first, second in combinations(seeds, 2):
        # A common segment ends where one route leaves it, which may be a point of the other only.
        back = [[row for row, _ in run] for run in _runs(second, indices[first.name])]
        for run in _runs(first, indices[second.name]):
            rows, sides = [row for row, _ in run], [ways for _, ways in run if len(ways) == 1]
            words = [word for side, word in enumerate(("share", "mirror")) if {side} in sides]
            to_the_end, segment = rows[-1] is first.route[-1], Index[None](first.equation)
            for _, line in groupby(rows, key=lambda row: family_of(row, first.equation)):
                segment.add(None, list(line))
            rows += [r for other in back if any(any(segment.find(r)) for r in other) for r in other]
            found.append(
                Shared(first.name, second.name, " and ".join(words) or "share", rows, to_the_end)
            )
    return found
