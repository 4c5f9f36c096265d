"""The public functions that fill a folder, as the commands `search`, `run` and `explore` do.

Each imports its job itself, so that a script which runs none starts quickly.
"""

import os
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, cast

import numpy as np
from numpy.typing import ArrayLike

from .._errors import ConvergenceError
from ..config._field import state_of
from ..equation._equation import ParameterSet
from ..fields._orbit import Orbit
from ..problems._options import Options
from ..store._collection import Collection
from ..store._columns import data_frame
from ..store._orbit_file import read_orbit, write_orbit
from ..store._results import Results
from ..symmetry._names import parse_subspace
from ._common import PathLike, one_thread, usable

if TYPE_CHECKING:
    import pandas

_Source = int | PathLike | Orbit


def _quiet(_: object) -> None:
    pass


@contextmanager
def _folder(out: PathLike | None) -> Iterator[Path]:
    with one_thread(), tempfile.TemporaryDirectory() as scratch:
        yield Path(out or scratch).expanduser()


def find_orbits(
    parameters: ParameterSet,
    *,
    minutes: float = 10,
    count: int | None = None,
    symmetry: str = "none",
    T_min: float | None = None,
    T_max: float | None = None,
    aim: tuple[float, float, float] | None = None,
    field: str | ArrayLike | None = None,
    random_seed: int | None = None,
    out: PathLike | None = None,
) -> list[Orbit]:
    """Search as `cgle-petsc search` does. The orbits come by rising period, with any in `out`.

    Raises `ConvergenceError`, with the reason, if there is none or the `aim` is not reached.
    """
    from ..jobs._search_run import Search, run_search

    start = field if field is None or isinstance(field, str) else state_of(field, parameters)
    subspace, periods = parse_subspace(symmetry), (T_min, T_max)
    search = Search(
        usable(parameters), subspace, minutes, random_seed, periods, aim, count, field=start
    )
    with _folder(out) as folder:
        outcome = run_search(search, folder, _quiet)
        if not (any(outcome.after) and outcome.reached):
            raise ConvergenceError(outcome.why or "the aim was not found in time; try its symmetry")
        return [read_orbit(folder / row["file"]) for row in Collection(folder, parameters).rows()]


def run_study(file: PathLike, out: PathLike | None = None) -> "pandas.DataFrame":
    """Run or resume a study file as `cgle-petsc run` does, and give its summary table.

    A seed that fails raises nothing; see the columns `status` and `message`.
    """
    from ..config._study import read_study
    from ..jobs import _study_run
    from ..report._page import write_page

    def conclude(results: Results) -> None:
        results.write_summary()
        write_page(results)

    study = read_study(Path(file).expanduser())
    with _folder(out or study.out or Path("results", study.path.stem)) as folder:
        _study_run.run_study(study, folder, 1, None, _quiet, conclude, quiet=True)
    return data_frame(*Results(folder).summary_table())


@dataclass(frozen=True, eq=False)
class Exploration:
    """What an exploration's folder holds. The tables are those of its CSV files."""

    finished: bool
    verdict: str
    """How complete it is, in words."""
    branches: "pandas.DataFrame" = field(repr=False)
    events: "pandas.DataFrame" = field(repr=False)
    points: "pandas.DataFrame" = field(repr=False)
    orbits: list[Orbit] = field(repr=False)
    """Those that were collected."""


def explore_from(
    source: _Source | Sequence[_Source],
    out: PathLike,
    *,
    vary: Mapping[str, tuple[float, float]],
    T_max: float | None = None,
    minutes: float = 10,
    leaps: bool = False,
    collect: Mapping[str, float | Sequence[float]] | None = None,
    aim: tuple[float, float, float] | float | PathLike | Orbit | None = None,
    lines: int = 3,
    branch_points: str = "diagram",
    options: Options | None = None,
) -> Exploration:
    """Follow every branch that connects to the sources, as `cgle-petsc explore` does.

    The `aim` is a period, a (phi, S, T) or an orbit. With several ranges, it makes a walk.
    """
    from ..config._seeds import fingerprint
    from ..config._sources import options_of, read_sources
    from ..jobs._explore_run import planned, run_exploration
    from ..report._page import write_exploration_page
    from ..store._connections import Connections

    with _folder(out) as folder:

        def named(each: _Source) -> str:
            if isinstance(each, Orbit):  # a recipe needs a file to start from
                folder.mkdir(parents=True, exist_ok=True)
                write_orbit(file := folder / f"source-{fingerprint(each)[:8]}.h5", each)
                each = file
            return os.fspath(each) if isinstance(each, os.PathLike) else str(each)

        several = isinstance(source, Sequence) and not isinstance(source, str)
        texts = [named(each) for each in cast(Sequence[_Source], source if several else [source])]
        plan = planned(
            read_sources(texts, None),
            {name: (float(low), float(high)) for name, (low, high) in vary.items()},
            T_max,
            options or options_of(texts),
            minutes,
            collect={
                k: tuple(np.array(v, float).ravel().tolist()) for k, v in (collect or {}).items()
            },
            lines=lines,
            leaps=leaps,
            aim=Path(named(aim)) if isinstance(aim, str | os.PathLike | Orbit) else aim,
            branch_points=branch_points,
        )
        run_exploration(plan, folder, _quiet, write_exploration_page)
        found = Connections(folder)
    tables = found.branch_table(), found.event_table(), found.point_table()
    branches, events, points = (data_frame(*table) for table in tables)
    orbits = [read_orbit(file) for file in sorted(folder.glob("orbits/*.h5"))]
    return Exploration(found.finished, " ".join(found.verdict()), branches, events, points, orbits)
