"""Drawing routes on given axes."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from .._arrays import Array
from .._errors import InputError
from ..equation._equation import parameters_in, terms
from ..fields._orbit import TWO_PI, reduced
from ..store._columns import Record
from ..store._results import SeedResult
from ._draw_orbit import label, legend_beside


def main_parameter(rows: Sequence[Record]) -> str:
    """The first of the equation's parameters that varies at all."""
    varied = {row["parameter"] for row in rows}
    return next(name for name in rows[0] if name in varied)


def main_column(rows: Sequence[Record]) -> str:
    """The period, unless there are waves, which have none."""
    return "mean_square" if any("frequency" in row for row in rows) else "T"


def columns_of(rows: Sequence[Record]) -> tuple[str, ...]:
    """Those that describe the orbits of a route."""
    if all("frequency" in row for row in rows):
        return "mean_square", "frequency", "speed"
    return "T", "S", "phi"


def series(rows: Sequence[Record], name: str, length: float = TWO_PI) -> Array:
    """A column. phi starts in [0, 2 pi) and S in [0, length), and both go on without jumps."""
    values = np.array([row[name] for row in rows], float)
    if name == "T":
        values[["frequency" in row for row in rows]] = np.nan
    if period := {"phi": TWO_PI, "S": length}.get(name):
        values = np.unwrap(values, period=period)
        values += reduced(values[0], period) - values[0]
    return values


def draw_series(axes: Axes, seed: SeedResult, name: str, against: str | None) -> None:
    """One column of a route against a parameter, or against the step."""
    rows = seed.route
    values = series(rows, name, terms(parameters_in(rows[0], seed.equation)).length)
    axes.plot(series(rows, against) if against else np.arange(len(rows)), values, linewidth=1)
    axes.set(xlabel=label(against) if against else "step", ylabel=label(name))
    size = 1 if name == "phi" else np.abs(values).max()
    if np.ptp(values) <= 1e-9 * size and np.isfinite(values[0]):
        axes.set_ylim(values[0] - 0.5, values[0] + 0.5)


def draw_paths(axes: Axes, seeds: Sequence[SeedResult]) -> None:
    if not (rows := [row for seed in seeds for row in seed.route]):
        raise InputError("the folder holds no path yet")
    name, column = main_parameter(rows), main_column(rows)
    colours = colormaps["tab10"]
    for i, seed in enumerate(seed for seed in seeds if seed.route):
        place = series(seed.route, name), series(seed.route, column)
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
        xlabel=label(name),
        ylabel=label(column),
        title="Each route (a leg in another parameter is vertical)",
    )
    if 0 < len(axes.lines) <= 20:
        legend_beside(axes, title="seed")


def draw_dimensions(axes: Axes, seeds: Sequence[SeedResult]) -> None:
    summaries, places = [seed.summary() for seed in seeds], np.arange(len(seeds))
    for key, name, offset in (
        ("start_unstable_dimension", "start", -0.2),
        ("unstable_dimension", "end", 0.2),
    ):
        counts = np.array([row.get(key) for row in summaries], float)
        if len(seeds) <= 60:
            axes.bar(places + offset, counts, 0.4, label=name)
        else:  # bars would be thinner than a pixel
            axes.plot(places, counts, "o", markersize=4 if offset < 0 else 2, label=name)
    names = [seed.name for seed in seeds]
    every = 1 + len(names) // 40
    axes.set_xticks(places[::every], names[::every], rotation=90 if max(map(len, names)) > 3 else 0)
    axes.yaxis.set_major_locator(MaxNLocator(integer=True))
    axes.set(xlabel="seed", ylabel="unstable dimension", title="Unstable dimension")
    legend_beside(axes)
