"""Running an exploration: each rank takes the cheapest lead that is free."""

import json
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from .. import _stop
from .._errors import BranchStopped, ConvergenceError, InputError
from .._files import write_atomically
from ..config._recipe import recipe_text
from ..config._sources import Start
from ..continuation._journal import Journal
from ..continuation._options import Options
from ..continuation._refine import refine
from ..continuation._tracer import Tracer
from ..explore._chart import Chart
from ..explore._explorer import Explorer, holding
from ..explore._leg import Leg
from ..explore._piece import Lead, Piece
from ..explore._route import follow_route
from ..explore._territory import Territory
from ..model._compare import generator_distance
from ..model._equation import as_mapping, from_mapping
from ..model._orbit import summary
from ..model._parameters import named_values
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
_RECIPE_POINTS = 100_000  # a leg of a recipe may be as long as many pieces


@dataclass(frozen=True)
class Expedition:
    starts: Mapping[str, Start]
    territory: Territory
    options: Options
    minutes: float


def planned(
    starts: Mapping[str, Start],
    ranges: Mapping[str, tuple[float, float]],
    T_max: float | None,
    options: Options,
    minutes: float,
    **territory: Any,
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
    return Expedition(inside, Territory(homes, ranges, T_max, **territory), options, minutes)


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
                _Party(Tracer(solver, plan.options), plan, folder, run, say).run()

        on_all_ranks(folder, work, deadline)
        _ranks.from_first(lambda: conclude(_tabulated(folder)))


def _register(plan: Expedition, folder: Path) -> Record:
    territory = plan.territory
    settings = {
        **asdict(plan.options),
        "branch_points": territory.branch_points,
        **effective_options(),
    }
    manifest: Record = {"format_version": FOLDER_FORMAT, "equation": as_mapping(territory.equation)}
    manifest.update(settings=settings, sources={}, runs=[])
    if is_exploration(folder):
        manifest = ExplorationFolder(folder).manifest
    elif any(not entry.name.startswith((".", "source-")) for entry in folder.iterdir()):
        raise InputError(f"{folder} holds other files; choose an empty or a new folder")
    changed = differences(manifest["settings"], settings)
    if from_mapping(manifest["equation"]) != territory.equation:
        changed = [f"the equation was {from_mapping(manifest['equation'])}"]
    if changed:
        raise InputError(
            f"{folder} was explored with other settings ({changed[0]}); choose another folder"
        )
    for name, start in plan.starts.items():
        entry = {"seed": start.origin.source, "parameters": named_values(start.origin.parameters)}
        manifest["sources"].setdefault(name, entry)
    stored = {name: getattr(territory, name) for name in territory.__dataclass_fields__}
    stored.update(homes=list(map(named_values, territory.homes)))
    manifest["territory"] = {
        **stored,
        "T_max": territory.T_max if territory.T_max < np.inf else None,
    }
    manifest["runs"].append(run_record(json.dumps(manifest["territory"])))
    write_atomically(folder / MANIFEST, json.dumps(manifest, indent=1) + "\n")
    for part in ("pieces", "states", *["orbits", "recipes"] * bool(territory.collect)):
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
    best: dict[str, Piece] = {}
    collected = [p for p in found.chart.pieces.values() if p.action == "collect" and not p.end]
    for piece in sorted(collected, key=lambda piece: (piece.leaps, len(piece.legs))):
        best.setdefault(piece.message, piece)
    for file, piece in best.items():
        _write_recipe(found.stored, file, piece)
    if (folder / "orbits").is_dir():
        leaps = {file: piece.leaps for file, piece in best.items()}
        Collection(folder / "orbits", found.territory.homes[0], folder).write_table(leaps)
    return found


def _write_recipe(stored: ExplorationFolder, file: str, piece: Piece) -> None:
    path = (stored.folder / "recipes" / file).with_suffix(".yaml")
    write_atomically(path, recipe_for(stored, piece.source, piece.legs))


class _Party:
    """One rank's part."""

    def __init__(
        self,
        tracer: Tracer,
        plan: Expedition,
        folder: Path,
        run: Record,
        say: Callable[[str], None],
    ) -> None:
        self._tracer, self._plan, self._run, self._say = tracer, plan, run, say
        self._stored, self._chart = ExplorationFolder(folder), Chart(plan.territory)
        self._explorer = Explorer(tracer, self._chart, self._stored.load, self._update)
        self._orbits = Collection(folder / "orbits", plan.territory.homes[0], folder)

    def _update(self) -> None:
        self._stored.update(self._chart)

    def run(self) -> None:
        chart, folder, spoken = self._chart, self._stored.folder, time.monotonic()
        self._update()
        for name in self._plan.starts:
            chart.offer(Lead("begin", Piece(name, "source", name)))
        while chart.open:
            _stop.check()
            if lead := chart.next(lambda key: claim(folder, key)):
                self._stored.commit(lead.id, self._take(lead))
            else:  # another rank's lead may open more
                time.sleep(_WAIT)
            self._update()
            if _ranks.rank() == 0 and time.monotonic() > spoken + _LINE_EVERY:
                spoken, points = time.monotonic(), sum(len(p.rows) for p in chart.pieces.values())
                self._say(f"{points} points so far; {len(chart.open)} leads are open")

    def _take(self, lead: Lead) -> list[Piece]:
        if lead.action not in ("begin", "collect"):
            return self._explorer.take(lead)
        try:
            return [self._begin(lead) if lead.action == "begin" else self._collect(lead)]
        except (BranchStopped, ConvergenceError) as error:
            return [lead.outcome(end="stall", message=f"to {lead.action} an orbit failed: {error}")]

    def _begin(self, lead: Lead) -> Piece:
        start, tracer = self._plan.starts[lead.piece.source], self._tracer
        orbit, legs = (
            read_orbit(start.end) if start.end else start.origin.orbit(tracer.solver),
            start.legs,
        )
        if legs and not start.end:
            state, legs = follow_route(tracer, Journal(), orbit, legs, start.navigate)
            state = replace(state, event=None)
        else:
            state = tracer.begin(orbit, next(iter(self._plan.territory.ranges)))
        return holding(lead.outcome(legs=legs), [state])

    def _collect(self, lead: Lead) -> Piece:
        orbit, territory = (
            self._stored.load(lead.piece.rows[lead.row]["file"]).orbit,
            self._plan.territory,
        )
        piece = lead.outcome(legs=lead.piece.recipe(lead.row, territory.equation))
        if known := self._orbits.find(orbit, _COARSE):
            return replace(piece, message=known)
        refined = refine(self._tracer.solver, orbit, self._plan.options)
        stability = floquet(refined.orbit)
        provenance = {**self._run, "recipe": recipe_for(self._stored, piece.source, piece.legs)}
        if not (file := self._orbits.add(refined, stability, provenance)):
            return replace(piece, message=self._orbits.find(refined.orbit) or "")
        _write_recipe(self._stored, file, piece)
        words = f"{summary(refined.orbit)}, unstable dimension {stability.unstable_dimension}"
        self._say(f"{file}: {words}{', by a leap' * bool(piece.leaps)}")
        if territory.aim and generator_distance(refined.orbit, *territory.aim) < _AIM:
            self._say(f"{file} is the orbit aimed at")
            with suppress(OSError):
                claim(self._stored.folder, "stop")
        return replace(piece, message=file)
