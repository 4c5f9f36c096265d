"""Planning an exploration, running it on all ranks, and writing its tables."""

import json
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np

from .._errors import InputError
from .._files import write_atomically
from ..config._aim import aim_at
from ..config._seeds import origin
from ..config._sources import Start
from ..diagram._region import Region
from ..diagram._sheet import AIM
from ..equation._equation import Equation, as_mapping, from_mapping, named_values, own, own_values
from ..problems._options import Options, watched_onsets
from ..problems._orbits import Orbits
from ..solvers._newton import Solver
from ..store._collection import Collection
from ..store._columns import Record
from ..store._connections import Connections
from ..store._exploration import MANIFEST, ExplorationFolder, is_exploration
from ..store._orbit_file import format_for
from . import _ranks
from ._explore_tasks import Explorer, write_recipe
from ._job import exclusive, on_all_ranks, stoppable
from ._manifest import differences, effective_options, run_record

_PERIODS = 3  # the default longest period, over that of the sources; it admits one doubling


@dataclass(frozen=True)
class ExplorationPlan:
    starts: Mapping[str, Start]
    region: Region
    options: Options
    minutes: float


def _in_own_units(equation: Equation, given: Mapping[str, Any]) -> dict[str, Any]:
    """Some values for each parameter, or for what stands in for it."""
    names = own_values(equation, ((name, 1.0) for name in given))
    return {
        own_name: tuple(
            own(equation, name, value)[1] if name != own_name else value for value in values
        )
        for own_name, (name, values) in zip(names, given.items(), strict=True)
    }


def planned(
    starts: Mapping[str, Start],
    ranges: Mapping[str, tuple[float, float]],
    T_max: float | None,
    options: Options,
    minutes: float,
    aim: float | Sequence[float] | Path | None,
    collect: dict[str, tuple[float, ...]],
    **region: Any,
) -> ExplorationPlan:
    """The sources that lie outside the ranges are left out."""
    places = {name: start.parameters for name, start in starts.items()}
    if not places:
        raise InputError("there is no orbit to start from")
    if watched_onsets(options):
        raise InputError("an exploration does not watch for `onsets`; a study or `follow` does")
    equation = next(iter(places.values())).equation
    ranges, collect = _in_own_units(equation, ranges), _in_own_units(equation, collect)
    inside = {
        name: starts[name]
        for name, at in places.items()
        if all(min(span) <= at[varied] <= max(span) for varied, span in ranges.items())
    }
    if not inside:
        raise InputError(
            f"the source is at {next(iter(places.values()))}, outside the range to vary; widen "
            "that, or carry the orbit there with a study first"
        )
    periods = [start.T for start in inside.values()]
    region |= aim_at(aim, equation, collect)
    if T_max is None:
        aimed = region["aim"]["T"] if region["aim"] and "frequency" not in region["aim"] else 0
        T_max = _PERIODS * max(*periods, aimed) if all(periods) else np.inf
    elif min(periods) > T_max:
        raise InputError(
            f"the source has the period {min(periods):.4g}, past the longest, {T_max:g}"
        )
    homes = tuple(dict.fromkeys(places[name] for name in inside))
    if isinstance(aim, Path) and len(ranges) > 1:
        end = origin(region["aim"]["file"], None)
        inside[name := AIM + end.fingerprint] = Start(end)
        region["aim"]["source"] = name
    return ExplorationPlan(inside, Region(homes, ranges, T_max, **region), options, minutes)


def run_exploration(
    plan: ExplorationPlan,
    folder: Path,
    say: Callable[[str], None],
    conclude: Callable[[Connections], object],
) -> None:
    """`conclude` runs on the first rank at the end, while the folder is still held."""
    with exclusive(folder), stoppable(folder):
        run = _ranks.from_first(lambda: _register(plan, folder))
        deadline = time.monotonic() + 60 * plan.minutes

        def work() -> None:
            with Solver(plan.options.step, plan.options.preconditioner) as solver:
                problem = Orbits(solver, plan.options)
                Explorer(problem, plan.starts, plan.region, folder, run, say).run()

        on_all_ranks(folder, work, deadline)
        _ranks.from_first(lambda: conclude(_tabulated(folder)))


def _register(plan: ExplorationPlan, folder: Path) -> Record:
    region = plan.region
    settings = {
        **asdict(plan.options),
        "branch_points": region.branch_points,
        **effective_options(),
    }
    version = max(2, format_for(region.equation))  # explorations came with format 2
    manifest: Record = {"format_version": version, "equation": as_mapping(region.equation)}
    manifest.update(settings=settings, sources={}, runs=[])
    if is_exploration(folder):
        manifest = ExplorationFolder(folder).manifest
    elif any(not entry.name.startswith((".", "source-")) for entry in folder.iterdir()):
        raise InputError(f"{folder} holds other files; choose an empty or a new folder")
    # An option that a later release adds counts as having had its default.
    changed = differences({**asdict(Options()), **manifest["settings"]}, settings)
    if from_mapping(manifest["equation"]) != region.equation:
        changed = [f"the equation was {from_mapping(manifest['equation'])}"]
    if changed:
        raise InputError(
            f"{folder} was explored with other settings ({changed[0]}); choose another folder"
        )
    for name, start in plan.starts.items():
        entry = {"seed": start.origin.source, "parameters": named_values(start.origin.parameters)}
        manifest["sources"].setdefault(name, entry)
    stored = {name: getattr(region, name) for name in region.__dataclass_fields__}
    stored.update(homes=list(map(named_values, region.homes)))
    manifest["territory"] = {
        **stored,
        "T_max": region.T_max if region.T_max < np.inf else None,
    }
    manifest["runs"].append(run_record(json.dumps(manifest["territory"])))
    write_atomically(folder / MANIFEST, json.dumps(manifest, indent=1) + "\n")
    of_collecting = ["orbits", "recipes"] if region.collect or region.aim else []
    for part in ("pieces", "states", *of_collecting):
        (folder / part).mkdir(exist_ok=True)
    return dict(manifest["runs"][-1])


def _tabulated(folder: Path) -> Connections:
    """Write the tables, and for each collected orbit the best recipe that is known."""
    found = Connections(folder)
    found.write_tables()
    for file, edge in found.collected.items():
        write_recipe(found.stored, file, edge)
    if (folder / "orbits").is_dir():
        counts = {file: edge.leaps for file, edge in found.collected.items()}
        Collection(folder / "orbits", found.region.homes[0], folder).write_table(counts)
    return found
