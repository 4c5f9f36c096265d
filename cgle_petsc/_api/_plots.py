"""The public functions that draw. They import Matplotlib only when called."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ._common import PathLike

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Folders = PathLike | Sequence[PathLike]
Span = tuple[float, float] | None


def plot_diagram(
    folders: Folders,
    ax: "Axes | None" = None,
    *,
    x: str = "",
    y: str = "",
    colour: str = "stability",
    branches: Sequence[int | str] = (),
    xlim: Span = None,
    ylim: Span = None,
) -> "Axes":
    """Draw the branches and events of seeds, studies or explorations, as `plot bifurcation` does.

    Without axes it makes a figure for a journal's column, which is `ax.figure`. On your own axes,
    `ax.legend()` gives the legend.
    """
    return _drawn("draw_diagram", folders, ax, x, y, colour, branches, xlim, ylim)


def plot_plane(
    folders: Folders,
    ax: "Axes | None" = None,
    *,
    x: str = "",
    y: str = "",
    branches: Sequence[int | str] = (),
    xlim: Span = None,
    ylim: Span = None,
) -> "Axes":
    """As `plot_diagram`, for the curves of events in two parameters."""
    return _drawn("draw_plane", folders, ax, x, y, "", branches, xlim, ylim)


def _drawn(kind: str, folders: Folders, ax: "Axes | None", *choices: Any) -> "Axes":
    from ..report import _draw_diagram, _figures
    from ..report._diagram import gathered, sources_in

    draw, view = getattr(_draw_diagram, kind), _draw_diagram.View(*choices)
    names = [folders] if isinstance(folders, str | os.PathLike) else folders
    diagram = gathered([each for name in names for each in sources_in(Path(name).expanduser())])
    if ax is None:
        return _figures.for_print(draw, diagram, view, _figures.COLUMN).axes[0]
    draw(ax, diagram, view)
    return ax
