"""A movie of an orbit as it moves along its route."""

from pathlib import Path

import numpy as np
from matplotlib.animation import FFMpegWriter, PillowWriter
from matplotlib.figure import Figure

from .._errors import InputError
from ..store._orbit_file import read_orbit
from ..store._results import SeedResult
from . import _draw_orbit as on_orbit
from . import _draw_path as on_path
from ._figures import route_of

_FRAMES, _PER_SECOND = 120, 8  # at most, so a movie lasts 15 s


def write_movie(seed: SeedResult, file: Path) -> None:
    """The place on the route, A(x, 0) in the complex plane, and |A| over one period."""
    if file.suffix.lower() == ".mp4" and not FFMpegWriter.isAvailable():
        raise InputError("an .mp4 movie needs ffmpeg, which was not found; a .gif needs nothing")
    writer = (FFMpegWriter if file.suffix.lower() == ".mp4" else PillowWriter)(_PER_SECOND)
    route = route_of(seed)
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
            on_orbit.draw_curve(curve, orbit, 0, "$t = 0$")
            on_orbit.draw_field(field, orbit, on_orbit.main_part(orbit.parameters.equation), 1)
            figure.suptitle(on_orbit.caption(orbit))
            writer.grab_frame()
