"""Pictures of a field on a rectangle."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from .._arrays import Array, energies
from ..equation._equation import ParameterSet, terms_of_rectangle
from ..fields._orbit import is_wave
from ..fields._rectangle_orbit import (
    RectangleOrbit,
    energy_by_mode,
    frequencies_of,
    mean_motion_of,
    of_motion,
)
from ..fields._rectangle_space import allowed_motions

_PIXELS = 300  # along a side, at least
_SPLIT = 5  # at a pulse, the field is so many times further from its median than away from one
_MOST_STRETCH = 6  # a longer rectangle is not drawn to scale


def lower_corner(parameters: ParameterSet, picture: Array) -> list[float]:
    """The x and the y from which a picture shows any pulse whole: 0, or minus half the length."""
    swing, found = np.abs(picture - np.median(picture)), []
    sides = zip(parameters.equation._groups, terms_of_rectangle(parameters).widths, strict=True)
    for along, (group, width) in enumerate(sides):
        profile = swing.max(axis=along)
        is_split = profile[0] > _SPLIT * profile[len(profile) // 2] + 1e-3 * np.abs(picture).max()
        found.append(group.ends.left_edge(-width / 2) if is_split else 0.0)
    return found


def pixels(orbit: RectangleOrbit, most: int = 1200) -> list[Array]:
    """The x and the y of a picture."""
    widths = terms_of_rectangle(orbit.parameters).widths
    x, y = (np.linspace(0, width, 64, endpoint=False) for width in widths)
    corner = lower_corner(orbit.parameters, orbit._group.as_pictured(orbit.field(x, [0], y)[0]))
    counts = (min(max(_PIXELS, 2 * len(each)), most) for each in (orbit.m, orbit.l))
    return [a + np.linspace(0, L, n) for a, L, n in zip(corner, widths, counts, strict=True)]


def draw_values(axes: Axes, values: Array, x: Array, y: Array, colours: dict[str, Any]) -> Any:
    stretch = np.ptp(x) / np.ptp(y)
    aspect: Any = "equal" if 1 / _MOST_STRETCH <= stretch <= _MOST_STRETCH else "auto"
    extent = x[0], x[-1], y[0], y[-1]
    axes.set(xlabel="$x$", ylabel="$y$")
    return axes.imshow(values, origin="lower", aspect=aspect, extent=extent, **colours)


def draw_spectra(in_space: Axes, in_t: Axes, orbits: Sequence[RectangleOrbit]) -> None:
    """Power against m and against l, and against the harmonics about the mean motion."""
    for k, orbit in enumerate(orbits):
        modes, style = orbit._modes, {"color": f"C{k}", "markersize": 4, "linestyle": ""}
        power = modes.table(energy_by_mode(orbit))
        for along, (numbers, marker) in enumerate([(orbit.m, "."), (orbit.l, "+")]):
            label = None if k else "ml"[along]
            _draw_power(
                in_space, numbers, power.sum(axis=along), marker=marker, label=label, **style
            )
        if not is_wave(orbit):
            motion = mean_motion_of(orbit, allowed_motions(orbit._groups, modes))
            turns = (frequencies_of(orbit) - of_motion(modes, motion)[:, None]) * orbit.T
            numbers, place = np.unique(np.rint(turns.ravel() / (2 * np.pi)), return_inverse=True)
            power = np.bincount(place, energies(orbit.coefficients).ravel())
            _draw_power(in_t, numbers, power, marker=".", **style)
    in_space.set(xlabel="$m$ in $x$, and $l$ in $y$", ylabel="power", title="Spatial spectrum")
    in_space.legend(fontsize="small", frameon=False)
    in_t.set(xlabel="$n$, from the mean frequency", ylabel="power", title="Temporal spectrum")
    if not in_t.lines:
        in_t.set_axis_off()
        in_t.set_title("")


def _draw_power(axes: Axes, numbers: Array, power: Array, **style: Any) -> None:
    shown = power > 1e-26 * power.max()
    axes.semilogy(numbers[shown], power[shown], **style)
