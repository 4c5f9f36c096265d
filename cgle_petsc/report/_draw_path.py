"""Drawing routes on given axes."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import BoundaryNorm
from matplotlib.ticker import MaxNLocator

from ..model._orbit import TWO_PI, reduced
from ..model._types import Array
from ..store._journal_file import Record
from ..store._results import SeedResult
from ._draw_orbit import legend_below, legend_beside

LABELS = {"R": "$R$", "nu": r"$\nu$", "mu": r"$\mu$", "T": "$T$", "S": "$S$", "phi": r"$\varphi$"}
_MARKS = {
    "fold": ("o", "black", 3),
    "symmetry_gained": ("^", "tab:green", 8),
    "symmetry_broken": ("v", "tab:red", 7),
    "branch_point": ("s", "tab:brown", 6),
    "period_doubling": ("D", "tab:purple", 5),
    "torus": ("x", "0.25", 5),
    "unresolved": ("$?$", "tab:orange", 9),
}


def main_parameter(rows: Sequence[Record]) -> str:
    """R if it varies at all, else the parameter that most steps vary."""
    counts = Counter(row["parameter"] for row in rows)
    return "R" if "R" in counts or not counts else str(counts.most_common(1)[0][0])


def series(rows: Sequence[Record], name: str) -> Array:
    """A column. An angle starts in [0, 2 pi) and goes on without jumps."""
    values = np.array([row[name] for row in rows], float)
    if name in ("phi", "S") and len(values):
        values = np.unwrap(values, period=TWO_PI)
        values += reduced(values[0]) - values[0]
    return values


def draw_series(axes: Axes, rows: Sequence[Record], name: str, against: str | None) -> None:
    """One column against a parameter, or against the step."""
    values = series(rows, name)
    axes.plot(series(rows, against) if against else np.arange(len(rows)), values, linewidth=1)
    axes.set(xlabel=LABELS[against] if against else "step", ylabel=LABELS[name])
    if np.ptp(values) < 1e-9:
        axes.set_ylim(values[0] - 0.5, values[0] + 0.5)


def draw_bifurcations(axes: Axes, seed: SeedResult) -> None:
    """T along the route, coloured by any known unstable dimension, over what else was tried."""
    rows, route = seed.rows, seed.route
    name = main_parameter(route)

    def segments(chosen: list[Record]) -> list[list[tuple[float, float]]]:
        return [[(r[name], r["T"]) for r in (rows[row["parent"]], row)] for row in chosen]

    def is_jump(row: Record) -> bool:
        return not 0.6 < row["T"] / rows[row["parent"]]["T"] < 1.6

    tried = [r for r in rows if not r["on_route"] and r["action"] == "step" and not is_jump(r)]
    # The rest of a step in which the route switches is no try.
    if any(not (rows[r["parent"]]["on_route"] or rows[r["parent"]]["event"]) for r in tried):
        lines = LineCollection(segments(tried), colors="0.8", linewidths=0.8, label="also tried")
        axes.add_collection(lines, autolim=False)  # a stray branch would squash the route
    if jumps := [row for row in route[1:] if is_jump(row)]:
        lines = LineCollection(
            segments(jumps), colors="0.3", linestyles=":", label="change of period"
        )
        axes.add_collection(lines)
    steps = [row for row in route[1:] if not is_jump(row)]
    counts = np.array([_dimension(row, rows[row["parent"]]) for row in steps], float)
    if np.isfinite(counts).sum() > len(counts) / 2:
        levels = np.arange(np.nanmin(counts) - 0.5, np.nanmax(counts) + 1)
        colours = colormaps["turbo"].with_extremes(bad="0.5")
        lines = LineCollection(
            segments(steps), cmap=colours, norm=BoundaryNorm(levels, 256), linewidths=2
        )
        lines.set_array(np.ma.masked_invalid(counts))
        ticks = MaxNLocator(integer=True, min_n_ticks=1)
        axes.figure.colorbar(
            lines, ax=axes, label="unstable dimension", ticks=ticks
        ).minorticks_off()
    else:
        lines = LineCollection(segments(steps), linewidths=1.2, label="route")
    axes.add_collection(lines)
    for kind, (marker, colour, size) in _MARKS.items():
        if events := [row for row in route if row["event"] == kind]:
            place = series(events, name), series(events, "T")
            axes.plot(
                *place,
                linestyle="none",
                marker=marker,
                color=colour,
                markersize=size,
                fillstyle="none",
                label=kind.replace("_", " "),
            )
    axes.autoscale_view()
    axes.set(xlabel=LABELS[name], ylabel="$T$", title="Period along the route")
    if axes.get_legend_handles_labels()[0]:
        legend_below(axes, 3)


def _dimension(row: Record, before: Record) -> int | None:
    """The unstable dimension on the way to a point."""
    if row["event"]:
        return row.get("unstable_before")
    return row["unstable_dimension"] if row["action"] == "step" else before["unstable_dimension"]


def draw_paths(axes: Axes, seeds: Sequence[SeedResult]) -> None:
    name = main_parameter([row for seed in seeds for row in seed.route])
    colours = colormaps["tab10"]
    for i, seed in enumerate(seed for seed in seeds if seed.route):
        place = series(seed.route, name), series(seed.route, "T")
        style: dict[str, Any] = {
            "color": colours(i % 10),
            "linestyle": ("-", "--", ":")[i // 10 % 3],
        }
        axes.plot(
            *place,
            linewidth=1,
            marker="o",
            markersize=4,
            markevery=[0, -1],
            label=f" {seed.name}",
            **style,
        )
    axes.set(
        xlabel=LABELS[name],
        ylabel="$T$",
        title="Period along each route (a leg in another parameter is vertical)",
    )
    if 0 < len(axes.lines) <= 20:
        legend_beside(axes, title="seed")


def draw_dimensions(axes: Axes, seeds: Sequence[SeedResult]) -> None:
    summaries, places = [seed.summary() for seed in seeds], np.arange(len(seeds))
    for key, label, offset in (
        ("start_unstable_dimension", "start", -0.2),
        ("unstable_dimension", "end", 0.2),
    ):
        counts = np.array([row.get(key) for row in summaries], float)
        if len(seeds) <= 60:
            axes.bar(places + offset, counts, 0.4, label=label)
        else:  # bars would be thinner than a pixel
            axes.plot(places, counts, "o", markersize=4 if offset < 0 else 2, label=label)
    names = [seed.name for seed in seeds]
    every = 1 + len(names) // 40
    axes.set_xticks(places[::every], names[::every], rotation=90 * (max(map(len, names)) > 3))
    axes.yaxis.set_major_locator(MaxNLocator(integer=True))
    axes.set(xlabel="seed", ylabel="unstable dimension", title="Unstable dimension")
    legend_beside(axes)
