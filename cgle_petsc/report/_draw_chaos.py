"""Figures of a simulation, alone and beside an orbit."""

import numpy as np
from matplotlib.figure import Figure

from .._arrays import Array
from ..equation._equation import ParameterSet, terms, widths_of
from ..fields._orbit import is_wave
from ..search._snapshots import Snapshots
from ..search._visits import Visits
from ._draw_orbit import centring_shift, colours_for, main_part, stated
from ._draw_rectangle import draw_values, lower_corner
from ._figures import canvas

_PERIODS = 1.5  # that are shown to either side of an approach
_ROWS, _POINTS = 400, 256  # of its picture: about the most in t, and the least in x


def space_time(moduli: Array, t: Array, parameters: ParameterSet) -> Figure:
    """`moduli` are rows of the field `as_pictured`."""
    figure, axes = canvas(10, 4, title=stated(parameters))
    at, points = terms(parameters), moduli.shape[1]
    moved = points // 2 if centring_shift(moduli, at) else 0
    left, moduli = -at.width * moved / points, np.roll(moduli, moved, axis=1)
    extent = t[0], max(t[-1], t[0] + 1e-300), left, left + at.width
    colours = colours_for(moduli, at.group.real)
    image = axes.imshow(moduli.T, origin="lower", aspect="auto", extent=extent, **colours)
    axes.set(xlabel="$t$", ylabel="$x$")
    figure.colorbar(image, ax=axes, label=main_part(parameters.equation))
    return figure


def snapshots(pictures: dict[float, Array], parameters: ParameterSet) -> Figure:
    """Of a field on a rectangle `as_pictured`, by their times."""
    figure, panels = canvas(13, 3.6, 1, len(pictures), stated(parameters), squeeze=False)
    values = np.array(list(pictures.values()))
    corner, colours = (
        lower_corner(parameters, values[-1]),
        colours_for(values, parameters.equation.real),
    )
    values = np.roll(values, [len(values[0]) // 2 * bool(edge) for edge in corner], (2, 1))
    x, y = np.add(np.transpose([corner]), np.outer(widths_of(parameters), [0, 1]))
    for axes, t, picture in zip(panels[0], pictures, values, strict=True):
        image = draw_values(axes, picture, x, y, colours)
        axes.set_title(f"$t = {t:g}$")
        axes.label_outer()
    figure.colorbar(image, ax=panels[0], label=main_part(parameters.equation), shrink=0.8)
    return figure


def episode(data: Snapshots, found: Visits, k: int, name: str) -> Figure:
    """The time about the closest approach to an orbit, which is moved to match there."""
    distance, row, orbit = found.closest[k]
    assert orbit
    t, reach = data.times, (5 if is_wave(orbit) else _PERIODS) * orbit.T
    first, last = np.searchsorted(t, [t[row] - reach, t[row] + reach])
    rows = np.arange(max(0, min(first, row - 2)), min(len(t), max(last, row + 3)))
    rows = rows[:: 1 + len(rows) // _ROWS]
    x, states = orbit._terms.places(max(_POINTS, data.points)), data[rows]
    fields = np.array([data.ends.to_values(states, len(x)), orbit.field(x, t[rows] - t[row])])
    fields = orbit._group.as_pictured(fields)
    colours = colours_for(fields, orbit._group.real)
    if centring_shift(fields[0], orbit._terms):
        x, fields = x - x[len(x) // 2], np.roll(fields, len(x) // 2, axis=2)
    figure, panels = canvas(10, 4.5, 1, 3, sharey=True, width_ratios=(3, 3, 2))
    for axes, field, title in zip(panels, fields, ("the simulation", name), strict=False):
        image = axes.pcolormesh(x, t[rows], field, shading="gouraud", **colours)
        axes.set_title(title, parse_math=False)
        axes.set_xlabel("$x$")
    figure.colorbar(image, ax=panels[1], label=main_part(orbit.parameters.equation))
    alone = Visits([orbit])
    alone.add(states)
    panels[2].plot(alone.distances, t[rows], color="black")
    panels[2].axhline(t[row], color="0.5", linestyle=":")
    panels[2].set(xlabel="distance from the orbit", xlim=(0, None), title=f"least: {distance:.3g}")
    panels[0].set(ylabel="$t$", ylim=t[rows[[0, -1]]])
    return figure
