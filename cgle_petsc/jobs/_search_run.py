"""Running a search for orbits on any number of ranks."""

import time
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from pathlib import Path

import numpy as np

from .. import _stop
from .._errors import BranchStopped, CgleError, ConvergenceError, explain
from ..continuation._options import Options
from ..continuation._refine import refine
from ..data._paper import ROWS, seed_path
from ..model._orbit import Orbit, reduced
from ..model._parameters import ParameterSet, named_values
from ..model._space import Subspace
from ..model._symmetry import parse_subspace, standard_form
from ..search._aimed import aimed_attempts, as_wanted, in_unit_cell
from ..search._harvest import harvest, period_range
from ..solvers._floquet import floquet
from ..solvers._newton import Solver
from ..solvers._petsc import user_options
from ..store._collection import Collection
from ..store._lock import claim, is_claimed
from . import _ranks
from ._job import exclusive, say, stoppable
from ._manifest import versions

_AIM = 5e-4  # how near a wanted (phi, S, T) an orbit must be; the paper prints four decimals


@dataclass(frozen=True)
class Search:
    """What to look for. With `paper_seeds`, the 15 start orbits of the paper's Table 1."""

    parameters: ParameterSet
    subspace: Subspace
    minutes: float
    random_seed: int | None = None
    periods: tuple[float | None, float | None] = (None, None)
    """The periods to keep. An end that is not given bounds the tries only."""
    wanted: tuple[float, float, float] | None = None
    count: int | None = None
    paper_seeds: bool = False

    def keeps(self, T: float) -> bool:
        return (self.periods[0] or 0) <= T <= (self.periods[1] or np.inf)


def run_search(search: Search, folder: Path) -> tuple[int, int, bool]:
    """The numbers of orbits in the folder before and after, and whether the aim was reached."""
    with exclusive(folder), stoppable(folder, None):
        before = _ranks.from_first(lambda: len(Collection(folder, search.parameters)))
        if search.random_seed is None:  # a second run should not repeat the first one's tries
            search = replace(search, random_seed=_ranks.from_first(time.time_ns))
        deadline, reached, failure = time.time() + 60 * search.minutes, 0, ""
        try:
            with Solver() as solver, suppress(_stop.Stopped):
                finder = _Finder(solver, search, Collection(folder, search.parameters))
                with _stop.stop_when(lambda: "the time limit" * (time.time() > deadline)):
                    finder.run()
            reached = finder.reached
        except Exception as error:  # the other ranks wait for this one, whatever happens
            failure = explain(error)
            with suppress(OSError):
                claim(folder, "stop")
        outcomes = _ranks.gather((reached, failure))
        if failure := max(failure for _, failure in outcomes):
            raise CgleError(failure)
        after = _ranks.from_first(lambda: _conclude(Collection(folder, search.parameters)))
    aims = len(ROWS) if search.paper_seeds else search.wanted is not None
    return before, after, sum(reached for reached, _ in outcomes) >= aims


def _conclude(collection: Collection) -> int:
    collection.write_table()
    return len(collection)


class _Finder:
    def __init__(self, solver: Solver, search: Search, collection: Collection) -> None:
        self._solver, self._search, self._collection = solver, search, collection
        self._provenance = {
            "search": {
                **vars(search),
                "parameters": named_values(search.parameters),
                "subspace": asdict(search.subspace),
            },
            "petsc_options": user_options(),
            "versions": versions(),
        }
        self.reached = 0

    def run(self) -> None:
        search, folder = self._search, self._collection.folder
        assert search.random_seed is not None
        random = np.random.default_rng([search.random_seed, _ranks.rank()])
        if search.paper_seeds:
            for number, row in ROWS.items():
                if claim(folder, f"seed-{number}"):
                    subspace, random = (
                        parse_subspace(row.symmetry[0]),
                        np.random.default_rng(number),
                    )
                    self._aim(subspace, row.start, random, seed_path(number).name)
        elif search.wanted:
            with _stop.stop_when(lambda: "found" * is_claimed(folder, "found")):
                self._aim(search.subspace, search.wanted, random, "")
            claim(folder, "found")
        else:
            self._collect(random)

    def _aim(
        self,
        subspace: Subspace,
        wanted: tuple[float, float, float],
        random: np.random.Generator,
        name: str,
    ) -> None:
        for orbit in aimed_attempts(
            self._solver, self._search.parameters, subspace, wanted, random
        ):
            _stop.check()
            hit = orbit and as_wanted(orbit, wanted, _AIM)
            if hit and (self._add(hit, name) or self._collection.find(hit)):
                self.reached += 1
                return

    def _collect(self, random: np.random.Generator) -> None:
        search = self._search
        periods = period_range(search.parameters, *search.periods)
        for _ in harvest(
            self._solver, search.parameters, search.subspace, periods, random, self._offer
        ):
            _stop.check()
            if search.count and len(self._collection) >= search.count:
                return

    def _offer(self, orbit: Orbit) -> bool:
        # Twice the period of an even or odd orbit has a glide too, but trivially.
        in_class = not self._search.subspace.glide or standard_form(orbit)[1].glide
        return self._search.keeps(orbit.T) and in_class and self._add(orbit)

    def _add(self, orbit: Orbit, name: str = "") -> bool:
        """Whether the orbit was new, passed its checks, and is in the folder now."""
        if self._collection.find(orbit):
            return False
        try:
            refined = refine(self._solver, orbit, Options())
            refined = replace(refined, orbit=in_unit_cell(refined.orbit))
            stability = floquet(refined.orbit)
        except (ConvergenceError, BranchStopped):
            return False
        if added := self._collection.add(refined, stability, self._provenance, name):
            found = refined.orbit
            say(
                f"{added}: (phi, S, T) = ({reduced(found.phi):.4f}, {reduced(found.S):.4f}, "
                f"{found.T:.4f}), unstable dimension {stability.unstable_dimension}"
            )
        return bool(added)
