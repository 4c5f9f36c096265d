"""report.html: one page that holds its own tables and figures."""

import base64
import shlex
from contextlib import suppress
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
        if any(seed.route for seed in seeds):
            figures["Each route"] = _figures.paths(seeds)
        figures["Unstable dimensions at the start and the end"] = _figures.dimensions(seeds)
    return _write(
        results.folder,
        "study.html",
        results.manifest["runs"][-1],
        results.equation,
        figures={title: _figures.rendered(figure) for title, figure in figures.items()},
        tables=all_tables(results),
        total=len(seeds),
        finished=sum(seed.status["status"] == "finished" for seed in seeds),
        sheets=[_sheet(seed) for seed in seeds[:_MAX_SHEETS]],
    )


def write_exploration_page(found: Connections) -> Path:
    """Also diagram.png."""
    figures = {}
    with suppress(InputError):  # there is no branch yet
        figures["The bifurcation diagram"] = _figures.rendered(
            _figures.bifurcation([found]), dpi=130
        )
        write_atomically(found.folder / "diagram.png", figures["The bifurcation diagram"])
        if any(edge.watched for edge in found.edges):
            figure = _figures.bifurcation([found], "mean_square", "symmetry")
            figures["The same branches by symmetry"] = _figures.rendered(figure, dpi=130)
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
        figures,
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
    options = [word for name, value in run["petsc_options"].items() for word in (f"-{name}", value)]
    text = page.get_template(template).render(
        name=folder.resolve().name,
        equation=equation,
        figures={title: _encoded(image) for title, image in figures.items()},
        run=run,
        options=shlex.join(filter(None, options)),
        **more,
    )
    write_atomically(folder / "report.html", text.encode(errors="backslashreplace"))
    return folder / "report.html"
