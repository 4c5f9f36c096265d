"""A movie of an orbit as it moves along its route."""

from pathlib import Path

import numpy as np
from matplotlib.animation import FFMpegWriter, PillowWriter
from matplotlib.figure import Figure

from .._errors import InputError
from ..fields._orbit import Orbit
from ..fields._rectangle_orbit import RectangleOrbit
from ..store._orbit_file import read_orbit
from ..store._results import SeedResult
from . import _draw_orbit as on_orbit
from . import _draw_path as on_path
from ._draw_rectangle import draw_values, pixels
from ._figures import route_of

_FRAMES, _PER_SECOND = 120, 8  # at most, so a movie lasts 15 s
_IN_PERIOD = 40


def _writer(file: Path) -> FFMpegWriter | PillowWriter:
    if file.suffix.lower() == ".mp4" and not FFMpegWriter.isAvailable():
        raise InputError("an .mp4 movie needs ffmpeg, which was not found; a .gif needs nothing")
    return (FFMpegWriter if file.suffix.lower() == ".mp4" else PillowWriter)(_PER_SECOND)


def write_period(orbit: Orbit, file: Path) -> None:
    """The parts of a field on a rectangle through its period, or through one turn of a wave."""
    if not isinstance(orbit, RectangleOrbit):
        raise InputError(
            "a movie of the line is made from a seed's folder; `plot field` shows an orbit"
        )
    writer, parts = _writer(file), on_orbit.parts(orbit.parameters.equation)
    span = abs(2 * np.pi / orbit.frequency) if orbit.frequency else orbit.T
    times, (x, y) = np.linspace(0, span, _IN_PERIOD, endpoint=False), pixels(orbit, 300)
    values, figure = orbit.field(x, times, y), Figure((max(7, 4.4 * len(parts)), 4.2))
    images = {}
    for axes, (name, taken) in zip(
        figure.subplots(1, len(parts), squeeze=False)[0], parts.items(), strict=True
    ):
        colours = on_orbit.colours_for(taken(values), taken is not np.abs)
        images[name] = draw_values(axes, taken(values[0]), x, y, colours)
        figure.colorbar(images[name], ax=axes, shrink=0.7)
        axes.set_title(name)
    figure.subplots_adjust(0.06, 0.12, 0.97, 0.8, 0.3)
    with writer.saving(figure, str(file), 80):
        for t, frame in zip(times, values, strict=True):
            for name, taken in parts.items():
                images[name].set_data(taken(frame))
            figure.suptitle(f"{on_orbit.caption(orbit)};  $t = {t:.3g}$")
            writer.grab_frame()


def write_movie(seed: SeedResult, file: Path) -> None:
    """The place on the route, A(x, 0) in the complex plane, and |A| over one period.

    On a rectangle those two are Re A and |A| at t = 0.
    """
    writer, route = _writer(file), route_of(seed)
    name = on_path.main_parameter(route)
    figure = Figure((12, 4))  # with a fixed layout, or the panels would shift from frame to frame
    where, curve, field = figure.subplots(1, 3)
    column = on_path.main_column(route)
    on_path.draw_series(where, seed, column, name)
    (marker,) = where.plot([], [], "C3o")
    figure.subplots_adjust(0.07, 0.13, 0.98, 0.84, 0.3)
    with writer.saving(figure, str(file), 80):
        for position in np.unique(np.linspace(0, len(route) - 1, _FRAMES).round().astype(int)):
            row = route[position]
            orbit = read_orbit(seed.folder / row["file"])
            marker.set_data([row[name]], [row[column]])
            curve.clear()
            field.clear()
            if isinstance(orbit, RectangleOrbit):
                on_orbit.draw_field(curve, orbit, next(iter(on_orbit.parts(seed.equation))), 1)
            else:
                on_orbit.draw_curve(curve, orbit, 0, "$t = 0$")
            on_orbit.draw_field(field, orbit, on_orbit.main_part(orbit.parameters.equation), 1)
            figure.suptitle(on_orbit.caption(orbit))
            writer.grab_frame()
