"""Bifurcation diagrams, from routes and from explorations."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import BoundaryNorm
from matplotlib.ticker import MaxNLocator

from .._errors import InputError
from ..model._equation import Equation
from ..problems._state import CODIMENSION_ONE, LEAP
from ..store._columns import Record, shown
from ..store._connections import Connections
from ..store._results import SeedResult, is_event
from ._draw_orbit import label, legend_below

VERTICAL = "T", "mean_square", "phi", "S", "frequency", "speed"
_MARKS = {
    "fold": ("o", "black", 3),
    "symmetry_gained": ("^", "tab:green", 7),
    "symmetry_broken": ("v", "tab:red", 6),
    "branch_point": ("s", "tab:brown", 6),
    "period_doubling": ("D", "tab:purple", 4.5),
    "period_multiplying": ("d", "tab:purple", 6),
    "torus": ("x", "0.25", 4),
    "hopf": ("*", "black", 8),
    "cusp": ("<", "black", 6),
    "bogdanov_takens": (">", "black", 6),
    "resonance_1_1": ("p", "black", 7),
    "resonance_1_2": ("h", "black", 7),
    "unresolved": ("$?$", "tab:orange", 9),
    LEAP: ("P", "magenta", 8),
}
_CROWD = 150  # so many marks of one kind are drawn smaller
_LIGHT = {"colors": "0.8", "linewidths": 0.8}
Step = tuple[Record, Record]


@dataclass
class Diagram:
    """Steps from point to point, in groups that are drawn differently."""

    equation: Equation
    steps: list[Step] = field(default_factory=list)
    others: dict[str, list[Step]] = field(default_factory=dict)
    events: list[Record] = field(default_factory=list)

    def add(self, first: Record, second: Record, group: str = "") -> None:
        """A change of period is drawn as a step on the longer branch and a jump to the other."""
        if second["event"] == LEAP:
            self.others.setdefault("leap, not continuation", []).append((first, second))
            return
        short, long = sorted((first, second), key=lambda row: row["T"])
        if ("frequency" in first) != ("frequency" in second):
            short, long = sorted((first, second), key=lambda row: "frequency" not in row)
            end = {**short, **{key: long[key] for key in ("T", "phi", "S")}}
            del end["frequency"], end["speed"]
        elif (repeats := round(long["T"] / short["T"])) > 1 and short["event"]:
            end = {**short, "T": repeats * short["T"], "phi": long["phi"], "S": long["S"]}
            if not group:
                self.others.setdefault("change of period", []).append((short, end))
        else:
            end = short
        step = (end, second) if short is first else (first, end)
        (self.others.setdefault(group, []) if group else self.steps).append(step)

    def add_route(self, seed: SeedResult) -> None:
        rows, route = seed.rows, seed.route
        for row in route[1:]:
            self.add(rows[row["parent"]], row, "curve of an event" * (row["action"] == "curve"))
        tried = [row for row in rows if not row["on_route"] and row["action"] == "step"]
        # The rest of a step in which the route switches is no try.
        if any(not (rows[r["parent"]]["on_route"] or rows[r["parent"]]["event"]) for r in tried):
            for row in tried:
                self.add(rows[row["parent"]], row, "also tried")
        self.events += filter(is_event, route)

    def add_exploration(self, found: Connections) -> None:
        main, *_ = found.region.ranges
        for edge in found.edges:
            rows = found.rows(edge)
            if rows[0]["parameter"] != main:
                continue
            rows = [*({**row, "unstable_after": None} for row in found.branch_point(edge)), *rows]
            for pair in pairwise(rows):
                self.add(
                    *pair, "" if found.region.in_diagram(rows[-1]) else "other lines of the web"
                )
        for edge in found.leaps:
            if found.region.in_diagram(row := found.rows(edge)[0]):
                self.add(row["leap_from"], row)
        self.events += filter(found.region.in_diagram, found.events)


def draw_diagram(axes: Axes, diagram: Diagram, name: str, y: str = "", colour: str = "") -> None:
    """Unless they are named, the vertical axis and the colours are chosen by what is known."""
    rows = [row for step in diagram.steps for row in step]
    y = y or ("mean_square" if any("frequency" in row for row in rows) else "T")
    if y not in (choices := (*VERTICAL, *diagram.equation.names)):
        raise InputError(f"the vertical axis must be one of {', '.join(choices)}, not {y!r}")

    def place(row: Record) -> tuple[float, float]:
        value = shown(row, diagram.equation).get(y)
        return row[name], np.nan if value is None else value

    def lines(steps: Sequence[Step], **style: Any) -> LineCollection:
        ends = np.array([[place(row) for row in step] for step in steps]).reshape(-1, 2, 2)
        if y in ("phi", "S"):  # where an angle wraps round
            ends[np.abs(np.diff(ends[..., 1])[:, 0]) > np.nanmax(ends[..., 1], initial=0) / 2] = (
                np.nan
            )
        return LineCollection(list(ends), **{"capstyle": "round", **style})

    for group, steps in diagram.others.items():
        style: dict[str, Any] = {"colors": "0.4", "linestyles": ":", "linewidths": 0.8}
        style = {"colors": "magenta", "linestyles": "--"} if group.startswith("leap") else style
        light = not group.startswith(("leap", "change"))
        if y == "T" or not group.startswith("change"):
            # A stray branch would squash the rest.
            axes.add_collection(
                lines(steps, label=group, **(_LIGHT if light else style)), autolim=not light
            )
    # A wave has no T, and an orbit no frequency. What is not drawn must not enter the legend.
    visible = [step for step in diagram.steps if np.isfinite(place(step[1])[1])]
    counts = np.array([_dimension(*step) for step in visible], float)
    if colour == "dimension" and not np.isfinite(counts).any():
        raise InputError("no unstable dimensions are stored along these branches; see `stability`")
    if colour == "dimension" or (not colour and np.isfinite(counts).sum() > len(counts) / 2):
        levels = np.arange(np.nanmin(counts) - 0.5, np.nanmax(counts) + 1)
        colours = colormaps["turbo"].with_extremes(bad="0.5")
        drawn = lines(visible, cmap=colours, norm=BoundaryNorm(levels, 256), linewidths=1.8)
        drawn.set_array(np.ma.masked_invalid(counts))
        axes.add_collection(drawn)
        ticks = MaxNLocator(integer=True, min_n_ticks=1)
        axes.figure.colorbar(
            drawn, ax=axes, label="unstable dimension", ticks=ticks
        ).minorticks_off()
    else:
        for k, (symmetry, steps) in enumerate(_by_symmetry(visible)):
            shade: Any = colormaps["tab20"]((2 * k + k // 10) % 20)
            axes.add_collection(lines(steps, colors=[shade], linewidths=1.4, label=symmetry))
    for kind, (marker, shade, size) in _MARKS.items():
        events = [place(row) for row in diagram.events if row["event"] == kind]
        if events := [each for each in events if np.isfinite(each[1])]:
            small = 0.6 if len(events) > _CROWD else 1
            style = {"marker": marker, "color": shade, "ms": size * small, "mew": 0.9 * small}
            axes.plot(
                *np.transpose(events),
                ls="none",
                fillstyle="none",
                label=_words(kind),
                **style,
            )
    axes.autoscale_view()
    axes.set(xlabel=label(name, diagram.equation), ylabel=label(y, diagram.equation))
    if axes.get_legend_handles_labels()[0]:
        legend_below(axes, 3 if axes.figure.axes.index(axes) else 5)


def _by_symmetry(steps: list[Step]) -> Iterator[tuple[str, list[Step]]]:
    groups: dict[str, list[Step]] = {}
    for first, second in steps:
        symmetry = (first if second["event"] else second)["symmetry"]
        name = "plane wave" if symmetry.startswith("plane") else symmetry
        groups.setdefault("no symmetry" if name == "none" else name, []).append((first, second))
    return iter(sorted(groups.items()))


def _dimension(first: Record, second: Record) -> int | None:
    """The unstable dimension on the way between two points."""
    ends = (
        second.get("unstable_before") if second["event"] else second["unstable_dimension"],
        first.get("unstable_after") if first["event"] else first["unstable_dimension"],
    )
    return next((count for count in ends if count is not None), None)


def draw_plane(axes: Axes, curves: Sequence[list[Record]], equation: Equation) -> None:
    """Curves of events, in the plane of the two parameters that the first one varies."""

    def varied(curve: list[Record]) -> list[str]:
        return [name for name in equation.names if len({row[name] for row in curve}) > 1]

    x, y = (*varied(curves[0]), *equation.names)[:2]
    named = set()
    for curve in curves:
        if not set(varied(curve)) <= {x, y}:
            raise InputError(
                f"one curve is in {x} and {y}, and another in {' and '.join(varied(curve))}"
            )
        kind = next(
            (row["event"] for row in curve[::-1] if row["event"] in CODIMENSION_ONE), "fold"
        )
        shade = "tab:blue" if kind == "hopf" else _MARKS[kind][1]
        style: dict[str, Any] = {
            "color": shade,
            "ls": "--" if kind == "torus" else "-",
            "lw": 1.3,
            "ms": 2,
        }
        words = _words(kind) * (kind not in named)
        axes.plot(
            *([row[name] for row in curve] for name in (x, y)), marker="o", label=words, **style
        )
        for row in (row for row in curve if row["event"] not in (*CODIMENSION_ONE, None)):
            marker, _, size = _MARKS.get(row["event"], _MARKS["resonance_1_2"])
            words = _words(row["event"]) * (row["event"] not in named)
            axes.plot(row[x], row[y], "k" + marker, ms=size, fillstyle="none", label=words)
            named.add(row["event"])
        named.add(kind)
    axes.set(xlabel=label(x, equation), ylabel=label(y, equation))
    legend_below(axes, 3)


def _words(kind: str) -> str:
    if kind.startswith("resonance"):
        return f"{':'.join(kind.split('_')[1:])} resonance"
    return {"hopf": "Hopf", "bogdanov_takens": "Bogdanov-Takens"}.get(kind, kind.replace("_", " "))
