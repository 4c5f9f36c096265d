"""report.html: one page that holds its own tables, figures and charts."""

import base64
import shlex
from contextlib import suppress
from functools import partial
from importlib.resources import files
from pathlib import Path
from typing import Any

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from .._errors import InputError
from .._files import write_atomically
from ..model._equation import Equation, parameters_in
from ..store._columns import Record
from ..store._connections import Connections
from ..store._results import STATUS, Results, SeedResult
from . import _figures
from ._chart_data import chart_data, quoted
from ._diagram import Diagram, gathered
from ._draw_diagram import View, draw_diagram
from ._paper_tables import all_tables
from ._text_table import listed

_MAX_SHEETS = 40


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
    diagram = Diagram(results.equation)
    for seed in seeds:
        with suppress(InputError):  # its sheet tells of the damage
            diagram.add_route(seed)
    return _write(
        results.folder,
        "study.html",
        results.manifest["runs"][-1],
        results.equation,
        figures={title: _figures.rendered(figure) for title, figure in figures.items()},
        chart=chart_data(diagram, results.folder, partial(_in_study, {s.name: s for s in seeds})),
        tables=all_tables(results),
        total=len(seeds),
        finished=sum(seed.status["status"] == "finished" for seed in seeds),
        sheets=[_sheet(seed) for seed in seeds[:_MAX_SHEETS]],
    )


def _in_study(seeds: dict[str, SeedResult], row: Record) -> tuple[str, str]:
    """The two ends of a route have refined files, with their multipliers."""
    seed = seeds[row["branch"]]
    finished, folder = seed.status["status"] == "finished", seed.folder.name
    ends = {seed.status.get("end_point") if finished else None: "end.h5", 0: "start.h5"}
    file = f"{folder}/{ends.get(row['point'], row['file'])}"
    again = quoted("cgle-petsc", "run", f"{folder}/recipe.yaml", "--out", "again")
    return file, f"{again}\n" * (finished and row["on_route"]) + _drawing(file)


def _in_exploration(row: Record) -> tuple[str, str]:
    file = row.get("file", "")
    lines = []
    if row["point"] is not None:
        name = f"point-{row['point']}"
        lines += [f"cgle-petsc recipe . {row['point']} > {name}.yaml"]
        lines += [f"cgle-petsc run {name}.yaml --out {name}"]
    return file, "\n".join(lines + [_drawing(file)] * bool(file))


def _drawing(file: str) -> str:
    return quoted("cgle-petsc", "plot", "multipliers", file)


def write_exploration_page(found: Connections) -> Path:
    """Also diagram.png."""
    diagram = gathered([found])
    with suppress(InputError):  # there is no branch yet
        figure = _figures.for_print(draw_diagram, diagram, View(), _figures.PAGE)
        write_atomically(found.folder / "diagram.png", _figures.rendered(figure, dpi=200))
    rows, columns = found.event_table()
    meeting = [row for row in rows if row["meets"]], columns[:-1]
    tables = [
        listed("Branches", "branches.csv", *found.branch_table()),
        listed("Events where branches meet", "events.csv", *meeting),
    ]
    run, verdict = found.stored.manifest["runs"][-1], list(found.verdict())
    return _write(
        found.folder,
        "exploration.html",
        run,
        found.equation,
        {},
        chart=chart_data(diagram, found.folder, _in_exploration),
        tables=tables,
        verdict=verdict,
    )


def _write(
    folder: Path,
    template: str,
    run: Record,
    equation: Equation,
    figures: dict[str, bytes],
    **more: Any,
) -> Path:
    loader = FileSystemLoader(Path(__file__).parent)
    page = Environment(loader=loader, autoescape=True, undefined=StrictUndefined)
    page.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    scripts = (
        files("plotly") / "package_data" / "plotly.min.js",
        Path(__file__).with_name("chart.js"),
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
