"""Whole figures. They use no pyplot, so they need no screen and leave a notebook's state alone."""

import io
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._errors import InputError
from ..equation._equation import line_only
from ..fields._orbit import Orbit, is_on_circle, is_wave, listed_modes, lookup
from ..fields._rectangle_orbit import RectangleOrbit
from ..solvers._history import residual_histories
from ..solvers._stability import Stability
from ..store._orbit_file import opened, orbit_in, read_orbit, stability_in
from ..store._results import SeedResult
from . import _draw_orbit as on_orbit
from . import _draw_path as on_path
from ._diagram import Diagram, gathered
from ._draw_diagram import View, draw_diagram, draw_plane

COLUMN, PAGE, _PRINT = 3.4, 7.0, 8  # a journal's widths in inches, and its lettering in points


def canvas(
    width: float, height: float, rows: int = 1, columns: int = 1, title: str = "", **shared: Any
) -> tuple[Figure, Any]:
    figure = Figure((width, height), layout="constrained")
    if title:
        figure.suptitle(title)
    return figure, figure.subplots(rows, columns, **shared)


def rendered(figure: Figure, kind: str = "png", dpi: int = 90) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format=kind, dpi=dpi)
    return buffer.getvalue()


def field(orbit: Orbit, periods: int) -> Figure:
    parts = on_orbit.parts(orbit.parameters.equation)
    if isinstance(orbit, RectangleOrbit) and not is_wave(orbit):
        return _moments(orbit, list(parts))
    figure, panels = canvas(max(7, 4 * len(parts)), 4, 1, len(parts), on_orbit.caption(orbit))
    for axes, part in zip(np.atleast_1d(panels), parts, strict=True):
        figure.colorbar(on_orbit.draw_field(axes, orbit, part, periods), ax=axes)
    return figure


def _moments(orbit: RectangleOrbit, parts: list[str]) -> Figure:
    """A row for each part, at three times in the period."""
    height = 3.6 * np.clip(np.divide(*orbit._at.widths[::-1]), 0.3, 1) + 0.7
    figure, rows = canvas(
        13, height * len(parts) + 0.4, len(parts), 3, on_orbit.caption(orbit), squeeze=False
    )
    for panels, part in zip(rows, parts, strict=True):
        image = on_orbit.draw_moments(panels, orbit, part, np.arange(3) * orbit.T / 3)
        figure.colorbar(image, ax=panels, shrink=0.7)
        for axes, name in zip(panels, ("0", "T/3", "2T/3"), strict=True):
            axes.set_title(f"{part} at $t = {name}$")
            axes.label_outer()
    return figure


def curves(orbit: Orbit) -> Figure:
    figure, panels = canvas(12, 3.6, 1, 4, on_orbit.caption(orbit), sharex=True, sharey=True)
    for k, name in enumerate(("0", "T/3", "2T/3", "T")):
        t = k * orbit.T / 3
        on_orbit.draw_curve(panels[k], orbit, t, f"$t = {f'{t:.3g}' if is_wave(orbit) else name}$")
        panels[k].label_outer()
    return figure


def comb(orbit: Orbit) -> Figure:
    figure, axes = canvas(8, 4, title=on_orbit.caption(orbit))
    on_orbit.draw_comb(axes, orbit)
    return figure


def profile(orbit: Orbit) -> Figure:
    figure, axes = canvas(8, 4, title=on_orbit.caption(orbit))
    on_orbit.draw_profile(axes, orbit)
    return figure


def spectra(orbits: Sequence[Orbit]) -> Figure:
    figure, panels = canvas(10, 4, 1, 2)
    on_orbit.draw_spectra(panels[0], panels[1], orbits)
    return figure


def multipliers(orbit: Orbit, stability: Stability) -> Figure:
    figure, axes = canvas(7, 5.5, title=on_orbit.caption(orbit))
    on_orbit.draw_multipliers(axes, stability, stability._sides(is_on_circle(orbit)))
    return figure


def convergence(orbit: Orbit) -> Figure:
    unknowns, histories = residual_histories(orbit)
    figure, axes = canvas(7, 4.5, title=on_orbit.caption(orbit))
    for name, history in histories.items():
        label = f"{name.replace('_', ' ')}: {len(history) - 1} iterations"
        axes.loglog(1 + np.arange(len(history)), history / history[0], label=label)
    axes.set(
        xlabel="iteration + 1", ylabel="relative residual", title=f"GMRES on {unknowns:,} unknowns"
    )
    axes.legend(title="preconditioner", loc="lower left")
    return figure


def route_of(seed: SeedResult) -> list[dict[str, Any]]:
    if len(seed.route) < 2:
        raise InputError(f"{seed.folder} holds no path yet")
    return seed.route


def path(seed: SeedResult) -> Figure:
    route = route_of(seed)
    figure, panels = canvas(12, 3.8, 1, 3, f"Seed {seed.name}")
    for axes, name in zip(panels, on_path.columns_of(route), strict=True):
        on_path.draw_series(axes, seed, name, on_path.main_parameter(route))
    return figure


def steps(seed: SeedResult) -> Figure:
    route = route_of(seed)
    names = [*dict.fromkeys(row["parameter"] for row in route), *on_path.columns_of(route)]
    figure, panels = canvas(8, 1.7 * len(names), len(names), 1, f"Seed {seed.name}", sharex=True)
    for axes, name in zip(panels, names, strict=True):
        on_path.draw_series(axes, seed, name, None)
        axes.label_outer()
    return figure


def coefficient(seed: SeedResult, mode: Sequence[int] | None) -> Figure:
    route = route_of(seed)
    line_only(seed.equation, "`plot coefficient`")
    if mode is None:
        m, n, values = listed_modes(read_orbit(seed.folder / route[0]["file"]))
        mode = [index[np.abs(values).argmax()] for index in (m, n)]
    where = np.array(mode[0]), np.array(mode[1])
    values = np.array([lookup(read_orbit(seed.folder / row["file"]), *where) for row in route])
    name = on_path.main_parameter(route)
    figure, panels = canvas(12, 3.8, 1, 3, f"Seed {seed.name}", sharey=True)
    symbol = f"a_{{{mode[0]},{mode[1]}}}"
    labels = f"Re ${symbol}$", f"Im ${symbol}$", f"$|{symbol}|$"
    for axes, label, part in zip(
        panels, labels, (values.real, values.imag, abs(values)), strict=True
    ):
        axes.plot(on_path.series(route, name), part, linewidth=1)
        axes.set(xlabel=on_orbit.label(name), title=label)
    return figure


def for_print(
    draw: Callable[[Axes, Diagram, View], None], diagram: Diagram, view: View, width: float
) -> Figure:
    """So many inches wide, with lettering to be printed at that size, and its legend below."""
    with rc_context({"font.size": _PRINT, "axes.linewidth": 0.6}):
        figure, axes = canvas(width, 0.8 + 0.6 * width)
        draw(axes, diagram, view)
        for each in figure.axes:
            each.tick_params(labelsize=_PRINT, width=0.6)
        if count := len(axes.get_legend_handles_labels()[0]):
            columns = min(count, int(width / 1.6))
            figure.legend(
                loc="outside lower center", ncols=columns, frameon=False, fontsize=_PRINT - 1
            )
            figure.set_figheight(figure.get_figheight() + 0.15 * -(-count // columns))
    return figure


def paths(seeds: Sequence[SeedResult]) -> Figure:
    figure, axes = canvas(10, 5.5)
    on_path.draw_paths(axes, seeds)
    return figure


def dimensions(seeds: Sequence[SeedResult]) -> Figure:
    figure, axes = canvas(10, 3.2)
    on_path.draw_dimensions(axes, seeds)
    return figure


def overview(seed: SeedResult) -> Figure | None:
    """A seed's start, route and end on one sheet; None if it has no orbit yet."""
    files = [file for which in ("start", "end") if (file := seed.folder / f"{which}.h5").exists()]
    if not files:
        return None
    # Every run draws this, and a constrained layout would take longer than the drawing.
    figure = Figure((13, 8.4))
    margins = {"left": 0.075, "right": 0.91, "bottom": 0.13, "top": 0.95}
    panels = figure.subplots(2, 3, gridspec_kw={**margins, "wspace": 0.33, "hspace": 0.6})
    moved = len(seed.route) > 1
    orbits = []
    for axes, file in zip(panels[0], files if moved else files[:1], strict=False):
        with opened(file) as opened_file:
            orbit, stability = orbit_in(opened_file), stability_in(opened_file)
        orbits.append(orbit)
        part = on_orbit.main_part(orbit.parameters.equation)
        figure.colorbar(on_orbit.draw_field(axes, orbit, part, 2, 1), ax=axes)
        span = ", for $t = 0$" if isinstance(orbit, RectangleOrbit) else ", over two periods"
        span = "" if is_wave(orbit) else span
        axes.set_title(f"{part} at the {file.stem}{span}")
    if len(orbits) == 1 and isinstance(orbit, RectangleOrbit):
        first = next(iter(on_orbit.parts(orbit.parameters.equation)))
        figure.colorbar(on_orbit.draw_field(panels[0, 1], orbit, first, 1), ax=panels[0, 1])
    elif len(orbits) == 1:
        on_orbit.draw_curve(panels[0, 1], orbit, 0, "At the start, for $t = 0$")
    diagram = gathered([seed])
    if diagram.curves or diagram.rows:
        plane = diagram.curves and diagram.varied(diagram.curves[-1].rows)
        diagram.curves = [o for o in diagram.curves if diagram.varied(o.rows) == plane]
        (draw_plane if diagram.curves else draw_diagram)(panels[0, 2], diagram, View())
        on_orbit.legend_below(panels[0, 2], 3)
    else:
        panels[0, 2].set_axis_off()
    on_orbit.draw_spectra(panels[1, 0], panels[1, 1], orbits)
    if stability:
        sides = stability._sides(is_on_circle(orbit))
        on_orbit.draw_multipliers(panels[1, 2], stability, sides)
        panels[1, 2].set_title(f"At the {file.stem}: {on_orbit.counts_in_words(sides)}")
    return figure
