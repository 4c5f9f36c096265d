"""Running a study: each rank, and each of its workers, takes the next seed when it is free."""

import sys
import time
from collections.abc import Callable
from concurrent.futures import BrokenExecutor
from contextlib import nullcontext, suppress
from functools import partial
from pathlib import Path

from .. import _stop
from .._errors import InputError, explain
from .._team import Team, current_team, leading
from ..config._study import Seed, Study
from ..kernels._threads import set_threads
from ..solvers._options import doubtful_options
from ..solvers._petsc import only_prints, unused_options, user_options, warn_unused
from ..store._columns import Record
from ..store._lock import age, claim
from ..store._results import Results, SeedResult
from . import _ranks
from ._job import exclusive, say, stoppable, use_threads
from ._manifest import register
from ._progress import live_table, on_terminal
from ._seed_run import SeedRun
from ._workers import worker_pool


def run_study(
    study: Study,
    folder: Path,
    threads: int,
    seconds: float | None,
    illustrate: Callable[[SeedResult], object],
    conclude: Callable[[Results], None],
    quiet: bool = False,
    ranks_per_seed: int = 1,
) -> list[str]:
    """The status of each seed.

    `illustrate` runs on the rank that has finished a seed, and `conclude` on the first rank
    at the end, while the folder is still held.
    """
    if ranks_per_seed > 1 and not study.equation._is_on_rectangle:
        message = "--ranks-per-seed is for a rectangle; on the line each rank takes its own seeds"
        raise _ranks.shared(InputError(message))
    team = _ranks.team_of(ranks_per_seed)
    suspects = _ranks.from_first(lambda: warn_unused(doubtful_options()))
    deadline = time.monotonic() - age() + (seconds or float("inf"))
    use_threads(threads)
    with exclusive(folder), stoppable(folder, deadline):
        manifest = _ranks.from_first(lambda: register(folder, study))
        printing = any(map(only_prints, user_options()))
        live = _ranks.from_first(on_terminal) and not (printing or quiet)
        lanes = min(threads, -(-len(study.seeds) // (_ranks.size() // team.size)))
        share = partial(_take_seeds, study, folder, manifest, live or quiet, illustrate, deadline)
        with live_table(folder) if live and _ranks.rank() == 0 else nullcontext():
            parts = _ranks.gather(
                (_as_member(team, partial(_in_lanes, share, threads, lanes)), unused_options())
            )
        statuses = {name: status for part, _ in parts for name, status in part.items()}
        if _ranks.rank() == 0:
            warn_unused(sorted(set.intersection(*(set(u) for _, u in parts)) - set(suspects)))
            for name, status in statuses.items():
                if status["status"] == "failed":
                    which = f"seed {name}: " if name else ""
                    print(
                        f"error: {which}{status['message']}",
                        file=sys.stderr,
                    )
        _ranks.from_first(lambda: conclude(Results(folder)))
    lost = {"status": "failed" if "" in statuses else "stopped"}
    return [statuses.get(seed.name, lost)["status"] for seed in study.seeds]


def _as_member(team: Team, work: Callable[[], dict[str, Record]]) -> dict[str, Record]:
    """The leader of a team takes the seeds, and the others serve it."""
    if not team.is_leader:
        team.serve()
        return {}
    with leading(team):
        return work()


def _in_lanes(
    share: Callable[[int], dict[str, Record]], threads: int, lanes: int
) -> dict[str, Record]:
    """Run `share` here and in further processes, each with its part of the threads."""
    with worker_pool(lanes - 1, user_options()) as pool:
        others = (
            [pool.submit(share, (threads + k) // lanes) for k in range(1, lanes)] if pool else []
        )
        statuses = share(threads // lanes)
        for other in others:
            try:
                statuses.update(other.result())
            except BrokenExecutor as error:
                statuses[""] = {"status": "failed", "message": explain(error)}
    return statuses


def _take_seeds(
    study: Study,
    folder: Path,
    manifest: Record,
    quiet: bool,
    illustrate: Callable[[SeedResult], object],
    deadline: float,
    threads: int,
) -> dict[str, Record]:
    set_threads(threads)
    helpers = threads if threads > 1 and study.options.stability != "ends" else 0
    with stoppable(folder, deadline), worker_pool(helpers, user_options()) as pool:
        run = partial(
            SeedRun, folder, study.options, manifest, (lambda _: None) if quiet else say, pool
        )
        return _while_there_are_seeds(study, folder, run, illustrate)


def _while_there_are_seeds(
    study: Study,
    folder: Path,
    run: Callable[[Seed], SeedRun],
    illustrate: Callable[[SeedResult], object],
) -> dict[str, Record]:
    statuses = {}
    every = 1 + len(study.seeds) // 40  # the summary reads all seeds, so its cost is their square
    # Long periods take longest; starting them first lets the ranks finish together.
    for seed in sorted(study.seeds, key=lambda seed: -seed.origin.T):
        if current_team().has_failed:  # the other groups take the seeds that are left
            break
        try:
            _stop.check()
            if claim(folder, f"seed-{seed.name}"):
                statuses[seed.name] = run(seed).run()
                with suppress(Exception):  # `conclude` does these again, and reports a failure
                    if len(statuses) % every == 0:
                        Results(folder).write_summary()
                    _stop.check()
                    illustrate(SeedResult(folder / f"seed-{seed.name}", seed.origin.source))
        except _stop.Stopped:
            break
        except Exception as error:  # the other ranks wait for this one, whatever happens
            statuses[seed.name] = {"status": "failed", "message": explain(error)}
    return statuses
