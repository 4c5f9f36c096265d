"""Running a search for orbits on any number of ranks."""

import time
import warnings
from collections.abc import Callable, Iterator
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from .. import _stop
from .._arrays import Array
from .._errors import BranchStopped, InputError
from ..data._paper import ROWS, seed_path
from ..domain._subspace import Subspace
from ..equation._equation import ParameterSet, line_only, named_values, terms
from ..fields._formula_field import formula_state
from ..fields._orbit import Orbit, summary
from ..problems._options import Options, check_modes
from ..problems._refine import refine
from ..search._aimed import aimed_attempts, as_wanted, in_unit_cell
from ..search._closing import FAILED_GUESS
from ..search._harvest import NothingToFind, harvest, period_range
from ..search._profile import is_plane
from ..search._settling import simulated_orbits
from ..solvers._floquet import floquet
from ..solvers._newton import Solver
from ..solvers._petsc import user_options
from ..store._collection import Census, Collection
from ..store._columns import Record
from ..store._lock import claim, is_claimed
from ..symmetry._names import parse_subspace, subspace_name
from ..symmetry._symmetry import standard_form
from . import _ranks
from ._job import exclusive, on_all_ranks, stoppable
from ._manifest import versions

_MAX_PERIOD = 100  # in units of time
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

    field: str | Array | None = None
    """A formula or the a_m to start from, in place of random fields."""

    def __post_init__(self) -> None:
        line_only(self.parameters.equation, "the search")
        check_modes(self.parameters, terms(self.parameters))
        (low, high), longest = self.periods, _MAX_PERIOD / terms(self.parameters).rate
        if (
            self.field is None
            and max(low or 0, high or 0, self.wanted[2] if self.wanted else 0) > longest
        ):
            raise InputError(f"periods past {longest:.4g} are too unstable to be found by shooting")
        if low and high and low >= high:
            raise InputError("--T-min must be smaller than --T-max")
        if not self.parameters.equation._group.admitted([self.subspace]):
            raise InputError(f"this equation has no symmetry {subspace_name(self.subspace)}")
        if self.subspace.steady or self.subspace.plane:
            raise InputError("a search is for orbits; waves are found from plane waves or a field")
        if self.field is not None and (
            self.wanted or self.paper_seeds or self.subspace != Subspace()
        ):
            raise InputError(
                "a search from a field takes no aim and no symmetry: it has the field's"
            )
        if isinstance(self.field, str):
            formula_state(self.parameters, self.field)

    def keeps(self, T: float) -> bool:
        return (self.periods[0] or 0) <= T <= (self.periods[1] or np.inf)


class Outcome(NamedTuple):
    before: Census
    after: Census
    """What is in the folder."""
    reached: bool
    """Whether all that was aimed at was found."""
    why: str
    """Why it ended early, or found nothing."""


def run_search(search: Search, folder: Path, say: Callable[[str], None]) -> Outcome:
    with exclusive(folder), stoppable(folder):
        before = _ranks.from_first(lambda: Collection(folder, search.parameters).census())
        # A second run should not repeat the first one's tries.
        seed = _ranks.from_first(time.time_ns) if search.random_seed is None else search.random_seed
        with Solver() as solver:
            finder = _Finder(solver, replace(search, random_seed=seed), folder, say)
            random = np.random.default_rng([seed, _ranks.rank()])
            on_all_ranks(folder, lambda: finder.run(random), time.monotonic() + 60 * search.minutes)
        reached, reasons = zip(*_ranks.gather((finder.reached, finder.why)), strict=True)
        after = _ranks.from_first(lambda: _conclude(Collection(folder, search.parameters)))
    aims = len(ROWS) if search.paper_seeds else search.wanted is not None
    silent = "no return closed in that time; try more minutes, other periods or a symmetry"
    return Outcome(
        before, after, sum(reached) >= aims, max(reasons) or ("" if any(after) or aims else silent)
    )


def _conclude(collection: Collection) -> Census:
    collection.write_table()
    return collection.census()


def add_checked(
    solver: Solver, collection: Collection, orbit: Orbit, provenance: Record, name: str = ""
) -> str:
    """A line about the orbit if it was new, passed its checks, and is in the folder now.

    The orbit has converged already, so a warning tells if it cannot be refined or checked.
    """
    if collection.find(orbit):
        return ""
    try:
        refined = refine(solver, orbit, Options())
        refined = replace(refined, orbit=in_unit_cell(refined.orbit))
        stability = floquet(refined.orbit)
    except (BranchStopped, *FAILED_GUESS) as error:
        warnings.warn(f"{summary(orbit)} is left out: {error}", stacklevel=2)
        return ""
    added = collection.add(refined, stability, provenance, name)
    if not added:
        return ""
    return f"{added}: {summary(refined.orbit)}, unstable dimension {stability.unstable_dimension}"


class _Finder:
    def __init__(
        self, solver: Solver, search: Search, folder: Path, say: Callable[[str], None]
    ) -> None:
        self._solver, self._search, self._say = solver, search, say
        self._collection = Collection(folder, search.parameters)
        settings = {**vars(search), "parameters": named_values(search.parameters)}
        settings["subspace"] = asdict(search.subspace)
        settings["field"] = "an array" if isinstance(search.field, np.ndarray) else search.field
        self._provenance = {
            "search": settings,
            "petsc_options": user_options(),
            "versions": versions(),
        }
        self.reached, self.why = 0, ""

    def run(self, random: np.random.Generator) -> None:
        search, folder = self._search, self._collection.folder
        if search.paper_seeds:
            for number, row in ROWS.items():
                if claim(folder, f"seed-{number}"):
                    subspace, random = (
                        parse_subspace(row.symmetry[0]),
                        np.random.default_rng(number),
                    )
                    self._aim(subspace, row.start, random, seed_path(number).name)
        elif search.wanted:
            with _stop.stop_when(lambda: "found" if is_claimed(folder, "found") else None):
                self._aim(search.subspace, search.wanted, random, "")
            claim(folder, "found")
        else:
            try:
                self._collect(random)
            except NothingToFind as reason:
                self.why = str(reason)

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
        tries = harvest(
            self._solver, search.parameters, search.subspace, periods, random, self._offer
        )
        for _ in tries if search.field is None else self._from_field(search.field):
            _stop.check()
            if search.count and self._collection.census().orbits >= search.count:
                return

    def _from_field(self, field: str | Array) -> Iterator[None]:
        """One simulation is one rank's work."""
        parameters = self._search.parameters
        if _ranks.rank() == 0:
            state = formula_state(parameters, field) if isinstance(field, str) else field
            for orbit in simulated_orbits(
                self._solver, parameters, state, self._say, self._search.periods
            ):
                if orbit and not is_plane(orbit):
                    self._add(orbit)
                yield

    def _offer(self, orbit: Orbit) -> bool:
        # Twice the period of an even or odd orbit has a glide too, but trivially.
        in_class = not self._search.subspace.glide or standard_form(orbit)[1].glide
        return self._search.keeps(orbit.T) and in_class and self._add(orbit)

    def _add(self, orbit: Orbit, name: str = "") -> bool:
        if line := add_checked(self._solver, self._collection, orbit, self._provenance, name):
            self._say(line)
        return bool(line)
