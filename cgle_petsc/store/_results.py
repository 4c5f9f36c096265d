"""Reading a result folder, finished or not, and the tables that are derived from it."""

import json
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby, pairwise
from pathlib import Path

from .._errors import InputError
from ..continuation._point import FOLD, Arc
from ..equation._equation import PAPER, Equation, from_mapping
from ..equation._limits import leanings
from ..fields._comb import laboratory_facts
from ..fields._orbit import Orbit, facts
from ..problems._state import CODIMENSION_ONE, LEAP
from ._columns import (
    COUNTS,
    Record,
    flattened,
    in_y,
    laboratory_columns,
    peak_column,
    place_columns,
    shown,
    wave_columns,
)
from ._csv import write_csv
from ._journal_file import read_records, state_path
from ._orbit_file import FORMAT_VERSION, attributes_of, opened, orbit_in, read_orbit
from ._state_file import read_state

MANIFEST, STATUS = "study.json", "status.json"
_BRANCH = (
    *("mean_square", "Nx", "Nt", "tail", "symmetry", "unstable_dimension"),
    *("event", "detail", "unstable_before", "unstable_after", "file", "certain"),
)
_FACTS = "unstable_dimension", "symmetry"
_CHECKS = ("Nx", "Nt", "residual", "refinement_change", "integration_error", "neutral_error")


def read_json(path: Path) -> Record:
    try:
        return dict(json.loads(path.read_bytes()))
    except (ValueError, TypeError):
        raise InputError(f"{path}: damaged, not valid JSON") from None


def read_manifest(path: Path, keys: set[str]) -> Record:
    """The file that says what a folder is, which must have these keys and a known format."""
    manifest = read_json(path)
    version = manifest.get("format_version")
    if not isinstance(version, int) or not keys <= manifest.keys():
        raise InputError(f"{path}: not written by cgle_petsc")
    if version > FORMAT_VERSION:
        raise InputError(f"{path}: written in format {version} by a newer release; please upgrade")
    return manifest


@dataclass(frozen=True)
class SeedResult:
    """What is stored for one seed."""

    folder: Path
    source: object = None

    @property
    def name(self) -> str:
        """The id of a shipped seed, or else the name that was made from its file's."""
        return str(self.source) if isinstance(self.source, int) else self.folder.name[5:]

    @cached_property
    def status(self) -> Record:
        path = self.folder / STATUS
        return read_json(path) if path.exists() else {"status": "waiting"}

    @cached_property
    def equation(self) -> Equation:
        with suppress(InputError):
            return read_orbit(self.folder / "start.h5").parameters.equation
        with suppress(InputError):
            return Results(self.folder.parent).equation
        return PAPER

    def orbit(self, which: str) -> Orbit | None:
        """The orbit at the "start" or the "end", if it has been reached."""
        path = self.folder / f"{which}.h5"
        return read_orbit(path) if path.exists() else None

    def facts(self, which: str) -> Record:
        """The attributes of the "start" or the "end" orbit, as tables show them."""
        path = self.folder / f"{which}.h5"
        if not path.exists():
            return {}
        with opened(path) as file:
            orbit = orbit_in(file)
            found = attributes_of(
                file, (*_FACTS, *_CHECKS, *in_y(orbit.parameters.equation, "Ny"), "warning")
            )
        found["event"] = orbit._mark and orbit._mark.kind
        return shown(
            {**facts(orbit), **laboratory_facts(orbit), **found}, orbit.parameters.equation
        )

    @cached_property
    def rows(self) -> list[Record]:
        """Every point in the order computed, with phi and S as in the orbit files.

        `on_route` marks the way to the end, or to the newest point if there is no end yet.
        """
        rows: list[Record] = []
        for record in read_records(self.folder):
            parent = record["origin"]
            for point in record["points"]:
                file = state_path(Path(), point["point"]).as_posix()
                rows.append({**dict.fromkeys(COUNTS), **flattened(point), "file": file})
                rows[-1].update(parent=parent, on_route=False, action=record["action"])
                rows[-1].update(stored_parent=parent, place=(point["point"], 0))
                rows[-1]["checked"] = point.get("checked", True) if "checked" in record else None
                if record["action"] in ("step", "curve"):
                    parent = point["point"]
            if record["action"] == "watch":
                _annotate(rows, record)
        newest = max((row["point"] for row in rows if row["action"] != "watch"), default=-1)
        index = self.status.get("end_point", newest)
        while 0 <= index < len(rows):
            rows[index]["on_route"] = True
            if rows[index]["action"] == "scan" and "linked" not in rows[index]:
                rows[index]["parent"] = self._fold_before(rows, rows[index])
            index = rows[index]["parent"]
        return rows

    def _fold_before(self, rows: list[Record], found: Record) -> int:
        """The fold that the way to a branch point passes within their step, else the step's start.

        A scan for branch points is recorded apart from the step, so only geometry tells.
        """
        start = int(found["parent"])
        for fold in rows[start + 1 : found["point"]]:
            if fold["event"] != FOLD or fold["parent"] != start:
                continue
            end = next(row for row in rows[fold["point"] :] if not row["event"])
            with suppress(InputError):  # tables must not depend on every orbit file being there
                first, second, turn, branch_point = (
                    read_state(self.folder / row["file"]) for row in (rows[start], end, fold, found)
                )
                arc = Arc(first, second)
                if arc.place(turn) < arc.place(branch_point):
                    return int(fold["point"])
        return start

    @property
    def route(self) -> list[Record]:
        return [row for row in self._in_order if row["on_route"]]

    @cached_property
    def _in_order(self) -> list[Record]:
        return sorted(self.rows, key=lambda row: row["place"])

    @property
    def leaps(self) -> int:
        with suppress(InputError):
            return sum(row["event"] == LEAP for row in self.route)
        return 0

    def branch_table(self) -> tuple[list[Record], tuple[str, ...]]:
        """Its rows and columns."""
        first = "point", "parent", "on_route", "parameter", *place_columns(self.equation)
        rows = [shown(row, self.equation) for row in self._in_order]
        last = *wave_columns(rows), *peak_column(self.equation), *laboratory_columns(self.equation)
        return rows, (*first, *_BRANCH, *in_y(self.equation, "Ny"), *last)

    def write_tables(self) -> None:
        rows, columns = self.branch_table()
        write_csv(self.folder / "branch.csv", columns, rows)
        write_csv(self.folder / "events.csv", columns, [row for row in rows if is_event(row)])
        if curves := [shown(row, self.equation) for curve in self.curves() for row in curve]:
            write_csv(self.folder / "curve.csv", columns, curves)

    def curves(self) -> list[list[Record]]:
        """The points of each event that was followed in two parameters, with the first."""
        runs = groupby(self.route, key=lambda row: row["action"] == "curve")
        found = [list(run) for followed, run in runs if followed]
        return [[self.rows[run[0]["parent"]], *run] for run in found]

    def _doubts(self) -> list[str]:
        try:
            route = self.route
        except InputError as damage:
            return [str(damage)]
        doubts = []
        if count := sum(row.get("certain") is False for row in route):
            doubts.append(f"{count} of the route's events are uncertain, see events.csv")
        doubts += leanings(self.equation, route)
        if self.leaps:
            doubts.append("the route holds a leap, so its end is not reached by continuation alone")
        if unchecked := [row for row in route if row["checked"] is False]:
            name = unchecked[0]["parameter"]
            doubts.append(
                f"{len(unchecked)} of the route's steps could not be checked against a change of "
                f"branch, the first at {name} = {unchecked[0][name]:.6g}"
            )
        if any(row["checked"] is None for row in route):
            doubts.append(
                "an earlier release computed points of this route, and its events and connections "
                "could be wrong; run the study in a new folder before you quote them"
            )
        return doubts

    def summary(self) -> Record:
        try:
            start, end, status = self.facts("start"), self.facts("end"), self.status
        except InputError as error:
            return {
                "seed": self.name,
                "status": "failed",
                "reason": "damaged",
                "message": str(error),
            }
        warnings = [part for each in (start, end) for part in each.get("warning", "").split("; ")]
        warnings = [status.get("message"), *warnings, *"; ".join(self._doubts()).split("; ")]
        message = "; ".join(dict.fromkeys(filter(None, warnings)))
        starts = {f"start_{name}": value for name, value in start.items()}
        return {"seed": self.name, **status, **end, **starts, "message": message}


def _annotate(rows: list[Record], record: Record) -> None:
    """Link a step's points anew, with the events that were found in it later."""
    for point, changes in record["changes"].items():
        rows[int(point)].update(changes)
    order = record["order"]
    for k, (parent, point) in enumerate(pairwise([record["origin"], *order])):
        rows[point].update(parent=parent, linked=True, place=(order[-1], k + 1 - len(order)))


def is_event(row: Record) -> bool:
    """On the curve of an event, only a point of codimension two is one."""
    return bool(row["event"]) and (row["action"] != "curve" or row["event"] not in CODIMENSION_ONE)


@dataclass(frozen=True)
class Results:
    """A study's folder."""

    folder: Path

    @cached_property
    def manifest(self) -> Record:
        path = self.folder / MANIFEST
        if not path.is_file():
            raise InputError(f"{self.folder} is not a result folder: it has no {MANIFEST}")
        return read_manifest(path, {"seeds", "settings", "runs"})

    @cached_property
    def seeds(self) -> list[SeedResult]:
        entries = self.manifest["seeds"].items()
        return [
            SeedResult(self.folder / f"seed-{name}", entry["source"]) for name, entry in entries
        ]

    @cached_property
    def equation(self) -> Equation:
        return from_mapping(self.manifest["equation"]) if "equation" in self.manifest else PAPER

    def summary_table(self) -> tuple[list[Record], tuple[str, ...]]:
        """Its rows and columns."""
        rows, orbit = [seed.summary() for seed in self.seeds], place_columns(self.equation) + _FACTS
        starts = [f"start_{name}" for name in orbit]
        last = "points", "folds", "seconds", "message", *wave_columns(rows)
        if any("start_frequency" in row for row in rows):
            last += "start_frequency", "start_speed"
        if any(row.get("event") for row in rows):
            last += ("event",)
        last += *in_y(self.equation, "Ny"), *laboratory_columns(self.equation)
        return rows, ("seed", "status", "reason", *orbit, *_CHECKS, *starts, *last)

    def write_summary(self) -> None:
        rows, columns = self.summary_table()
        write_csv(self.folder / "summary.csv", columns, rows)


def seed_result(folder: Path) -> SeedResult:
    """The result in a seed's own folder."""
    if not any((folder / name).is_file() for name in (STATUS, "start.h5")):
        raise InputError(f"{folder} is not the folder of a seed, such as DIR/seed-09")
    number = folder.resolve().name[5:]
    return SeedResult(folder.resolve(), int(number) if number.isdecimal() else None)
