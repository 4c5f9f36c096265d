"""The figure of a solution's growth against a sideband or a transverse wavenumber."""

import numpy as np
from matplotlib.figure import Figure

from ..problems._growth_curve import GrowthCurve
from ._figures import canvas

_BELOW = 4  # the view reaches at most so many times as far below 0 as the growth rises above it


def growth(curve: GrowthCurve) -> Figure:
    wavenumbers, rates = np.array(sorted((r["wavenumber"], r["growth"]) for r in curve.rows)).T
    doubt = f"\nin doubt: {curve.doubt}" if curve.doubt else ""
    figure, axes = canvas(7, 4.2)
    title = f"{curve.orbit.parameters}; {curve}{doubt}".replace("; ", "\n")
    axes.set_title(title, fontsize="medium", wrap=True)
    axes.axhline(0, color="0.6", linewidth=0.8)
    axes.plot(wavenumbers, rates, ".-", markersize=4, label="largest growth rate")
    if curve.growth > 0:
        axes.plot(curve.most_unstable, curve.growth, "C3o", fillstyle="none", label="most unstable")
        axes.set_ylim(max(axes.get_ylim()[0], -_BELOW * curve.growth), 1.4 * curve.growth)
        # Far past the last wavenumber that is in view there is nothing to see.
        seen = np.flatnonzero(rates >= axes.get_ylim()[0]).max(initial=0)
        axes.set_xlim(wavenumbers[0], wavenumbers[min(seen + 1, len(rates) - 1)] or None)
    axes.set(xlim=axes.get_xlim(), ylim=axes.get_ylim())
    if curve.curvature is not None and np.isfinite(curve.curvature):
        small = np.linspace(0, axes.get_xlim()[1], 400)
        axes.plot(small, curve.curvature * small**2, "C1--", linewidth=1, label="long waves")
    axes.set(xlabel=f"{curve.kind} wavenumber ${curve.letter}$", ylabel="growth rate")
    axes.legend(frameon=False)
    return figure
