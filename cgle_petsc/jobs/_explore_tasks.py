"""One rank's part in an exploration: it takes the cheapest task that is free."""

import time
from collections.abc import Callable, Mapping
from dataclasses import asdict, replace
from functools import partial
from itertools import count, islice
from pathlib import Path

import numpy as np

from .. import _stop
from .._errors import BranchStopped, ConvergenceError
from .._files import write_atomically
from ..config._aim import is_aim
from ..config._recipe import recipe_text
from ..config._sources import Start
from ..continuation._journal import Journal
from ..diagram._edge import Edge, Task
from ..diagram._explorer import leaps, visit
from ..diagram._graph import Graph
from ..diagram._leg import Leg
from ..diagram._region import Region
from ..diagram._route import follow_route
from ..diagram._sheet import SheetWalk, policy_for, stride
from ..diagram._shorten import shortened
from ..diagram._walker import Walker
from ..diagram._worker import Worker
from ..equation._equation import from_mapping
from ..fields._orbit import summary
from ..problems._options import Options
from ..problems._orbits import Orbits
from ..problems._refine import refine
from ..solvers._floquet import floquet
from ..store._collection import Collection
from ..store._columns import Record
from ..store._exploration import ExplorationFolder
from ..store._lock import claim
from ..store._orbit_file import read_orbit
from . import _ranks

_COARSE = 3e-3  # within this a point of a branch is an orbit that has been collected already
_LINE_EVERY = 30  # seconds between two lines of progress
_WAIT = 0.05  # seconds for which a rank with no task sleeps
_TURN = 2.0  # seconds by which the search for branch points may be ahead of all other work
_RECIPE_POINTS = 100_000  # a leg of a recipe may be as long as many edges


def recipe_for(stored: ExplorationFolder, source: str, legs: tuple[Leg, ...]) -> str:
    manifest = stored.manifest
    entry, settings = manifest["sources"][source], manifest["settings"]
    options = {name: settings[name] for name in asdict(Options()) if name in settings}
    parameters = from_mapping(manifest["equation"]).at(**entry["parameters"])
    return recipe_text(
        entry["seed"], parameters, legs, Options(**{**options, "max_points": _RECIPE_POINTS})
    )


def write_recipe(stored: ExplorationFolder, file: str, edge: Edge) -> None:
    path = (stored.folder / "recipes" / file).with_suffix(".yaml")
    write_atomically(path, recipe_for(stored, edge.source, edge.legs))


class Explorer:
    """The tasks are claimed through the folder, so the ranks need no messages."""

    def __init__(
        self,
        problem: Orbits,
        starts: Mapping[str, Start],
        region: Region,
        folder: Path,
        run: Record,
        say: Callable[[str], None],
    ) -> None:
        self._problem, self._starts, self._region = problem, starts, region
        self._run, self._say = run, say
        self._stored = ExplorationFolder(folder)
        self._graph = Graph(policy_for(region), self._stored.load)
        walker = Walker(problem, Journal(keep=False))
        self._worker = Worker(walker, self._graph, self._update, keep=True)
        self._orbits = Collection(folder / "orbits", region.homes[0], folder)
        self._arrivals, self._judged = list[Edge](), 0

    def _update(self) -> None:
        self._stored.update(self._graph)

    def run(self) -> None:
        graph, folder, spoken = self._graph, self._stored.folder, time.monotonic()
        self._update()
        for name in self._starts:
            graph.offer(-np.inf, Task("begin", Edge(name, "source", name)))
        excess = 0.0

        def waits(task: Task) -> bool:
            """While there is other work, the search for branch points has a third of the time."""
            return excess > _TURN and graph.seeks_branch_points(task)

        while not self._has_arrived() and graph.open:
            _stop.check()
            if task := graph.next(lambda key: claim(folder, key), waits):
                began = time.process_time()
                self._stored.commit(task.id, self._take(task))
                spent = time.process_time() - began
                spent *= 1 if graph.seeks_branch_points(task) else -1 / 2
                excess = float(np.clip(excess + spent, 0, max(excess, spent) + _TURN))
            else:  # another rank's task may open more
                time.sleep(_WAIT)
            self._update()
            if _ranks.rank() == 0 and time.monotonic() > spoken + _LINE_EVERY:
                spoken = time.monotonic()
                self._say(self._progress())
        if self._arrivals and claim(folder, "arrival"):
            self._arrive(min(self._arrivals, key=lambda edge: (edge.leaps, len(edge.legs))))

    def _progress(self) -> str:
        graph, policy = self._graph, self._graph.policy
        words = f"{sum(len(edge.rows) for edge in graph.edges.values())} points so far"
        if isinstance(policy, SheetWalk):
            return f"{words}; the nearest to the aim is {policy.approach()}"
        return f"{words}; {len(graph.open)} tasks are open"

    def _has_arrived(self) -> bool:
        """Whether any rank, in any run, has collected the aim. A leap counts only if asked for."""
        edges, region = self._graph.edges, self._region
        for edge in islice(edges.values(), self._judged, None) if region.aim else ():
            if edge.action == "collect" and not edge.end and region.leaps >= bool(edge.leaps):
                orbit = read_orbit(self._orbits.folder / edge.message)
                in_place = orbit.parameters in region.places or not region.places
                if in_place and is_aim(orbit, region.aim or {}):
                    self._arrivals.append(edge)
        self._judged = len(edges)
        return bool(self._arrivals)

    def _arrive(self, edge: Edge) -> None:
        """Record it with its aim. A walk's recipe is replayed and shortened, once."""
        numbers, best = count(), [edge]

        def keep(legs: tuple[Leg, ...], **facts: str) -> None:
            key = f"{edge.id}+{next(numbers)}"
            best.append(replace(edge, id=key, legs=legs, **facts))  # type: ignore[arg-type]
            self._stored.commit(key, best[-1:])

        self._say(f"{edge.message} is the orbit aimed at")
        mark = repr(self._region.aim)
        if any(each.joins == mark for each in self._arrivals):
            return
        if self._region.is_walk and edge.source in self._starts and edge.origin:
            self._say(f"replaying its recipe of {len(edge.legs)} legs, to shorten it")
            orbit = self._starts[edge.source].origin.orbit(self._problem.solver, self._say)
            end = self._stored.load(self._graph.edges[edge.origin[0]], edge.origin[1])
            try:
                shortened(self._worker.walker, orbit, edge.legs, end, keep)
            except (BranchStopped, ConvergenceError) as error:
                keep(edge.legs, end="stall", message=f"the way to the aim does not replay: {error}")
                return
        keep(best[-1].legs, joins=mark)

    def _take(self, task: Task) -> list[Edge]:
        if task.action not in ("begin", "collect"):
            worker, region = self._worker, self._region
            return worker.take(
                task,
                visit=partial(visit, worker),
                leap=partial(leaps, region, worker),
                stride=partial(stride, worker),
            )
        try:
            return [self._begin(task) if task.action == "begin" else self._collect(task)]
        except (BranchStopped, ConvergenceError) as error:
            return [task.outcome(end="stall", message=f"to {task.action} an orbit failed: {error}")]

    def _begin(self, task: Task) -> Edge:
        start, problem = self._starts[task.edge.source], self._problem
        orbit = (
            read_orbit(start.end) if start.end else start.origin.orbit(problem.solver, self._say)
        )
        legs = start.legs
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
            state = problem.begin(orbit, self._region.main)
        return task.outcome(legs=legs).holding(state)

    def _collect(self, task: Task) -> Edge:
        orbit = self._stored.load(task.edge, task.row).orbit
        edge = task.outcome(legs=task.edge.recipe(task.row, self._region.equation))
        if known := self._orbits.find(orbit, _COARSE):
            return replace(edge, message=known)
        refined = refine(self._problem.solver, orbit, self._problem.options)
        stability = floquet(refined.orbit)
        provenance = {**self._run, "recipe": recipe_for(self._stored, edge.source, edge.legs)}
        if not (file := self._orbits.add(refined, stability, provenance)):
            return replace(edge, message=self._orbits.find(refined.orbit) or "")
        write_recipe(self._stored, file, edge)
        words = f"{summary(refined.orbit)}, unstable dimension {stability.unstable_dimension}"
        self._say(f"{file}: {words}, by a leap" if edge.leaps else f"{file}: {words}")
        return replace(edge, message=file)
