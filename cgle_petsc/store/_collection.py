"""A folder of distinct orbits at one point of parameter space, which several ranks add to."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from .. import _stop
from .._errors import InputError
from ..continuation._refine import Refined
from ..model._compare import compare
from ..model._equation import Parameters
from ..model._orbit import Orbit, reduced
from ..solvers._floquet import Stability
from ._checked_file import write_checked
from ._csv import write_csv
from ._journal_file import Record
from ._lock import claim, unclaim
from ._orbit_file import opened, orbit_in, read_orbit

TABLE = "orbits.csv"
_ATTRIBUTES = ("unstable_dimension", "symmetry", "Nx", "Nt", "integration_error", "warning")
_COLUMNS = ("file", "R", "nu", "mu", "phi", "S", "T", *_ATTRIBUTES)
_SAME = 1e-4


class Collection:
    """Use it while the run holds the folder."""

    def __init__(self, folder: Path, parameters: Parameters) -> None:
        self.folder, self._parameters = folder, parameters
        self._rows: dict[str, Record] = {}
        self._read_new()

    def __len__(self) -> int:
        return len(self._rows)

    def _read_new(self) -> None:
        for path in sorted(self.folder.glob("*.h5")):
            if path.name in self._rows:
                continue
            with opened(path) as file:
                orbit = orbit_in(file)
                row = {name: file.attrs.get(name) for name in _ATTRIBUTES}
            if orbit.parameters != self._parameters:
                raise InputError(
                    f"{path} is an orbit at {orbit.parameters}, not {self._parameters}; "
                    "choose another folder with --out"
                )
            place = {"phi": reduced(orbit.phi), "S": reduced(orbit.S), "T": orbit.T}
            self._rows[path.name] = {"file": path.name, **vars(orbit.parameters), **place, **row}

    def find(self, orbit: Orbit) -> str | None:
        """The file that holds this orbit, its conjugate, or a repeat of either."""
        self._read_new()
        for name, row in self._rows.items():
            repeats = max(1, round(row["T"] / orbit.T))
            if abs(np.log(row["T"] / orbit.T / repeats)) > _SAME:
                continue
            if compare(read_orbit(self.folder / name), orbit, 10 * _SAME).relation != "distinct":
                return name
        return None

    def add(
        self, refined: Refined, stability: Stability, provenance: Record, name: str = ""
    ) -> str | None:
        """The new file's name, or None if the orbit was there already."""
        with self._turn():
            if self.find(refined.orbit):
                return None
            names = (f"orbit-{k:04d}.h5" for k in range(len(self) + 1, 2 * len(self) + 2))
            name = next(n for n in (name, *names) if n and n not in self._rows)
            write_checked(self.folder / name, refined, stability, provenance)
            self.write_table()
        return name

    def write_table(self) -> None:
        self._read_new()
        write_csv(
            self.folder / TABLE, _COLUMNS, sorted(self._rows.values(), key=lambda row: row["T"])
        )

    @contextmanager
    def _turn(self) -> Iterator[None]:
        """One rank at a time, so that two cannot both add one orbit."""
        while not claim(self.folder, "adding"):
            _stop.check()
            time.sleep(0.005)
        try:
            yield
        finally:
            unclaim(self.folder, "adding")
