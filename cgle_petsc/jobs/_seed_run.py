"""Taking one seed along its route, and storing everything on the way."""

import json
import time
import traceback
from collections.abc import Callable
from concurrent.futures import Executor
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from .._errors import BranchStopped, CgleError, ConvergenceError, explain
from .._files import write_atomically
from .._stop import Stopped
from ..config._recipe import recipe_text
from ..config._study import Seed
from ..continuation._point import FOLD
from ..diagram._leg import Leg
from ..diagram._route import follow_route
from ..diagram._walker import describe_event
from ..fields._orbit import Orbit, is_wave
from ..problems._options import Options
from ..problems._orbits import Orbits
from ..problems._rectangle_state import RectangleState
from ..problems._rectangles import problem_for
from ..problems._refine import refine
from ..problems._state import State
from ..search._closing import converged
from ..solvers._floquet import floquet
from ..solvers._newton import Solver
from ..store._checked_file import write_checked
from ..store._columns import Record
from ..store._journal_file import FileJournal
from ..store._orbit_file import read_orbit
from ..store._results import STATUS, SeedResult, is_event
from ._monitoring import StoredStep, monitor_stored, unmonitored_steps

_STATUS_EVERY, _LINE_EVERY = 0.5, 30  # seconds


class SeedRun:
    """`say` receives the plain lines for a batch log."""

    def __init__(
        self,
        folder: Path,
        options: Options,
        manifest: Record,
        say: Callable[[str], None],
        pool: Executor | None,
        seed: Seed,
    ) -> None:
        self._folder, self._seed, self._options = folder / f"seed-{seed.name}", seed, options
        self._provenance, self._entry = manifest["runs"][-1], manifest["seeds"][seed.name]
        self._say, self._pool = say, pool
        self._status: Record = {}
        self._told_warning = ""
        self._began = self._last_status = self._last_line = time.monotonic()

    def run(self) -> Record:
        """The seed's final status. No failure escapes, and a finished seed is left alone."""
        try:
            self._folder.mkdir(exist_ok=True)
            before = SeedResult(self._folder)
            arrived = before.status["status"] == "finished" or before.status.get("arrived")
            arrived = bool(arrived and before.orbit("start") and before.orbit("end"))
            if arrived and before.status["status"] == "finished" and not self._unmonitored():
                self._say(f"seed {self._seed.name}: already finished")
                return before.status
            self._began -= before.status.get("seconds", 0)
            kept = {"end_point": before.status.get("end_point"), "arrived": True} if arrived else {}
            self._update(status="running", **kept)
            self._work(arrived)
            self._status.pop("arrived", None)
            outcome = {"status": "finished"}
        except Stopped as stop:
            outcome = {"status": "stopped", "message": f"stopped by {stop}; run again to resume"}
        except Exception as error:
            outcome = {"status": "failed", "reason": _reason(error), "message": explain(error)}
            if not isinstance(error, CgleError | OSError):
                self._log(traceback.format_exc())
        return self._finish(outcome)

    def _work(self, arrived: bool) -> None:
        seed, options = self._seed, self._options
        start_path, end_path = self._folder / "start.h5", self._folder / "end.h5"
        for partial in self._folder.rglob(".*.partial"):  # left by a kill
            partial.unlink()
        with Solver(options.step, options.preconditioner) as solver:
            if not start_path.exists():
                self._check_and_write(solver, seed.origin.orbit(solver, self._tell), start_path)
            if not seed.legs:
                write_atomically(end_path, start_path.read_bytes())
                self._write_recipe(())
                return
            journal, stop = FileJournal(self._folder, self._on_state, self._note), None
            try:
                if not arrived:
                    self._travel(solver, journal, read_orbit(start_path), end_path)
            except BranchStopped as error:
                stop = error
            finally:
                journal.flush()
            if steps := self._unmonitored():
                self._note(f"seeking events along {len(steps)} stored steps")
                monitor_stored(self._problem(solver, options).monitor(True), journal, steps)
            if stop:
                raise stop

    def _problem(self, solver: Solver, options: Options) -> Orbits:
        return problem_for(self._seed.origin.parameters.equation, solver, options, self._pool)

    def _travel(self, solver: Solver, journal: FileJournal, start: Orbit, end_path: Path) -> None:
        # A journal can be replayed only with the monitor that it was written with.
        options = replace(
            self._options, stability=self._entry.get("walked", self._options.stability)
        )
        legs, done = self._seed.legs, None
        if earlier := self._entry.get("done"):
            done = journal.load(earlier["point"]), tuple(Leg(**leg) for leg in earlier["recipe"])
            legs = legs[earlier["legs"] :]
        problem = self._problem(solver, options)
        state, recipe = follow_route(problem, journal, start, legs, self._seed.navigate, done)
        journal.flush()
        self._update(end_point=state.index)
        self._check_and_write(solver, state.orbit, end_path)
        self._write_recipe(recipe)

    def _unmonitored(self) -> list[StoredStep]:
        return unmonitored_steps(SeedResult(self._folder)) if "walked" in self._entry else []

    def _check_and_write(self, solver: Solver, orbit: Orbit, path: Path) -> None:
        self._update(message=f"refining and checking the {path.stem} orbit")
        refined = (converged if path.stem == "start" else refine)(solver, orbit, self._options)
        if (repeats := round(orbit.T / refined.orbit.T)) > 1 and not is_wave(refined.orbit):
            self._note(f"T holds {repeats} shorter periods; going on with the shortest")
        stability = floquet(refined.orbit)
        doubt = ""
        if path.stem == "start":
            doubt = self._seed.origin.doubt(stability.unstable_dimension) or self._told_warning
        if warning := refined.warning or doubt:
            self._note(warning)
            refined = replace(refined, warning=warning)
        write_checked(path, refined, stability, self._provenance)
        count = stability.unstable_dimension
        on_event = f", on the event {mark.kind}" if (mark := refined.orbit._mark) else ""
        where = f"{refined.orbit.parameters}{on_event}"
        self._note(f"{path.stem} at {where}: unstable dimension {count}")

    def _write_recipe(self, recipe: tuple[Leg, ...]) -> None:
        origin = self._seed.origin
        text = recipe_text(origin.source, origin.parameters, recipe, self._options)
        write_atomically(self._folder / "recipe.yaml", text)

    def _on_state(self, state: State) -> None:
        if state.event and state.event.kind != FOLD:
            self._note(f"{state.where}: {describe_event(state.event)}")
        now = time.monotonic()
        Nx, Nt = str(state.space.Nx), state.space.Nt
        Nx += f" x {state.space.Ny}" if isinstance(state, RectangleState) else ""
        what = f"a wave, {Nx}" if state.steady else f"T = {state.T:.4g}, {Nx} x {Nt}"
        where = f"{state.where}, {what} modes"
        if now - self._last_status > _STATUS_EVERY:
            self._update(points=state.index + 1, message=where)
        if now - self._last_line > _LINE_EVERY:
            self._note(f"point {state.index}: {where}")

    def _update(self, **changes: object) -> None:
        self._last_status = time.monotonic()
        self._status.update(changes, seconds=round(self._last_status - self._began, 1))
        write_atomically(self._folder / STATUS, json.dumps(self._status))

    def _tell(self, message: str) -> None:
        if message.startswith("warning: "):  # of the seed's origin; its file keeps it
            self._told_warning = message.removeprefix("warning: ")
        self._update(message=message)
        self._note(message)

    def _note(self, message: str) -> None:
        self._last_line = time.monotonic()
        self._say(f"seed {self._seed.name}: {message}")
        self._log(message)

    def _log(self, message: str) -> None:
        with suppress(OSError), open(self._folder / "log.txt", "a", encoding="utf-8") as log:
            log.write(f"{time.strftime('%Y-%m-%d %H:%M:%S')} {message}\n")

    def _finish(self, outcome: Record) -> Record:
        self._status.update({"message": "", **outcome})
        try:
            result = SeedResult(self._folder)
            result.write_tables()
            folds = sum(row["event"] == FOLD for row in filter(is_event, result.route))
            self._update(points=len(result.rows), folds=folds)
        except (OSError, CgleError) as error:
            if outcome["status"] != "failed":
                self._status.update(status="failed", reason=_reason(error), message=explain(error))
            with suppress(OSError):
                self._update()
        self._note(": ".join(filter(None, map(self._status.get, ("status", "reason", "message")))))
        return self._status


def _reason(error: Exception) -> str:
    if isinstance(error, BranchStopped):
        return error.reason
    if isinstance(error, ConvergenceError):
        return "convergence"
    return "file" if isinstance(error, OSError | CgleError) else "error"
