"""What a bifurcation diagram shows, gathered from routes and from explorations."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from .._arrays import Array
from .._errors import InputError
from ..equation._equation import Equation, parameters_in, terms
from ..fields._orbit import TWO_PI
from ..problems._state import CODIMENSION_ONE, LEAP
from ..store._columns import Record, laboratory_columns, shown
from ..store._connections import Connections
from ..store._exploration import is_exploration
from ..store._results import MANIFEST, Results, SeedResult, is_event, seed_result

Source = SeedResult | Connections
QUANTITIES = "T", "mean_square", "peak", "phi", "S", "frequency", "speed"
LEAPS, JUMPS, TRIED, WEB = "leap, not continuation", "change of period", "also tried", "other lines"
# Each kind of event's customary label, and its name in words.
LABELS = {
    "fold": ("SN", "fold"),
    "hopf": ("HB", "Hopf"),
    "period_doubling": ("PD", "period doubling"),
    "torus": ("TR", "torus"),
    **dict.fromkeys(("symmetry_gained", "symmetry_broken", "branch_point"), ("BP", "branch point")),
    "period_multiplying": ("PM", "period multiplying"),
    "sideband": ("SB", "sideband onset"),
    "transverse": ("TV", "transverse onset"),
    "cusp": ("CP", "cusp"),
    "bogdanov_takens": ("BT", "Bogdanov-Takens"),
    "unresolved": ("?", "unresolved"),
    LEAP: ("leap", "its landing"),
}
STARTS, _TARGET = "starts", "ends: its target"
_PULSE = 5  # the |A|^2 of a pulse rises to so many times its mean, and that of rolls does not
_ENDINGS = {
    "changed": "the event ends or changes",
    "loop": "it closes",
    "limit": "a limit",
    "stall": "no step succeeds",
}


def label_of(kind: str) -> tuple[str, str]:
    order = kind.rpartition("_")[2]
    return LABELS.get(kind) or (f"R{order}", f"1:{order} resonance")


class Run(NamedTuple):
    """Consecutive points that are drawn alike. The `group` is empty for a branch proper."""

    branch: str
    group: str
    symmetry: str
    dimension: int | None
    rows: list[Record]

    @property
    def stability(self) -> str:
        return {None: "stability not computed", 0: "stable"}.get(self.dimension, "unstable")


class Curve(NamedTuple):
    branch: str
    kind: str
    rows: list[Record]
    ends: tuple[str, str]
    """Why it goes no further at its first row and at its last; empty where it does."""


@dataclass
class Diagram:
    """Each row has its `branch`: a seed's name, or the number that an exploration gave it.

    A row marked `joint` only joins two lines in the drawing, and its numbers are no solution's.
    """

    equation: Equation
    runs: list[Run] = field(default_factory=list)
    events: list[Record] = field(default_factory=list)
    curves: list[Curve] = field(default_factory=list)

    def add(self, first: Record, second: Record, group: str = "") -> None:
        """A change of period is drawn as a step on the longer branch and a jump to the other."""
        short, long = sorted((first, second), key=lambda row: row["T"])
        if second["event"] == LEAP:
            end, group = short, LEAPS
        elif ("frequency" in first) != ("frequency" in second):
            short, long = sorted((first, second), key=lambda row: "frequency" not in row)
            end = {**short, **{key: long[key] for key in ("T", "phi", "S")}, "joint": True}
            del end["frequency"], end["speed"]
        elif "frequency" in first or (repeats := round(long["T"] / short["T"])) < 2:
            end = short
        elif short["event"]:
            end = {**short, "T": repeats * short["T"], "phi": long["phi"], "S": long["S"]}
            end["joint"] = True
            self._extend(short, end, str(second["branch"]), group or JUMPS)
        else:
            end = short
        step = (end, second) if short is first else (first, end)
        self._extend(*step, str(second["branch"]), group)

    def _extend(self, first: Record, second: Record, branch: str, group: str) -> None:
        symmetry = (first if second["event"] else second)["symmetry"]
        symmetry = "plane wave" if symmetry.startswith("plane") else symmetry
        new = Run(branch, group, symmetry, _dimension(first, second), [first, second])
        last = self.runs[-1] if self.runs else None
        if last and last[:4] == new[:4] and self._place(last.rows[-1]) == self._place(first):
            last.rows.append(second)
        else:
            self.runs.append(new)

    def _place(self, row: Record) -> list[object]:
        return [*(row[name] for name in (*self.equation.names, "T")), "frequency" in row]

    def add_route(self, seed: SeedResult) -> None:
        rows = [{**row, "branch": seed.name} for row in seed.rows]
        route = [rows[row["point"]] for row in seed.route]
        for row in route[1:]:
            if row["action"] != "curve":
                self.add(_before(rows, row), row)
        tried = [row for row in rows if not row["on_route"] and row["action"] == "step"]
        # The rest of a step in which the route switches is no try.
        if any(not (rows[r["parent"]]["on_route"] or rows[r["parent"]]["event"]) for r in tried):
            for row in tried:
                self.add(_before(rows, row), row, TRIED)
        self.events += [row for row in route if is_event(row) and row["action"] != "curve"]
        for curve in seed.curves():
            kinds = (row["event"] for row in curve[::-1] if row["event"] in CODIMENSION_ONE)
            points, status = [rows[row["point"]] for row in curve], seed.status
            ending = "ends: " + _ENDINGS.get(status.get("reason", ""), "the run stopped")
            if points[-1] is not route[-1] or status["status"] == "finished":
                ending = _TARGET
            self._add_curve(Curve(seed.name, next(kinds, "fold"), points, (STARTS, ending)))

    def _add_curve(self, curve: Curve) -> None:
        """Legs may go back over it. What a longer one covers is left out."""
        rows, names = curve.rows, self.varied(curve.rows)
        places = np.array([[row[key] for key in (*names, "mean_square")] for row in rows])
        steps = np.diff(places, axis=0) / (
            np.ptp(places, axis=0) + 1e-9 * np.abs(places).max(axis=0)
        )
        sizes = np.linalg.norm(steps, axis=1)
        back = (steps[1:] * steps[:-1]).sum(axis=1) < -0.5 * sizes[1:] * sizes[:-1]
        # A cusp turns back too, but only a leg ends on a value that was typed.
        typed = [any(float(f"{row[n]:.8g}") == row[n] for n in names) for row in rows[1:-1]]
        turns = np.append(False, back & np.array(typed, bool))
        along = np.append(0, np.cumsum(sizes * (-1.0) ** np.cumsum(turns)))
        legs = list(pairwise([0, *np.flatnonzero(turns), len(rows) - 1]))
        words = {0: curve.ends[0], len(rows) - 1: curve.ends[1]}
        marked = {int(along.argmin()), int(along.argmax())}
        slack, kept = np.ptp(along) / 50, list[Array]()
        if curve.ends[1] != _TARGET:
            marked.add(len(rows) - 1)
        for ends in sorted(legs, key=lambda ends: -abs(along[ends[1]] - along[ends[0]])):
            low, high = span = np.sort(along[list(ends)])
            if not any(other[0] - slack < low and high < other[1] + slack for other in kept):
                kept.append(span)
                first, last = (words.get(k, _TARGET) if k in marked else "" for k in ends)
                self.curves.append(
                    curve._replace(rows=rows[ends[0] : ends[1] + 1], ends=(first, last))
                )

    def add_exploration(self, found: Connections) -> None:
        def is_main(row: Record) -> bool:
            return found.region.is_walk or found.region.in_diagram(row)

        for edge in found.edges:
            rows = found.rows(edge)
            rows = [*map(_as_origin, found.branch_point(edge)), *rows]
            for first, second in pairwise(rows):
                self.add(first, second, "" if is_main(rows[-1]) else WEB)
        for edge in found.leaps:
            if is_main(row := found.rows(edge)[0]):
                branch = {"branch": min(row["meets"])}
                self.add(
                    {**row["leap_from"], **branch, "point": None, "joint": True}, {**row, **branch}
                )
        self.events += filter(is_main, found.events)

    def only(self, branches: Sequence[object]) -> "Diagram":
        known = dict.fromkeys([run.branch for run in self.runs] + [c.branch for c in self.curves])
        wanted = [str(int(name)) if str(name).isdecimal() else name for name in map(str, branches)]
        if unknown := [name for name in wanted if name not in known]:
            listed = ", ".join([*list(known)[:20], "..."] if len(known) > 20 else known)
            raise InputError(f"there is no branch {unknown[0]}; there are {listed}")
        return Diagram(
            self.equation,
            [run for run in self.runs if run.branch in wanted],
            [e for e in self.events if {*map(str, (e["branch"], *e.get("meets", ())))} & {*wanted}],
            [curve for curve in self.curves if curve.branch in wanted],
        )

    @property
    def rows(self) -> list[Record]:
        """Those of the branches proper."""
        return [row for run in self.runs if not run.group for row in run.rows]

    @property
    def quantities(self) -> list[str]:
        """Those that an axis can show."""
        return list(
            dict.fromkeys([*self.equation.names, *QUANTITIES, *laboratory_columns(self.equation)])
        )

    def usual_axes(self) -> tuple[str, str]:
        """The first parameter that varies; and the period, unless there are waves."""
        names = self.varied(rows := self.rows) or self.equation.names
        return names[0], "mean_square" if any("frequency" in row for row in rows) else "T"

    def telling_axes(self) -> tuple[str, str]:
        """The usual ones, but the peak for pulses, whose power is mostly the background's."""
        x, y = self.usual_axes()
        if "peak" in self.equation.names or not all("peak" in row for row in self.rows):
            return x, y
        waves = (row for row in self.rows if "frequency" in row)
        return x, "peak" if any(w["peak"] ** 2 > _PULSE * w["mean_square"] for w in waves) else y

    def plane(self) -> tuple[str, str]:
        """The two parameters that the first curve varies."""
        first, second, *_ = *self.varied(self.curves[0].rows), *self.equation.names
        return first, second

    def varied(self, rows: Sequence[Record]) -> list[str]:
        return [name for name in self.equation.names if len({row[name] for row in rows}) > 1]

    def column(self, rows: Sequence[Record], name: str) -> list[float | None]:
        """None where a point has no such value."""
        if name not in self.quantities:
            raise InputError(f"an axis must be one of {', '.join(self.quantities)}, not {name!r}")
        plain = name not in ("phi", "S", "T")
        return [(row if plain else shown(row, self.equation)).get(name) for row in rows]

    def wrap(self, name: str) -> float:
        """The period of a column, across which no line is to be drawn."""
        row = (self.runs or self.curves)[0].rows[0]
        lengths = {"phi": TWO_PI, "S": terms(parameters_in(row, self.equation)).length}
        return lengths.get(name, float("inf"))


def _as_origin(event: Record) -> Record:
    """An event from which another way sets out. The count after it is that of the way it ends."""
    return {**event, "unstable_after": None, "joint": True}


def _before(rows: list[Record], row: Record) -> Record:
    """The row from which a line leads to this one of a route."""
    parent = rows[row["parent"]]
    goes_on = "linked" in row or (row["action"] == "step" and row["point"] == parent["point"] + 1)
    return parent if goes_on or not parent["event"] else _as_origin(parent)


def _dimension(first: Record, second: Record) -> int | None:
    """The unstable dimension on the way between two points."""
    ends = (
        second.get("unstable_before") if second["event"] else second["unstable_dimension"],
        first.get("unstable_after") if first["event"] else first["unstable_dimension"],
    )
    return next((count for count in ends if count is not None), None)


def sources_in(folder: Path) -> Iterator[Source]:
    """An exploration, the seeds of a study, or one seed."""
    if is_exploration(folder):
        yield Connections(folder)
    else:
        yield from Results(folder).seeds if (folder / MANIFEST).exists() else [seed_result(folder)]


def gathered(sources: Sequence[Source]) -> Diagram:
    if not sources:
        raise InputError("name the folder of a seed, a study or an exploration")
    diagram = Diagram(sources[0].equation)
    for source in sources:
        if source.equation != diagram.equation:
            raise InputError(f"{source.folder} is of another equation than {sources[0].folder}")
        if isinstance(source, SeedResult):
            diagram.add_route(source)
        else:
            diagram.add_exploration(source)
    return diagram
