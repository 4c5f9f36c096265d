"""Drawing branches and curves of events on given axes, so that they read in grey and in print."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import BoundaryNorm, ListedColormap
from matplotlib.ticker import MaxNLocator

from .._arrays import Array
from .._errors import InputError
from ..equation._equation import stand_ins
from ..problems._state import CODIMENSION_ONE
from ..store._columns import Record
from ._diagram import JUMPS, LEAPS, STARTS, WEB, Diagram, Run, label_of
from ._draw_orbit import assigned, name_axis

COLOURINGS = "stability", "dimension", "symmetry"
# Paul Tol's "muted" scheme, which readers with any colour blindness can tell apart, and black.
PALETTE = "#000000 #CC6677 #332288 #117733 #88CCEE #882255 #44AA99 #999933 #AA4499 #DDCC77"
_MARKERS = dict(
    zip(["SN", "HB", "PD", "TR", "BP", "PM", "CP", "BT", "SB", "TV"], "o*Dxsd<>vh", strict=True)
)
_STYLES: dict[str, dict[str, Any]] = {
    "stable": {"linestyles": "solid", "linewidths": 1.5},
    "unstable": {"linestyles": [(0, (4, 2))], "linewidths": 0.7},
    "stability not computed": {"linestyles": [(0, (1, 1.2))], "linewidths": 1.0},
}
_OTHERS: dict[str, dict[str, Any]] = {
    LEAPS: {"colors": "#AA4499", "linestyles": "dashdot", "linewidths": 1.2},
    JUMPS: {"colors": "0.7", "linestyles": ":", "linewidths": 0.5},
}
_CURVES = {"SN": "-", "HB": "--", "PD": "-.", "TR": ":", "SB": "-", "TV": "--"}
_ENDS = "|X8PH1"
_CROWD = 40  # events in view; more are drawn smaller, and labelled in the legend alone
_SIDES = np.array([(1, 1), (-1, 1), (1, -1), (-1, -1)])  # where a label may stand
_ROOM = 14, 9  # points that a label takes, across and up


@dataclass(frozen=True)
class View:
    """What is not named is chosen by what is known."""

    x: str = ""
    y: str = ""
    colour: str = ""
    branches: Sequence[object] = ()
    xlim: Sequence[float] | None = None
    ylim: Sequence[float] | None = None

    def __post_init__(self) -> None:
        if self.colour not in ("", *COLOURINGS):
            raise InputError(f"colour must be one of {', '.join(COLOURINGS)}, not {self.colour!r}")
        for span in (self.xlim, self.ylim):
            if span is not None and not (len(span) == 2 and -np.inf < span[0] < span[1] < np.inf):
                raise InputError(f"the range of an axis is two rising numbers, not {span}")


class _Sheet:
    """Axes with their two columns."""

    def __init__(self, axes: Axes, diagram: Diagram, view: View, usual: tuple[str, str]) -> None:
        self.axes, self.diagram, self.view = axes, diagram, view
        self.x, self.y = self.names = view.x or usual[0], view.y or usual[1]
        self.parameters = [stand_ins(diagram.equation).get(name, name) for name in self.names]
        """The same, with each of a resonator's quantities as the parameter that it stands for."""
        self._ink: list[Array] = []
        self._wraps = np.array([diagram.wrap(name) / 2 for name in self.names])

    def places(self, rows: Sequence[Record]) -> Array:
        return np.array([self.diagram.column(rows, name) for name in self.names], float).T

    def line(self, rows: Sequence[Record]) -> Array:
        """It is broken where an angle wraps round."""
        points = self.places(rows)
        jumps = np.flatnonzero((np.abs(np.diff(points, axis=0)) > self._wraps).any(axis=1))
        self._ink.append(np.insert(points, jumps + 1, np.nan, axis=0))
        return self._ink[-1]

    def lines(self, runs: Iterable[Run], fit: bool = True, **style: Any) -> LineCollection:
        drawn = LineCollection([self.line(run.rows) for run in runs], **style)
        self.axes.add_collection(drawn, autolim=fit)
        return drawn

    def finish(self, rows: Sequence[Record], events: Sequence[Record]) -> None:
        axes, equation = self.axes, self.diagram.equation
        axes.autoscale_view()
        name_axis(axes.xaxis, self.x, equation)
        name_axis(axes.yaxis, self.y, equation)
        axes.set(**{key: span for key in ("xlim", "ylim") if (span := getattr(self.view, key))})
        moving = (*self.diagram.varied(rows), *self.parameters)
        fixed = {name: rows[0][name] for name in equation.names if name not in moving}
        axes.set_title(assigned(fixed, equation), fontsize="medium")
        self._mark(events)

    def _mark(self, events: Sequence[Record]) -> None:
        axes, places = self.axes, self.places(events).reshape(-1, 2)
        box = axes.viewLim
        shares = (places - box.p0) / box.size
        seen = np.flatnonzero(((shares >= 0) & (shares <= 1)).all(axis=1))
        kinds, size = (
            defaultdict[tuple[str, str], list[int]](list),
            2.5 if len(seen) > _CROWD else 4,
        )
        for k in seen:
            kinds[label_of(events[k]["event"])].append(k)
        for (short, words), chosen in sorted(kinds.items()):
            marker = _MARKERS.get(short, "^" if short[0] == "R" else "P")
            style: Any = {
                "ms": size * (1.6 if marker == "*" else 1),
                "mew": size / 6,
                "mfc": "white",
            }
            axes.plot(*places[chosen].T, f"k{marker}", label=f"{short}: {words}", **style)
        if len(seen) <= _CROWD:
            self._label(places[seen], [label_of(events[k]["event"])[0] for k in seen])

    def _label(self, places: Array, labels: list[str]) -> None:
        """Each goes to the side that is clearest of lines, unless other labels take them all."""
        axes, box, taken = self.axes, self.axes.viewLim, list[Array]()
        room = np.array(axes.bbox.size) * 72 / axes.figure.dpi / _ROOM
        shares = np.linspace(0, 1, 12)[:, None, None]
        ink = np.vstack([(o[:-1] + shares * np.diff(o, axis=0)).reshape(-1, 2) for o in self._ink])
        ink = (ink - box.p0) / box.size * room
        for place, text in zip(places, labels, strict=True):
            cells = (place - box.p0) / box.size * room + _SIDES / 1.5
            free = [
                k
                for k, cell in enumerate(cells)
                if (abs(cell - room / 2) < room / 2 - 0.4).all()
                and all(abs(cell - other).max() > 1 for other in taken)
            ]
            if free:
                k = min(free, key=lambda k: (abs(ink - cells[k]) < 0.6).all(axis=1).sum())
                taken.append(cells[k])
                sides = {"ha": ("right", "left"), "va": ("top", "bottom")}
                style: Any = {
                    key: sides[key][int(s > 0)] for key, s in zip(sides, _SIDES[k], strict=True)
                }
                offset = tuple(2.5 * _SIDES[k])
                axes.annotate(
                    text, tuple(place), offset, textcoords="offset points", size="small", **style
                )


def draw_diagram(axes: Axes, diagram: Diagram, view: View) -> None:
    diagram = diagram.only(view.branches) if len(view.branches) else diagram
    if not diagram.rows:
        hint = "; `plane` draws curves" if diagram.curves else ""
        raise InputError(f"there is no path yet{hint}")
    sheet = _Sheet(axes, diagram, view, diagram.usual_axes())
    # A wave has no T, and an orbit no frequency. What is not drawn must not enter the legend.
    groups = defaultdict[str, list[Run]](list)
    for run in diagram.runs:
        hidden = run.group == JUMPS and "T" not in sheet.names
        hidden |= run.group == WEB and run.rows[-1]["parameter"] not in sheet.parameters
        if not hidden and np.isfinite(sheet.places(run.rows[-1:])).all():
            groups[run.group].append(run)
    if not (runs := groups.pop("", None)):
        older = "; earlier releases did not store the peak" if "peak" in sheet.names else ""
        raise InputError(f"none of these solutions has both {sheet.x} and {sheet.y}{older}")
    for group, others in groups.items():  # a stray branch would squash the rest
        style = _OTHERS.get(group, {"colors": "0.85", "linewidths": 0.6})
        sheet.lines(others, group in _OTHERS, label=group, zorder=1, **style)
    if view.colour == "dimension":
        _by_dimension(sheet, runs)
    else:
        _by_stability(sheet, runs)
    sheet.finish([row for run in runs for row in run.rows], diagram.events)


def _by_stability(sheet: _Sheet, runs: list[Run]) -> None:
    """The colours tell the symmetries, or else the waves from the orbits."""
    parts, colours = defaultdict[str, list[Run]](list), PALETTE.split()
    for run in runs:
        symmetry = "no symmetry" if run.symmetry == "none" else run.symmetry
        kind = "waves" if "frequency" in run.rows[-1] else "orbits"
        parts[symmetry if sheet.view.colour == "symmetry" else kind].append(run)
    for k, name in enumerate(sorted(parts, reverse=sheet.view.colour != "symmetry")):
        colour, thick = colours[k % len(colours)], 1 + k // len(colours)
        if len(parts) > 1:
            sheet.lines([], colors=colour, linewidths=2 * thick + 1, label=name)
        for stability, style in _STYLES.items():
            if chosen := [run for run in parts[name] if run.stability == stability]:
                width = {"linewidths": thick * style["linewidths"]}
                sheet.lines(chosen, colors=colour, gid=stability, **{**style, **width})
    for stability, style in _STYLES.items():
        if any(run.stability == stability for run in runs):
            sheet.lines([], colors="black", label=stability, **style)


def _by_dimension(sheet: _Sheet, runs: list[Run]) -> None:
    counts = np.array([run.dimension for run in runs], float)
    if not np.isfinite(counts).any():
        raise InputError("no unstable dimensions are stored along these branches; see `stability`")
    levels = np.arange(np.nanmin(counts) - 0.5, np.nanmax(counts) + 1)
    shades = ListedColormap(colormaps["viridis"](np.linspace(0, 0.9, 256))).with_extremes(bad="0.8")
    drawn = sheet.lines(runs, cmap=shades, norm=BoundaryNorm(levels, 256), linewidths=1.2)
    drawn.set_array(np.ma.masked_invalid(counts))
    ticks = MaxNLocator(integer=True, min_n_ticks=1)
    bar = sheet.axes.figure.colorbar(drawn, ax=sheet.axes, label="unstable dimension", ticks=ticks)
    bar.minorticks_off()


def draw_plane(axes: Axes, diagram: Diagram, view: View) -> None:
    """Curves of events, with a mark at each one's end that says why it is there."""
    diagram = diagram.only(view.branches) if len(view.branches) else diagram
    if not diagram.curves:
        raise InputError("there is no curve; `cgle-petsc curve` makes one")
    sheet = _Sheet(axes, diagram, view, diagram.plane())
    kinds, ends = list[str](), defaultdict[str, list[Record]](list)
    for curve in diagram.curves:
        if not (view.x or view.y or set(varied := diagram.varied(curve.rows)) <= {*sheet.names}):
            raise InputError(
                f"one curve is in {sheet.x} and {sheet.y}, and another in {' and '.join(varied)}"
            )
        short, words = label_of(curve.kind)
        name = ""  # each kind enters the legend once
        if short not in kinds:
            name = f"{short}: {words}"
            kinds.append(short)
        style: Any = _CURVES.get(short, (0, (6, 1.5, 1, 1.5, 1, 1.5)))
        colour = PALETTE.split()[kinds.index(short)]
        axes.plot(*sheet.line(curve.rows).T, color=colour, ls=style, lw=1.2, label=name)
        if curve.ends[1]:
            ends[curve.ends[1]].append(curve.rows[-1])
        alike = (o for o in diagram.curves if o is not curve and o.kind == curve.kind)
        firsts = sheet.places([curve.rows[0], *(o.rows[k] for o in alike for k in (0, -1))])
        if curve.ends[0] and not np.isclose(firsts[1:], firsts[0], 1e-3).all(axis=1).any():
            ends[curve.ends[0]].append(curve.rows[0])
    markers = iter(_ENDS)
    for words, rows in sorted(ends.items(), key=lambda item: "target" not in item[0]):
        marker = "." if words == STARTS else next(markers)
        axes.plot(*sheet.places(rows).T, f"k{marker}", ms=6, mew=1, fillstyle="none", label=words)
    rows = [row for curve in diagram.curves for row in curve.rows]
    sheet.finish(rows, [row for row in rows if row["event"] not in (*CODIMENSION_ONE, None)])
