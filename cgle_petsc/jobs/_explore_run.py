"""Running an exploration: each rank takes the cheapest task that is free."""

import json
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from .. import _stop
from .._errors import BranchStopped, ConvergenceError, InputError
from .._files import write_atomically
from ..config._recipe import recipe_text
from ..config._sources import Start
from ..continuation._journal import Journal
from ..diagram._edge import Edge, Task
from ..diagram._explorer import Explorer, leaps, visit
from ..diagram._graph import Graph
from ..diagram._leg import Leg
from ..diagram._region import Region
from ..diagram._route import follow_route
from ..diagram._walker import Walker
from ..diagram._worker import Worker
from ..model._compare import generator_distance
from ..model._equation import as_mapping, from_mapping, named_values
from ..model._orbit import summary
from ..problems._options import Options
from ..problems._orbits import Orbits
from ..problems._refine import refine
from ..solvers._floquet import floquet
from ..solvers._newton import Solver
from ..store._collection import Collection
from ..store._columns import Record
from ..store._connections import Connections
from ..store._exploration import MANIFEST, ExplorationFolder, is_exploration
from ..store._lock import claim
from ..store._orbit_file import read_orbit
from ..store._results import FOLDER_FORMAT
from . import _ranks
from ._job import exclusive, on_all_ranks, stoppable
from ._manifest import differences, effective_options, run_record

_PERIODS = 3  # the default longest period, over that of the sources; it admits one doubling
_COARSE = 3e-3  # within this a point of a branch is an orbit that has been collected already
_AIM = 1e-3  # how near an orbit must be to the aim
_LINE_EVERY, _WAIT = 30, 0.05  # seconds
_RECIPE_POINTS = 100_000  # a leg of a recipe may be as long as many edges


@dataclass(frozen=True)
class Expedition:
    starts: Mapping[str, Start]
    region: Region
    options: Options
    minutes: float


def planned(
    starts: Mapping[str, Start],
    ranges: Mapping[str, tuple[float, float]],
    T_max: float | None,
    options: Options,
    minutes: float,
    **region: Any,
) -> Expedition:
    """The sources that lie outside the ranges are left out."""
    places = {name: start.parameters for name, start in starts.items()}
    if not places:
        raise InputError("there is no orbit to start from")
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
    if T_max is None:
        T_max = _PERIODS * max(periods) if all(periods) else np.inf
    elif min(periods) > T_max:
        raise InputError(
            f"the source has the period {min(periods):.4g}, past the longest, {T_max:g}"
        )
    homes = tuple(dict.fromkeys(places[name] for name in inside))
    return Expedition(inside, Region(homes, ranges, T_max, **region), options, minutes)


def run_exploration(
    plan: Expedition,
    folder: Path,
    say: Callable[[str], None],
    conclude: Callable[[Connections], object],
) -> None:
    """`conclude` runs on the first rank at the end, while the folder is still held."""
    with exclusive(folder), stoppable(folder):
        run = _ranks.from_first(lambda: _register(plan, folder))
        deadline = time.time() + 60 * plan.minutes

        def work() -> None:
            with Solver(plan.options.step, plan.options.preconditioner) as solver:
                _Party(Orbits(solver, plan.options), plan, folder, run, say).run()

        on_all_ranks(folder, work, deadline)
        _ranks.from_first(lambda: conclude(_tabulated(folder)))


def _register(plan: Expedition, folder: Path) -> Record:
    region = plan.region
    settings = {
        **asdict(plan.options),
        "branch_points": region.branch_points,
        **effective_options(),
    }
    manifest: Record = {"format_version": FOLDER_FORMAT, "equation": as_mapping(region.equation)}
    manifest.update(settings=settings, sources={}, runs=[])
    if is_exploration(folder):
        manifest = ExplorationFolder(folder).manifest
    elif any(not entry.name.startswith((".", "source-")) for entry in folder.iterdir()):
        raise InputError(f"{folder} holds other files; choose an empty or a new folder")
    changed = differences(manifest["settings"], settings)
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
    for part in ("pieces", "states", *["orbits", "recipes"] * bool(region.collect)):
        (folder / part).mkdir(exist_ok=True)
    return dict(manifest["runs"][-1])


def recipe_for(stored: ExplorationFolder, source: str, legs: tuple[Leg, ...]) -> str:
    manifest = stored.manifest
    entry, settings = manifest["sources"][source], manifest["settings"]
    options = {name: settings[name] for name in asdict(Options()) if name in settings}
    parameters = from_mapping(manifest["equation"]).at(**entry["parameters"])
    return recipe_text(
        entry["seed"], parameters, legs, Options(**{**options, "max_points": _RECIPE_POINTS})
    )


def _tabulated(folder: Path) -> Connections:
    """Write the tables, and for each collected orbit the best recipe that is known."""
    found = Connections(folder)
    found.write_tables()
    best: dict[str, Edge] = {}
    collected = [p for p in found.graph.edges.values() if p.action == "collect" and not p.end]
    for edge in sorted(collected, key=lambda edge: (edge.leaps, len(edge.legs))):
        best.setdefault(edge.message, edge)
    for file, edge in best.items():
        _write_recipe(found.stored, file, edge)
    if (folder / "orbits").is_dir():
        counts = {file: edge.leaps for file, edge in best.items()}
        Collection(folder / "orbits", found.region.homes[0], folder).write_table(counts)
    return found


def _write_recipe(stored: ExplorationFolder, file: str, edge: Edge) -> None:
    path = (stored.folder / "recipes" / file).with_suffix(".yaml")
    write_atomically(path, recipe_for(stored, edge.source, edge.legs))


class _Party:
    """One rank's part."""

    def __init__(
        self,
        problem: Orbits,
        plan: Expedition,
        folder: Path,
        run: Record,
        say: Callable[[str], None],
    ) -> None:
        self._problem, self._plan, self._run, self._say = problem, plan, run, say
        self._stored, self._graph = ExplorationFolder(folder), Graph(Explorer(plan.region))
        walker = Walker(problem, Journal(keep=False))
        self._worker = Worker(walker, self._graph, self._stored.load, self._update, keep=True)
        self._orbits = Collection(folder / "orbits", plan.region.homes[0], folder)

    def _update(self) -> None:
        self._stored.update(self._graph)

    def run(self) -> None:
        graph, folder, spoken = self._graph, self._stored.folder, time.monotonic()
        self._update()
        for name in self._plan.starts:
            graph.offer(-1, Task("begin", Edge(name, "source", name)))
        while graph.open:
            _stop.check()
            if task := graph.next(lambda key: claim(folder, key)):
                self._stored.commit(task.id, self._take(task))
            else:  # another rank's task may open more
                time.sleep(_WAIT)
            self._update()
            if _ranks.rank() == 0 and time.monotonic() > spoken + _LINE_EVERY:
                spoken, points = time.monotonic(), sum(len(p.rows) for p in graph.edges.values())
                self._say(f"{points} points so far; {len(graph.open)} leads are open")

    def _take(self, task: Task) -> list[Edge]:
        if task.action not in ("begin", "collect"):
            worker, region = self._worker, self._plan.region
            return worker.take(
                task, visit=partial(visit, worker), leap=partial(leaps, region, worker)
            )
        try:
            return [self._begin(task) if task.action == "begin" else self._collect(task)]
        except (BranchStopped, ConvergenceError) as error:
            return [task.outcome(end="stall", message=f"to {task.action} an orbit failed: {error}")]

    def _begin(self, task: Task) -> Edge:
        start, problem = self._plan.starts[task.edge.source], self._problem
        orbit, legs = (
            read_orbit(start.end) if start.end else start.origin.orbit(problem.solver),
            start.legs,
        )
        if (
            start.origin.doubt(1)
            and not start.end
            and (doubt := start.origin.doubt(floquet(orbit).unstable_dimension))
        ):
            self._say(doubt)
        if legs and not start.end:
            state, legs = follow_route(problem, Journal(), orbit, legs, start.navigate)
            state = replace(state, event=None)
        else:
            state = problem.begin(orbit, next(iter(self._plan.region.ranges)))
        return task.outcome(legs=legs).holding(state)

    def _collect(self, task: Task) -> Edge:
        orbit, region = (
            self._stored.load(task.edge, task.row).orbit,
            self._plan.region,
        )
        edge = task.outcome(legs=task.edge.recipe(task.row, region.equation))
        if known := self._orbits.find(orbit, _COARSE):
            return replace(edge, message=known)
        refined = refine(self._problem.solver, orbit, self._plan.options)
        stability = floquet(refined.orbit)
        provenance = {**self._run, "recipe": recipe_for(self._stored, edge.source, edge.legs)}
        if not (file := self._orbits.add(refined, stability, provenance)):
            return replace(edge, message=self._orbits.find(refined.orbit) or "")
        _write_recipe(self._stored, file, edge)
        words = f"{summary(refined.orbit)}, unstable dimension {stability.unstable_dimension}"
        self._say(f"{file}: {words}{', by a leap' * bool(edge.leaps)}")
        if region.aim and generator_distance(refined.orbit, *region.aim) < _AIM:
            self._say(f"{file} is the orbit aimed at")
            with suppress(OSError):
                claim(self._stored.folder, "stop")
        return replace(edge, message=file)
