"""Running a study: each rank takes the next seed when it is free."""

import sys
from collections.abc import Callable
from contextlib import nullcontext, suppress
from pathlib import Path

from .. import _stop
from .._errors import explain
from ..config._study import Study
from ..solvers._options import probe_options
from ..solvers._petsc import unused_options, user_options, warn_unused
from ..store._columns import Record
from ..store._lock import claim
from ..store._results import Results, SeedResult
from . import _ranks
from ._job import exclusive, say, stoppable, use_threads
from ._manifest import register
from ._progress import live_table, on_terminal
from ._seed_run import SeedRun


def run_study(
    study: Study,
    folder: Path,
    threads: int,
    seconds: float | None,
    illustrate: Callable[[SeedResult], object],
    conclude: Callable[[Results], None],
    quiet: bool = False,
) -> list[str]:
    """The status of each seed.

    `illustrate` runs on the rank that has finished a seed, and `conclude` on the first rank
    at the end, while the folder is still held.
    """
    use_threads(threads)
    suspects = _ranks.from_first(lambda: warn_unused(probe_options(study.options.preconditioner)))
    with exclusive(folder), stoppable(folder, seconds):
        run = _ranks.from_first(lambda: register(folder, study))
        printing = any("monitor" in name or "view" in name for name in user_options())
        live = _ranks.from_first(on_terminal) and not (printing or quiet)
        with live_table(folder) if live and _ranks.rank() == 0 else nullcontext():
            own = _take_seeds(
                study, folder, run, (lambda _: None) if live or quiet else say, illustrate
            )
            parts = _ranks.gather((own, unused_options()))
        statuses = {name: status for part, _ in parts for name, status in part.items()}
        if _ranks.rank() == 0:
            warn_unused(sorted(set.intersection(*(set(u) for _, u in parts)) - set(suspects)))
            for name, status in statuses.items():
                if status["status"] == "failed":
                    print(f"error: seed {name}: {status['message']}", file=sys.stderr)
        _ranks.from_first(lambda: conclude(Results(folder)))
    return [statuses.get(seed.name, {"status": "stopped"})["status"] for seed in study.seeds]


def _take_seeds(
    study: Study,
    folder: Path,
    run: Record,
    report: Callable[[str], None],
    illustrate: Callable[[SeedResult], object],
) -> dict[str, Record]:
    statuses = {}
    every = 1 + len(study.seeds) // 40  # the summary reads all seeds, so its cost is their square
    # Long periods take longest; starting them first lets the ranks finish together.
    for seed in sorted(study.seeds, key=lambda seed: -seed.origin.T):
        try:
            _stop.check()
            if claim(folder, f"seed-{seed.name}"):
                statuses[seed.name] = SeedRun(folder, seed, study.options, run, report).run()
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
