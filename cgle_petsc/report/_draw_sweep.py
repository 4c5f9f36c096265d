"""Drawing a sweep: a simulation during which parameters move."""

import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._arrays import Array, energies
from .._errors import InputError
from ..equation._equation import named_values, stand_ins, terms
from ..flow._ramp import Ramp
from ..readers._field_file import opened_fields
from ..search._snapshots import readings
from ._diagram import Diagram
from ._draw_orbit import assigned, centring_shift, colours_for, label, main_part, name_axis
from ._figures import canvas


class Trace(NamedTuple):
    ramp: Ramp
    t: Array
    power: Array
    """The mean of |A|^2."""

    @property
    def name(self) -> str:
        """That of the first parameter that moves, or of what stands for it in the laboratory."""
        others = {own: name for name, own in stand_ins(self.ramp.first.equation).items()}
        return others.get(self.ramp.names[0], self.ramp.names[0])

    def values(self, name: str) -> Array:
        return np.array([self.ramp.at(t)[name] for t in self.t])


def trace_in(path: Path) -> Trace:
    with opened_fields(path) as file:
        if not (ramp := file.ramp()):
            raise InputError(f"{path} is no sweep; `simulate --ramp` writes one as .npz or .nc")
        field = file.field()
        data = readings(field.values, file.times(field), terms(ramp.first).ends, 1)[0]
        power = [energies(data[rows]).sum(axis=1) for rows in data.pieces()]
        return Trace(ramp, data.times, np.concatenate(power))


def sweep_figure(moduli: Array, trace: Trace) -> Figure:
    """`moduli` are the trace's rows of the field `as_pictured`."""
    first, values = trace.ramp.first, trace.values(trace.name)
    fixed = {k: value for k, value in named_values(first).items() if k not in trace.ramp.names}
    figure, (top, bottom) = canvas(10, 6, 2, 1, assigned(fixed, first.equation), sharex=True)
    top.plot(values, trace.power, linewidth=0.8)
    top.set(ylabel=label("mean_square", first.equation), ylim=(0, None))
    at, points = terms(first), moduli.shape[1]
    moved = points // 2 if centring_shift(moduli, at) else 0
    x = at.width * (np.arange(points) - moved) / points
    picture, colours = np.roll(moduli, moved, axis=1).T, colours_for(moduli, at.group.real)
    image = bottom.pcolormesh(values, x, picture, rasterized=True, **colours)
    bottom.set_ylabel("$x$, at the first length" if "L" in trace.ramp.names else "$x$")
    name_axis(bottom.xaxis, trace.name, first.equation)
    figure.colorbar(image, ax=bottom, label=main_part(first.equation))
    return figure


def draw_under(axes: Axes, trace: Trace, diagram: Diagram, x: str) -> None:
    """Behind the branches of a diagram of the power against x."""
    ramp = trace.ramp
    if ramp.first.equation != diagram.equation:
        raise InputError("the sweep is of another equation than the branches")
    if stand_ins(ramp.first.equation).get(x, x) not in ramp.names:
        raise InputError(f"the sweep moves {' and '.join(ramp.names)}, and not {x}")
    for name, value in named_values(ramp.first).items():
        if name not in ramp.names and not any(np.isclose(row[name], value) for row in diagram.rows):
            warnings.warn(f"the sweep is at {name} = {value:.6g}, but no branch is", stacklevel=2)
    axes.plot(trace.values(x), trace.power, color="#88CCEE", lw=0.6, zorder=0.5, label="sweep")
