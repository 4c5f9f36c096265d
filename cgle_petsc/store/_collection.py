"""A folder of distinct orbits, which several ranks add to."""

import os
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from itertools import count
from pathlib import Path
from typing import NamedTuple

import numpy as np

from .. import _stop
from .._errors import InputError, counted
from ..equation._equation import ParameterSet
from ..fields._orbit import Orbit, facts, is_wave, mean_square, peak
from ..problems._refine import Refined
from ..solvers._stability import Stability
from ..symmetry._compare import compare
from ._checked_file import write_checked
from ._columns import Record, peak_column, place_columns, shown, wave_columns
from ._csv import write_csv
from ._lock import claim, unclaim
from ._orbit_file import attributes_of, opened, orbit_in, read_orbit, rounded

TABLE = "orbits.csv"
_ATTRIBUTES = ("unstable_dimension", "symmetry", "Nx", "Nt", "integration_error", "warning")
_ROUNDING = 1e-13  # of a stored orbit; the error of its solve is larger
_SAME = 1e-3  # in the fields, and a tenth of it in log T: well above a checked orbit's error


class Census(NamedTuple):
    orbits: int
    waves: int

    def __str__(self) -> str:
        waves = f" and {counted(self.waves, 'wave', 'waves')}" if self.waves else ""
        return f"{self.orbits} orbits{waves}"


class Collection:
    """Use it while the run holds the folder `held`, by default its own.

    Its orbits are at the `parameters`, unless the folder belongs to a `held` one.
    """

    def __init__(self, folder: Path, parameters: ParameterSet, held: Path | None = None) -> None:
        self.folder, self._parameters, self._held = folder, parameters, held or folder
        self._rows: dict[str, Record] = {}
        self._read_new()

    def __len__(self) -> int:
        return len(self._rows)

    def census(self) -> Census:
        waves = sum("frequency" in row for row in self._rows.values())
        return Census(len(self) - waves, waves)

    def rows(self) -> list[Record]:
        """By rising period."""
        self._read_new()
        return sorted(self._rows.values(), key=lambda row: 0 if "frequency" in row else row["T"])

    def _read_new(self) -> None:
        for path in sorted(self.folder.glob("*.h5")):
            self._read(path)
        # A network file system may list a folder as it was a minute ago, but not open it so.
        while self._read(self.folder / self._next_name()):
            pass

    def _next_name(self) -> str:
        names = (f"orbit-{k:04d}.h5" for k in count(len(self) + 1))
        return next(name for name in names if name not in self._rows)

    def _read(self, path: Path) -> bool:
        if path.name in self._rows or not os.path.exists(path):
            return False
        with opened(path) as file:
            orbit = orbit_in(file)
            row = attributes_of(file, _ATTRIBUTES)
        if orbit.parameters != self._parameters and self._held == self.folder:
            look_alike = str(orbit.parameters) == str(self._parameters)
            other = ", or of another equation" if look_alike else ""
            raise InputError(
                f"{path} is an orbit at {orbit.parameters}, not {self._parameters}{other}; "
                "choose another folder with --out"
            )
        sizes = {"mean_square": mean_square(orbit), "peak": peak(orbit)}
        self._rows[path.name] = {"file": path.name, **sizes, **facts(orbit), **row}
        return True

    def find(self, orbit: Orbit, tolerance: float = _SAME) -> str | None:
        """The file that holds this orbit, its conjugate, or a repeat of either."""
        self._read_new()
        for name, row in self._rows.items():
            repeats = max(1, round(row["T"] / orbit.T))
            gap = 0 if "frequency" in row else abs(np.log(row["T"] / orbit.T / repeats))
            if ("frequency" in row) != is_wave(orbit) or gap > tolerance / 10:
                continue
            if compare(read_orbit(self.folder / name), orbit, tolerance).relation != "distinct":
                return name
        return None

    def add(
        self, refined: Refined, stability: Stability, provenance: Record, name: str = ""
    ) -> str | None:
        """The new file's name, or None if the orbit was there already."""
        orbit = refined.orbit
        values = rounded(orbit.coefficients, _ROUNDING, np.count_nonzero(orbit.coefficients))
        refined = replace(refined, orbit=replace(orbit, coefficients=values))
        with self._turn():
            while not self.find(refined.orbit):
                name = name if name and name not in self._rows else self._next_name()
                try:
                    write_checked(self.folder / name, refined, stability, provenance, new=True)
                except FileExistsError:  # another node's, which this one had not seen yet
                    self._read(self.folder / name)
                    continue
                self._read(self.folder / name)
                self.write_table()
                return name
        return None

    def write_table(self, leaps: Mapping[str, int] | None = None) -> None:
        """`leaps` counts those on the way to each file's orbit."""
        equation = self._parameters.equation
        rows = [{**row, "leaps": (leaps or {}).get(row["file"])} for row in self.rows()]
        columns = "file", *place_columns(equation), *_ATTRIBUTES, *wave_columns(rows)
        if leaps:
            columns += ("leaps",)
        columns += "mean_square", *peak_column(equation)
        write_csv(self.folder / TABLE, columns, [shown(row, equation) for row in rows])

    @contextmanager
    def _turn(self) -> Iterator[None]:
        """One rank at a time, so that two cannot both add one orbit."""
        while not claim(self._held, "adding"):
            _stop.check()
            time.sleep(0.005)
        try:
            yield
        finally:
            unclaim(self._held, "adding")
