"""Comparing a stored simulation with orbits, and the tables of that."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from .._arrays import Array
from ..fields._orbit import Orbit, is_wave
from ..search._snapshots import Snapshots
from ..search._visits import Visits, longest_stay
from ..store._columns import Record
from ..store._csv import write_csv
from ._progress import progress_bar

COLUMNS = "orbit", "file", "T", "closest", "at_t", "share", "longest_stay", "in_periods"


def run_visits(
    data: Snapshots, orbits: Mapping[str, Orbit], within: float, folder: Path
) -> tuple[Visits, list[Record]]:
    """With a row for each orbit, the closest first."""
    found = Visits(list(orbits.values()))
    with progress_bar("comparing", len(data)) as tell:
        for rows in data.pieces():
            found.add(data[rows])
            tell(int(rows[-1]))
    table = approaches(found, data.times, within)
    table = [{**row, "file": name} for row, name in zip(table, orbits, strict=True)]
    table.sort(key=lambda row: row["closest"])
    folder.mkdir(parents=True, exist_ok=True)
    write_csv(folder / "approaches.csv", COLUMNS, table)
    columns = "t", "orbit", "distance"
    values = zip(data.times, found.nearest, found.distances, strict=True)
    write_csv(folder / "visits.csv", columns, (dict(zip(columns, v, strict=True)) for v in values))
    return found, table


def approaches(found: Visits, times: Array, within: float = np.inf) -> list[Record]:
    """The trajectory stays with an orbit while that is the nearest, and within this distance."""
    weights = np.diff(np.r_[times[0], (times[1:] + times[:-1]) / 2, times[-1]]) / np.ptp(times)
    visited, rows = np.where(found.distances <= within, found.nearest, -1), []
    for k, (orbit, approach) in enumerate(zip(found.orbits, found.closest, strict=True)):
        stay, T = longest_stay(visited == k, times), None if is_wave(orbit) else orbit.T
        facts = k, "", T, approach.distance, times[approach.row], weights[visited == k].sum()
        rows.append(dict(zip(COLUMNS, (*facts, stay, T and stay / T), strict=True)))
    return rows
