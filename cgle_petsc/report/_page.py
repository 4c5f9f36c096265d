"""report.html: one page that holds its own tables and figures."""

import base64
import shlex
from contextlib import suppress
from pathlib import Path
from typing import Any

from jinja2 import Environment, StrictUndefined

from .._errors import InputError
from .._files import write_atomically
from ..store._results import STATUS, Results, SeedResult
from . import _figures
from ._paper_tables import all_tables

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
    return {"name": seed.name, "facts": facts, "image": _encoded(image), "recipe": text}


def write_page(results: Results) -> Path:
    seeds, run = results.seeds, results.manifest["runs"][-1]
    figures = {}
    if len(seeds) > 1:
        if any(seed.route for seed in seeds):
            figures["The period along each route"] = _figures.paths(seeds)
        figures["Unstable dimensions at the start and the end"] = _figures.dimensions(seeds)
    template = Path(__file__).with_name("page.html").read_text(encoding="utf-8")
    page = Environment(autoescape=True, undefined=StrictUndefined).from_string(template)
    options = [word for name, value in run["petsc_options"].items() for word in (f"-{name}", value)]
    text = page.render(
        name=results.folder.resolve().name,
        total=len(seeds),
        finished=sum(seed.status["status"] == "finished" for seed in seeds),
        tables=all_tables(results),
        figures={title: _encoded(_figures.rendered(figure)) for title, figure in figures.items()},
        sheets=[_sheet(seed) for seed in seeds[:_MAX_SHEETS]],
        run=run,
        options=shlex.join(filter(None, options)),
    )
    path = results.folder / "report.html"
    write_atomically(path, text.encode(errors="backslashreplace"))
    return path
