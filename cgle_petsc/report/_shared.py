"""Finding the stretches that two seeds' routes have in common."""

from dataclasses import dataclass
from itertools import combinations, groupby

from ..model._compare import compare
from ..model._equation import PARAMETER_NAMES
from ..study._journal_file import Record
from ..study._orbit_file import read_orbit
from ..study._results import SeedResult

_TOLERANCE = 5e-3  # two routes locate one event at different resolutions


@dataclass(frozen=True)
class Shared:
    first: str
    second: str
    relation: str
    rows: list[Record]
    """The stretch, as the first seed went along it."""
    to_the_end: bool


def _landmarks(seed: SeedResult) -> list[tuple[int, Record]]:
    """The places on a route that any other route along it must also have stored."""
    route = seed.route
    ends = {0, len(route) - 1, *(i - 1 for i, row in enumerate(route) if row["action"] == "turn")}
    return [(i, row) for i, row in enumerate(route) if row["event"] or i in ends]


def _relation(first: SeedResult, a: Record, second: SeedResult, b: Record) -> str:
    near = all(abs(a[k] - b[k]) < _TOLERANCE * max(1, abs(a[k])) for k in PARAMETER_NAMES)
    if not near or abs(a["T"] / b["T"] - 1) > _TOLERANCE or a["event"] != b["event"]:
        return "distinct"
    orbits = read_orbit(first.folder / a["file"]), read_orbit(second.folder / b["file"])
    return compare(*orbits, _TOLERANCE).relation


def shared_paths(seeds: list[SeedResult]) -> list[Shared]:
    """The stretches from the first to the last of a run of common folds, junctions and ends."""
    found = []
    marks = {seed.name: _landmarks(seed) for seed in seeds}
    for first, second in combinations(seeds, 2):
        met = []
        for position, a in marks[first.name]:
            relations = (_relation(first, a, second, b) for _, b in marks[second.name])
            relation = next((r for r in relations if r != "distinct"), None)
            # Only a fold or a junction that the other lacks shows that the routes have parted.
            if relation or a["event"] in ("fold", "symmetry_gained"):
                met.append((position, relation))
        route = first.route
        for relation, group in groupby(met, key=lambda pair: pair[1]):
            positions = [position for position, _ in group]
            if relation:
                rows = route[positions[0] : positions[-1] + 1]
                at_end = positions[-1] == len(route) - 1
                found.append(Shared(first.name, second.name, relation, rows, at_end))
    return found
