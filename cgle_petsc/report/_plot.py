"""From a kind of figure and its sources to a file."""

from collections.abc import Sequence
from pathlib import Path

from matplotlib.figure import Figure

from .._errors import InputError
from .._files import write_atomically
from ..solvers._floquet import floquet
from ..store._orbit_file import opened, orbit_in, orbit_path, read_orbit, stability_in
from ..store._results import Results, seed_result
from . import _figures
from ._movie import write_movie


def plot(
    kind: str, sources: Sequence[str], out: Path, periods: int, mode: Sequence[int] | None
) -> None:
    formats = (".gif", ".mp4") if kind == "movie" else (".png", ".pdf", ".svg")
    if out.suffix.lower() not in formats:
        raise InputError(f"{out}: the name must end in one of {', '.join(formats)}")
    if not out.parent.is_dir():
        raise InputError(f"{out}: there is no folder {out.parent}")
    if len(sources) > 1 and kind != "spectra":
        raise InputError(f"`plot {kind}` takes one source, not {len(sources)}")
    if kind == "movie":
        write_movie(seed_result(Path(sources[0]).expanduser()), out)
    else:
        figure = _figure(kind, sources, periods, mode)
        write_atomically(out, _figures.rendered(figure, out.suffix[1:].lower(), 200))


def _figure(kind: str, sources: Sequence[str], periods: int, mode: Sequence[int] | None) -> Figure:
    folder = Path(sources[0]).expanduser()
    if kind in ("paths", "dimensions"):
        return getattr(_figures, kind)(Results(folder).seeds)
    if kind in ("path", "steps", "bifurcation"):
        return getattr(_figures, kind)(seed_result(folder))
    if kind == "coefficient":
        return _figures.coefficient(seed_result(folder), mode)
    if kind == "spectra":
        return _figures.spectra([read_orbit(orbit_path(source)) for source in sources])
    with opened(orbit_path(sources[0])) as file:
        orbit, stability = orbit_in(file), stability_in(file)
    if kind == "multipliers":
        return _figures.multipliers(orbit, stability or floquet(orbit))
    return _figures.field(orbit, periods) if kind == "field" else getattr(_figures, kind)(orbit)
