"""Drawing one orbit on given axes."""

from collections.abc import Mapping, Sequence
from itertools import filterfalse
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.ticker import EngFormatter, MaxNLocator

from .._arrays import Array, energies
from .._errors import InputError
from ..equation._equation import Equation, ParameterSet, named_values, terms
from ..equation._terms import Terms
from ..fields._orbit import TWO_PI, Orbit, is_wave, is_zero, listed_modes, summary
from ..fields._rectangle_orbit import RectangleOrbit
from ..solvers._stability import Stability
from . import _draw_rectangle as on_rectangle

_GREEK = """alpha beta gamma delta varepsilon zeta eta theta kappa lambda mu nu xi rho sigma tau
varphi chi psi omega Gamma Delta Omega"""
_OF_CAVITY = {
    "delta": r"detuning $\Delta$",
    "F": "drive $F$",
    "mean_square": "cavity power, mean of $|A|^2$",
}
_IN_LABORATORY = {
    "detuning": "Hz",
    "pump_power": "W",
    "repetition_offset": "Hz",
    "repetition_shift": "Hz",
    "breathing_frequency": "Hz",
    "efficiency": "",
    "extended": "",
    "guessed": "",
}
_COMB_FLOOR = -100  # dB
_SPLIT = 5  # at a pulse, |A| is so many times further from its median than away from one
_SIDES = {1: ("C3o", "unstable"), 0: ("kD", "critical"), -1: ("C0.", "leading stable")}


def parts(equation: Equation) -> dict[str, Any]:
    """What can be drawn of its field, by label. The last is the one to draw alone."""
    A = symbol(equation._field)
    if equation.real:
        return {f"${A}$": np.real}
    return {f"Re ${A}$": np.real, f"Im ${A}$": np.imag, f"$|{A}|$": np.abs}


def main_part(equation: Equation) -> str:
    return list(parts(equation))[-1]


def colours_for(values: Array, is_signed: bool) -> dict[str, Any]:
    largest = np.abs(values).max() or 1
    if is_signed:
        return {"cmap": "RdBu_r", "vmin": -largest, "vmax": largest}
    return {"cmap": "viridis", "vmin": 0, "vmax": largest}


def symbol(name: str, equation: Equation | None = None) -> str:
    """A parameter's name in mathtext."""
    name = "Delta" if name == "delta" and equation and equation._is_driven else name
    name = {"phi": "varphi", "epsilon": "varepsilon"}.get(name, name)
    if name in _GREEK.split():
        return f"\\{name}"
    return name if len(name) == 1 else r"\mathrm{" + name.replace("_", r"\_") + "}"


def label(column: str, equation: Equation | None = None) -> str:
    """A driven equation's quantities have the names of a cavity's."""
    if equation and equation._is_driven and column in _OF_CAVITY:
        return _OF_CAVITY[column]
    A = symbol(equation._field) if equation else "A"
    if column == "peak" and not (equation and column in equation.names):
        return f"peak of $|{A}|$"
    words = {"mean_square": f"mean of $|{A}|^2$", "frequency": "frequency", "speed": "speed"}
    return words.get(column) or f"${symbol(column)}$"


def name_axis(axis: Axis, column: str, equation: Equation) -> None:
    """A resonator's quantities get their units."""
    if not (equation._laboratory and column in _IN_LABORATORY):
        axis.set_label_text(label(column, equation))
    else:
        axis.set_label_text(column.replace("_", " "))
        if unit := _IN_LABORATORY[column]:
            axis.set_major_formatter(EngFormatter(unit))
            axis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))


def in_units(column: str, value: float) -> str:
    rounded = float(f"{value:.5g}")
    return f"{column.replace('_', ' ')} {EngFormatter(_IN_LABORATORY[column])(rounded)}"


def stated(parameters: ParameterSet) -> str:
    return assigned(named_values(parameters), parameters.equation)


def assigned(values: Mapping[str, float], equation: Equation) -> str:
    """In lines of at most six."""
    words = [f"${symbol(name, equation)} = {value:.6g}$" for name, value in values.items()]
    return ",\n".join(", ".join(words[k : k + 6]) for k in range(0, len(words), 6))


def caption(orbit: Orbit) -> str:
    what, values = summary(orbit), orbit.parameters.values
    what = what if is_wave(orbit) else "$" + what.replace("phi", r"\varphi") + "$"
    if not values:
        return what
    gap = "\n" if len(values) > 3 else "  "
    return f"{stated(orbit.parameters)};{gap}{what}"


def legend_below(axes: Axes, columns: int) -> None:
    """Under the axis label, where it hides no data."""
    axes.legend(
        fontsize="small",
        loc="upper center",
        bbox_to_anchor=(0.5, -0.17),
        ncols=columns,
        frameon=False,
    )


def legend_beside(axes: Axes, **style: Any) -> None:
    axes.legend(fontsize="small", loc="upper left", bbox_to_anchor=(1, 1), frameon=False, **style)


def centring_shift(moduli: Array, at: Terms) -> float:
    """The x from which a picture shows any pulse whole: 0, or minus half the length.

    `moduli` are rows of |A| over the domain.
    """
    swing = np.abs(moduli - np.median(moduli)).mean(axis=0)
    is_split = swing[0] > _SPLIT * swing[len(swing) // 2] + 1e-3 * moduli.max()
    return at.ends.left_edge(-at.width / 2) if is_split else 0.0


def left_edge(orbit: Orbit) -> float:
    """The `centring_shift` of a solution."""
    at = terms(orbit.parameters)
    x = np.linspace(0, at.width, 64, endpoint=False)
    return centring_shift(np.abs(orbit.field(x, [0])), at)


def draw_field(axes: Axes, orbit: Orbit, part: str, periods: int, cells: int | None = None) -> Any:
    """One of its `parts` over `periods` periods in t, and as many in x unless `cells` says.

    On a rectangle it is that at t = 0.
    """
    if isinstance(orbit, RectangleOrbit):
        return draw_moments([axes], orbit, part, [0])
    at = terms(orbit.parameters)
    cells, length = at.ends.cells_to_show(cells or periods), at.width
    x = np.linspace(0, length * cells, min(max(320, 2 * len(orbit.m)) * cells, 1600))
    x += left_edge(orbit)
    t = np.linspace(0, orbit.T * periods, min(240 * periods, 1600))
    values = (taken := parts(orbit.parameters.equation)[part])(orbit.field(x, t))
    image = axes.imshow(
        values,
        origin="lower",
        aspect="auto",
        extent=(x[0], x[-1], 0, t[-1]),
        **colours_for(values, taken is not np.abs),
    )
    if length == TWO_PI and not x[0]:
        multiples = np.arange(0, 2 * cells + 1, 1 if cells < 3 else 2 * (1 + cells // 6))
        names = [{0: "0", 1: r"$\pi$"}.get(k, rf"${k}\pi$") for k in multiples]
        axes.set_xticks(multiples * np.pi, names)
    axes.set(xlabel="$x$", ylabel="$t$", title=part)
    return image


def draw_moments(panels: Sequence[Axes], orbit: RectangleOrbit, part: str, times: Any) -> Any:
    """One of its `parts` at some times, on one scale of colours."""
    x, y = on_rectangle.pixels(orbit)
    values = (taken := parts(orbit.parameters.equation)[part])(orbit.field(x, times, y))
    for axes, picture in zip(panels, values, strict=True):
        image = on_rectangle.draw_values(
            axes, picture, x, y, colours_for(values, taken is not np.abs)
        )
        axes.set_title(part)
    return image


def draw_curve(axes: Axes, orbit: Orbit, t: float, title: str) -> None:
    """The closed curve that A traces in the complex plane as x goes round.

    A real field is drawn against x.
    """
    at, names = orbit._terms, list(parts(orbit.parameters.equation))
    x = np.linspace(0, at.width, 1500) + (left_edge(orbit) if at.group.real else 0)
    A = orbit.field(x, [t])[0]
    reach = max(1.45 * at.amplitude, 1.05 * np.abs(A).max())
    if at.group.real:
        axes.plot(x, A, linewidth=1)
        axes.set(xlabel="$x$", ylabel=names[0], title=title, ylim=(-reach, reach))
        return
    axes.plot(A.real, A.imag, linewidth=1)
    axes.set(xlim=(-reach, reach), ylim=(-reach, reach), aspect="equal")
    axes.set(xlabel=names[0], ylabel=names[1], title=title)


def draw_comb(axes: Axes, orbit: Orbit) -> None:
    """The power of each mode, averaged over a period, in dB of the strongest."""
    power = energies(orbit.coefficients).sum(axis=1)
    shown = power > 10 ** (_COMB_FLOOR / 10) * power.max()
    axes.vlines(
        orbit.m[shown], _COMB_FLOOR, 10 * np.log10(power[shown] / power.max()), linewidth=0.8
    )
    axes.set(xlabel="mode number $m$", ylabel="power (dB)", ylim=(_COMB_FLOOR, 5))


def draw_profile(axes: Axes, orbit: Orbit) -> None:
    """|A|^2 against x at t = 0, or a real field itself; and its range if it changes shape."""
    equation = orbit.parameters.equation
    width, points = terms(orbit.parameters).width, max(801, 4 * len(orbit.m) + 1)
    x = np.linspace(0, width, points)
    summit = x[:-1][np.abs(orbit.field(x[:-1], [0])[0]).argmax()]
    middle = summit - width if summit > 0.75 * width else summit
    x += orbit._group.ends.left_edge(middle - width / 2)
    period = orbit.T * (2 if equation.real and np.cos(orbit.phi) < 0 else 1)  # back to its own sign
    times = np.linspace(0, period, 1 if is_wave(orbit) else 128, endpoint=False)
    # The frame travels with the orbit, unless its shift is a jump that a reflection holds.
    drift = 0 if abs(np.sin(orbit._angle)) < 1e-9 else orbit.S / orbit.T
    fields = np.array([orbit.field(x + drift * t, [t])[0] for t in times])
    heights = fields if equation.real else energies(fields)
    axes.plot(x, heights[0], linewidth=1.2, label="$t = 0$")
    if len(times) > 1:
        axes.fill_between(
            x,
            heights.min(axis=0),
            heights.max(axis=0),
            alpha=0.25,
            linewidth=0,
            label="over a period",
        )
        axes.legend(frameon=False)
    axes.set(xlabel="$x$", ylabel=main_part(equation), xlim=(x[0], x[-1]))
    if not equation.real:
        axes.set(ylabel=f"$|{symbol(equation._field)}|^2$", ylim=(0, None))


def _telling(orbit: Orbit, orbits: Sequence[Orbit]) -> list[tuple[str, float]]:
    """The parameters in which the orbits differ, and the period."""
    ours = named_values(orbit.parameters).items()
    others = [named_values(other.parameters).items() for other in orbits]
    told = [item for item in ours if any(item not in other for other in others)]
    return told[:2] if is_wave(orbit) else [*told[:2], ("T", orbit.T)]


def draw_spectra(in_x: Axes, in_t: Axes, orbits: Sequence[Orbit]) -> None:
    """Power against m, and against the frequency in harmonics about its mean.

    The second is the paper's spectrum in n, freed of the arbitrary multiples of 2 pi in phi and S.
    """
    if chosen := [orbit for orbit in orbits if isinstance(orbit, RectangleOrbit)]:
        if len(chosen) < len(orbits):
            raise InputError("the spectra of a line and of a rectangle need a figure each")
        return on_rectangle.draw_spectra(in_x, in_t, chosen)
    for orbit in filterfalse(is_zero, orbits):
        m, n, values = listed_modes(orbit)
        harmonic = n - (orbit.phi + m * orbit._angle + orbit._mean_frequency * orbit.T) / TWO_PI
        told = [f"${symbol(name)} = {value:.4g}$" for name, value in _telling(orbit, orbits)]
        halves = np.rint(2 * harmonic) / 2  # where a sign or a shift by L/2 closes the orbit
        harmonic = halves if np.allclose(harmonic, halves, 0, 1e-6) else np.rint(harmonic)
        for axes, index in ((in_x, m), (in_t, harmonic)):
            numbers, place = np.unique(index, return_inverse=True)
            power = np.bincount(place, energies(values))
            shown = power > 1e-26 * power.max()
            axes.semilogy(
                numbers[shown],
                power[shown],
                ".",
                markersize=4,
                label=", ".join(told) or "wave",
            )
    in_x.set(xlabel="$m$", ylabel=r"$\sum_n |a_{m,n}|^2$", title="Spatial spectrum")
    in_t.set(
        xlabel="$n$, from the mean frequency",
        ylabel=r"$\sum_m |a_{m,n}|^2$",
        title="Temporal spectrum",
    )
    if in_x.lines:
        legend_below(in_x, 2 if len(orbits) > 3 else 1)


def _draw_sides(axes: Axes, points: Array, sides: Array) -> None:
    for side, (style, name) in _SIDES.items():
        if len(chosen := points[sides == side]):
            axes.plot(chosen.real, chosen.imag, style, markersize=4, label=name)


def counts_in_words(sides: Array) -> str:
    critical = (sides == 0).sum()
    return f"{(sides > 0).sum()} unstable" + (f", {critical} critical" if critical else "")


def _draw_growth_rates(axes: Axes, rates: Array, sides: Array) -> None:
    axes.axvline(0, color="black", linewidth=0.8)
    _draw_sides(axes, rates, sides)
    axes.set(xlabel=r"Re $\lambda$", ylabel=r"Im $\lambda$")
    axes.set_title(f"Growth rates: {counts_in_words(sides)}")
    legend_beside(axes, handletextpad=0)


def draw_multipliers(axes: Axes, stability: Stability, sides: Array) -> None:
    """Outside the unit circle the radius is logarithmic, if the multipliers reach far."""
    if stability.growth_rates is not None:
        _draw_growth_rates(axes, stability.growth_rates, sides)
        return
    z = stability.multipliers
    size = np.abs(z)
    decades = float(np.log10(size.max()))
    far, crowded = decades > 0.5, decades > 4
    shown = z / size * np.where(far & (size > 1), 1 + np.log10(size), size)
    turn = np.exp(1j * np.linspace(0, TWO_PI, 400))
    axes.plot(turn.real, turn.imag, color="black", linewidth=0.8)
    for power in range(1, int(np.ceil(decades)) + 1 if far else 0):
        ring = (1 + power) * turn
        axes.plot(ring.real, ring.imag, color="0.8", linewidth=0.6, zorder=0)
        if not crowded or power % 2 == 0:
            place = ring[50].real, ring[50].imag
            axes.text(*place, f"$10^{{{power}}}$", color="0.4", fontsize="small")
    _draw_sides(axes, shown, sides)
    # Symmetry repeats multipliers, and the dots alone would then not add up to the title.
    twice = shown[(np.abs(z[:, None] - z) < 1e-6 * size).sum(axis=1) > 1]
    if len(twice):
        axes.plot(twice.real, twice.imag, "ko", fillstyle="none", mew=0.5, ms=8, label="repeated")
    axes.plot(1, 0, "k+", label="neutral")
    if far:
        ticks = [0] if crowded else [-1, 0, 1]
        axes.set(xticks=ticks, yticks=ticks)
    axes.set(
        aspect="equal",
        xlabel=r"Re $\Lambda$ (rings mark the modulus)" if far else r"Re $\Lambda$",
        ylabel=r"Im $\Lambda$",
    )
    axes.set_title(f"Multipliers: {counts_in_words(sides)}")
    legend_beside(axes, handletextpad=0)
