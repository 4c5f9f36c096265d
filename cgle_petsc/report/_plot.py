"""From a kind of figure and its sources to a file."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._errors import InputError
from .._files import write_atomically
from ..config._equation import measured_dispersion
from ..equation._equation import line_only
from ..equation._limits import leanings
from ..solvers._floquet import floquet
from ..store._orbit_file import opened, orbit_in, orbit_path, read_orbit, stability_in
from ..store._results import Results, seed_result
from . import _draw_comb, _figures
from ._diagram import Diagram, gathered, sources_in
from ._draw_diagram import View, draw_diagram, draw_plane
from ._draw_sweep import draw_under, trace_in
from ._movie import write_movie, write_period


@dataclass(frozen=True)
class Choices:
    """The options of `plot` that concern one kind of figure each."""

    periods: int
    mode: Sequence[int] | None
    view: View
    width: float | None
    units: str | None = None


def plot(kind: str, sources: Sequence[str], out: Path, choices: Choices) -> None:
    formats = (".gif", ".mp4") if kind == "movie" else (".png", ".pdf", ".svg")
    if out.suffix.lower() not in formats:
        raise InputError(f"{out}: the name must end in one of {', '.join(formats)}")
    if not out.parent.is_dir():
        raise InputError(f"{out}: there is no folder {out.parent}")
    if len(sources) > 1 and kind not in ("spectra", "bifurcation", "power", "plane"):
        raise InputError(f"`plot {kind}` takes one source, not {len(sources)}")
    if kind == "movie" and (source := Path(sources[0]).expanduser()).is_file():
        write_period(read_orbit(source), out)
    elif kind == "movie":
        write_movie(seed_result(Path(sources[0]).expanduser()), out)
    else:
        figure = _figure(kind, sources, choices)
        dpi = 400 if figure.get_figwidth() < _figures.PAGE else 200
        write_atomically(out, _figures.rendered(figure, out.suffix[1:].lower(), dpi))


def _figure(kind: str, sources: Sequence[str], choices: Choices) -> Figure:
    folder = Path(sources[0]).expanduser()
    if kind in ("paths", "dimensions"):
        return getattr(_figures, kind)(Results(folder).seeds)
    if kind in ("bifurcation", "power", "plane"):
        return _diagram(kind, [Path(name).expanduser() for name in sources], choices)
    if kind == "dispersion":
        return _draw_comb.dispersion(measured_dispersion(folder))
    if kind in ("path", "steps"):
        return getattr(_figures, kind)(seed_result(folder))
    if kind == "coefficient":
        return _figures.coefficient(seed_result(folder), choices.mode)
    if kind == "spectra":
        return _figures.spectra([read_orbit(orbit_path(source)) for source in sources])
    with opened(orbit_path(sources[0])) as file:
        orbit, stability = orbit_in(file), stability_in(file)
    if kind not in ("field", "multipliers"):
        line_only(orbit.parameters.equation, f"`plot {kind}`")
    laboratory = orbit.parameters.equation._laboratory
    if kind == "pulse":
        return _draw_comb.pulse(orbit)
    if (
        kind == "comb"
        and (choices.units or ("THz" if laboratory and laboratory.fsr else "m")) != "m"
    ):
        return _draw_comb.spectrum(orbit, choices.units == "nm")
    if kind == "multipliers":
        return _figures.multipliers(orbit, stability or floquet(orbit))
    return (
        _figures.field(orbit, choices.periods)
        if kind == "field"
        else getattr(_figures, kind)(orbit)
    )


def _diagram(kind: str, sources: list[Path], choices: Choices) -> Figure:
    """Among the sources of `power`, a file is a sweep."""
    files = [each for each in sources if kind == "power" and each.is_file()]
    traces = list(map(trace_in, files))
    diagram = gathered(
        [found for each in sources if each not in files for found in sources_in(each)]
    )
    for doubt in leanings(diagram.equation, diagram.rows):
        warnings.warn(f"at some points {doubt}", stacklevel=2)
    view = replace(choices.view, y="mean_square") if kind == "power" else choices.view
    view = replace(view, x=view.x or traces[0].name) if traces else view

    def draw(axes: Axes, diagram: Diagram, view: View) -> None:
        for trace in traces:
            draw_under(axes, trace, diagram, view.x)
        (draw_plane if kind == "plane" else draw_diagram)(axes, diagram, view)

    return _figures.for_print(draw, diagram, view, choices.width or _figures.COLUMN)
