"""Figures of a resonator, in the laboratory's units."""

import numpy as np
import scipy
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter

from .._arrays import Array, energies
from ..equation._dispersion import Dispersion
from ..fields._comb import drift_of, laboratory_facts, laboratory_of, lines
from ..fields._orbit import Orbit, is_wave
from ._draw_orbit import in_units
from ._figures import canvas

_RANGE = 100  # in dB below the strongest line
_TIMES = 64  # at which a breather is drawn
_LINES = {
    "measured": ("C0", None),
    "extended": ("C1", "past the data"),
    "guessed": ("C3", "resonance in doubt"),
}


def _caption(orbit: Orbit) -> str:
    facts = laboratory_facts(orbit)
    names = "detuning", "pump_power", "repetition_shift", "breathing_frequency"
    words = [in_units(name, value) for name in names if (value := facts[name]) is not None]
    return (
        ", ".join([*words[:2], f"efficiency {facts['efficiency'] or 0:.3g}"])
        + "\n"
        + ", ".join(words[2:])
    )


def spectrum(orbit: Orbit, in_nm: bool) -> Figure:
    """As an analyser at the through port shows it."""
    m, frequency, power = lines(orbit)
    place = 1e9 * scipy.constants.c / frequency if in_nm else frequency / 1e12
    dBm = 10 * np.log10(np.maximum(power, np.finfo(float).tiny) / 1e-3)
    floor, unmeasured = dBm.max() - _RANGE, laboratory_of(orbit.parameters).unmeasured(m)
    figure, axes = canvas(8, 4, title=_caption(orbit))
    for kind, (colour, name) in _LINES.items():
        chosen = unmeasured.get(kind, False) if name else ~np.any([*unmeasured.values()], axis=0)
        if (chosen := chosen & (dBm > floor) & (frequency > 0)).any():
            axes.vlines(place[chosen], floor, dBm[chosen], colour, linewidth=0.8, label=name)
    if axes.get_legend_handles_labels()[0]:
        axes.legend(frameon=False)
    axes.set(ylabel="power at the through port (dBm)", ylim=(floor, floor + _RANGE + 5))
    axes.set_xlabel("wavelength (nm)" if in_nm else "frequency (THz)")
    return figure


def pulse(orbit: Orbit) -> Figure:
    """The power that circulates, over the round trip about its peak, and a breather's range."""
    laboratory, length = laboratory_of(orbit.parameters), orbit._terms.length
    x = length * np.linspace(-0.5, 0.5, max(801, 4 * len(orbit.m) + 1))
    is_free = orbit._group.has_single_mode(0)  # else the pump's shape tells the time
    summit = x[np.abs(orbit.field(x, [0])[0]).argmax()] if is_free else 0
    times = np.linspace(0, orbit.T, 1 if is_wave(orbit) else _TIMES, endpoint=False)
    places = (x + summit + drift_of(orbit) * length * t for t in times)
    squares = np.array([energies(orbit.field(*at)[0]) for at in zip(places, times, strict=True)])
    # The coupler lets the share 2 pi coupling / fsr out, and that is |2 eta A|^2.
    unit = 2 * laboratory.coupling * laboratory.spacing() / (np.pi * laboratory.linewidth**2)
    power, delay = laboratory.unit_power * unit * squares, -1e12 * x / length / laboratory.spacing()
    figure, axes = canvas(8, 4, title=_caption(orbit))
    axes.plot(delay, power[0], linewidth=1.2)
    if len(times) > 1:
        span = power.min(axis=0), power.max(axis=0)
        axes.fill_between(delay, *span, alpha=0.25, linewidth=0, label="as it breathes")
        axes.legend(frameon=False)
    axes.set(
        xlabel="time (ps)", ylabel="power in the ring (W)", xlim=delay[[-1, 0]], ylim=(0, None)
    )
    return figure


def dispersion(found: Dispersion) -> Figure:
    """D_int, and below it what a fit leaves over."""
    hertz = EngFormatter("Hz")
    title = (
        f"free spectral range {found.fsr / 1e9:.9g} GHz, $D_2$ = {hertz(float(f'{found.D2:.4g}'))}"
    )
    rows = 1 if found.smooth is None else 2
    figure, panels = canvas(8, 2 + 2 * rows, rows, 1, title, sharex=True)
    panels = np.atleast_1d(panels)
    _draw_dispersion(panels[0], found, 0 * found.integrated, r"$D_\mathrm{int} / 2\pi$")
    if found.smooth is not None:
        _draw_dispersion(panels[1], found, found.smooth, "less the polynomial")
    panels[0].legend(frameon=False)
    panels[-1].set_xlabel("mode number, from the pumped one")
    return figure


def _draw_dispersion(axes: Axes, found: Dispersion, less: Array, label: str) -> None:
    """The view is that of the data and a little more, since an extension soon dwarfs them."""
    first, last = found.measured_m[[0, -1]]
    margin = (last - first) // 5
    is_seen = (first - margin <= found.m) & (found.m <= last + margin)
    is_inside, used = (first <= found.m) & (found.m <= last), found.integrated - less
    measured = found.measured - less[found.measured_m - found.m[0]]
    axes.plot(found.measured_m, measured, ".", color="0.5", markersize=4, label="measured")
    axes.plot(found.m[is_inside], used[is_inside], "C0", linewidth=1, label="used")
    if not is_inside.all():
        beyond = np.where(is_inside, np.nan, used)
        axes.plot(found.m[is_seen], beyond[is_seen], "C1--", linewidth=1, label="extension")
    if (is_guessed := np.isin(found.m, found.guessed)).any():
        axes.plot(found.m[is_guessed], used[is_guessed], "C3x", markersize=5, label="in doubt")
    axes.yaxis.set_major_formatter(EngFormatter("Hz"))
    axes.set_ylabel(label)
