"""The solutions that the page marks; and for any point, its file and the commands for it."""

from contextlib import suppress
from pathlib import Path
from typing import cast

from .._errors import InputError
from ..config._seeds import Source, folder_name
from ..fields._orbit import facts
from ..store._collection import Collection
from ..store._columns import Record
from ..store._connections import Connections
from ..store._results import SeedResult
from ._chart_data import Origin, quoted

_REPLAYS = "computes it again from its seed, and draws its multipliers"
_REFINES = "refines and checks its file, and draws its multipliers"


def ends_of(seed: SeedResult, named: bool) -> list[Record]:
    """The rows at which its route starts and, if it has finished, ends."""
    places = {"start": 0}
    if seed.status["status"] == "finished":
        places["end"] = seed.status.get("end_point", 0)
    return [
        {
            **seed.rows[point],
            **facts(orbit),
            "branch": seed.name,
            "mark": which,
            "label": f"{which} {seed.name}" if named else which,
            "unstable_dimension": seed.facts(which).get("unstable_dimension"),
        }
        for which, point in places.items()
        if seed.rows and (orbit := seed.orbit(which))
    ]


def collected_in(found: Connections) -> list[Record]:
    """The rows of those collected orbits that lie in the diagram."""
    region, rows = found.region, list[Record]()
    with suppress(InputError):  # the page must not depend on every file being sound
        rows = Collection(found.folder / "orbits", region.homes[0], found.folder).rows()
    blank = dict.fromkeys(("branch", "point", "event"))
    return [
        {
            **row,
            **blank,
            "mark": "collected",
            "label": Path(row["file"]).stem,
            "file": f"orbits/{row['file']}",
        }
        for row in rows
        if region.is_walk or region.in_diagram({**row, "parameter": region.main})
    ]


def in_study(seeds: dict[str, SeedResult], row: Record) -> Origin:
    """The two ends of a route have refined files, and only the end has a recipe."""
    seed = seeds[row["branch"]]
    folder = seed.folder.name
    if row.get("mark") == "end":
        commands = _replay(f"{folder}/recipe.yaml", f"{folder}-again", cast(Source, seed.source))
        return Origin(f"{folder}/end.h5", commands, _REPLAYS)
    if row.get("mark") == "start":
        return Origin(file := f"{folder}/start.h5", _drawing(file), "draws its multipliers")
    file, name = f"{folder}/{row['file']}", f"{folder}-point-{row['point']}"
    return Origin(file, _by_recipe(folder, row["point"], name, file), _REFINES)


def in_exploration(found: Connections, row: Record) -> Origin:
    file = row.get("file", "")
    if row.get("mark"):
        name, edge = Path(file).stem, found.collected.get(Path(file).name)
        if edge is None:
            return Origin(file, _drawing(file), "draws its multipliers")
        commands = _replay(f"recipes/{name}.yaml", name, found.seed_of(edge))
    else:
        seed = found.seed_of(found.locate(row["point"])[0])
        commands = _by_recipe(".", row["point"], f"point-{row['point']}", seed)
    return Origin(file, commands, _REPLAYS)


def _by_recipe(folder: str, point: int, name: str, seed: Source) -> str:
    writing = f"{quoted('cgle-petsc', 'recipe', folder, point)} > {quoted(f'{name}.yaml')}"
    return f"{writing}\n{_replay(f'{name}.yaml', name, seed)}"


def _replay(recipe: str, out: str, seed: Source) -> str:
    end = f"{out}/seed-{folder_name(seed, set())}/end.h5"
    return f"{quoted('cgle-petsc', 'run', recipe, '--out', out)}\n{_drawing(end)}"


def _drawing(file: str) -> str:
    return quoted("cgle-petsc", "plot", "multipliers", file)
