"""report.html: one page that holds its own tables, figures and charts."""

import base64
import math
import shlex
from contextlib import suppress
from functools import partial
from importlib.resources import files
from pathlib import Path
from typing import Any

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from .._errors import InputError
from .._files import write_atomically
from ..diagram._region import Region
from ..equation._equation import Equation, parameters_in
from ..store._columns import Record
from ..store._connections import Connections
from ..store._results import STATUS, Results, SeedResult
from . import _figures
from ._chart_data import chart_data
from ._diagram import Diagram, gathered
from ._draw_diagram import View, draw_diagram
from ._origins import collected_in, ends_of, in_exploration, in_study
from ._paper_tables import all_tables
from ._text_table import listed

_MAX_SHEETS = 40  # seeds that get a sheet of figures, which keeps the page small
_SCRIPTS = "points.js", "traces.js", "labels.js", "solution.js", "chart.js"


def overview_image(seed: SeedResult) -> bytes | None:
    """A seed's sheet as PNG. That of a finished seed is kept, since drawing takes a second."""
    kept = seed.folder / "overview.png"
    finished = seed.status["status"] == "finished"
    with suppress(OSError):
        if finished and kept.stat().st_mtime >= (seed.folder / STATUS).stat().st_mtime:
            return kept.read_bytes()
    figure = _figures.overview(seed)
    image = _figures.rendered(figure) if figure else None
    if image and finished:
        with suppress(OSError):
            write_atomically(kept, image)
    return image


def _encoded(image: bytes | None) -> str:
    return base64.b64encode(image or b"").decode()


def _sheet(seed: SeedResult) -> dict[str, Any]:
    recipe, facts = seed.folder / "recipe.yaml", seed.summary()
    try:
        image = overview_image(seed)
    except InputError as damage:
        image, facts["message"] = None, str(damage)
    text = recipe.read_text(encoding="utf-8") if recipe.exists() else ""
    place = parameters_in(facts, seed.equation) if facts.get("Nx") else ""
    return {
        "name": seed.name,
        "place": place,
        "facts": facts,
        "image": _encoded(image),
        "recipe": text,
    }


def write_page(results: Results) -> Path:
    seeds, figures = results.seeds, {}
    if len(seeds) > 1:
        figures["Unstable dimensions at the start and the end"] = _figures.dimensions(seeds)
    diagram, marked = Diagram(results.equation), list[Record]()
    for seed in seeds:
        with suppress(InputError):  # its sheet tells of the damage
            diagram.add_route(seed)
            marked += ends_of(seed, len(seeds) > 1)
    origin = partial(in_study, {seed.name: seed for seed in seeds})
    return _write(
        results.folder,
        "study.html",
        results.manifest["runs"][-1],
        results.equation,
        figures={title: _figures.rendered(figure) for title, figure in figures.items()},
        chart=chart_data(diagram, results.folder, origin, marked),
        tables=all_tables(results),
        settings=_plain(results.manifest["settings"]),
        total=len(seeds),
        finished=sum(seed.status["status"] == "finished" for seed in seeds),
        sheets=[_sheet(seed) for seed in seeds[:_MAX_SHEETS]],
    )


def _plain(settings: Record) -> dict[str, str]:
    return {name: str(value) for name, value in settings.items() if name != "route"}


def _asked(region: Region) -> dict[str, str]:
    """What an exploration was asked for, by the names of its options."""
    asked = {f"vary {name}": f"{low:g} to {high:g}" for name, (low, high) in region.ranges.items()}
    for name, values in region.collect.items():
        asked[f"collect at {name}"] = ", ".join(f"{value:g}" for value in values)
    asked["T-max"] = f"{region.T_max:g}" if region.T_max < math.inf else "none"
    asked["leaps"] = "yes" if region.leaps else "no"
    if region.aim:
        asked["aim"] = ", ".join(
            f"{k} = {region.aim[k]:g}" for k in ("phi", "S", "T") if k in region.aim
        )
    elif region.is_web:
        asked["lines"] = str(region.lines)
    return asked


def write_exploration_page(found: Connections) -> Path:
    """Also diagram.png."""
    diagram = gathered([found])
    with suppress(InputError):  # there is no branch yet
        figure = _figures.for_print(
            draw_diagram, diagram, View(*diagram.telling_axes()), _figures.PAGE
        )
        write_atomically(found.folder / "diagram.png", _figures.rendered(figure, dpi=200))
    rows, columns = found.event_table()
    left_out = "parameter", "unstable_dimension", "file", "phi", "S", "hopf_frequency"
    meeting = [row for row in rows if row["meets"]], [c for c in columns if c not in left_out]
    fixed = *found.equation.names, "parameter", "frequency", "speed", "leaps", "certain"
    tables = [
        listed("Branches", "branches.csv", *found.branch_table(), fixed),
        listed("Events where branches meet", "events.csv", *meeting, fixed),
    ]
    run, verdict = found.stored.manifest["runs"][-1], list(found.verdict())
    return _write(
        found.folder,
        "exploration.html",
        run,
        found.equation,
        {},
        chart=chart_data(
            diagram, found.folder, partial(in_exploration, found), collected_in(found)
        ),
        tables=tables,
        verdict=verdict,
        settings={**_asked(found.region), **_plain(found.stored.manifest["settings"])},
    )


def _write(
    folder: Path,
    template: str,
    run: Record,
    equation: Equation,
    figures: dict[str, bytes],
    **more: Any,
) -> Path:
    loader = FileSystemLoader(parts := Path(__file__).with_name("page"))
    page = Environment(loader=loader, autoescape=True, undefined=StrictUndefined)
    page.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    scripts = (
        files("plotly") / "package_data" / "plotly.min.js",
        *(parts / name for name in _SCRIPTS),
    )
    options = [word for name, value in run["petsc_options"].items() for word in (f"-{name}", value)]
    text = page.get_template(template).render(
        name=folder.resolve().name,
        equation=equation,
        figures={title: _encoded(image) for title, image in figures.items()},
        scripts=[script.read_text(encoding="utf-8") for script in scripts],
        run=run,
        options=shlex.join(filter(None, options)),
        **more,
    )
    write_atomically(folder / "report.html", text.encode(errors="backslashreplace"))
    return folder / "report.html"
