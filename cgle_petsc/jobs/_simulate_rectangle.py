"""A simulation on a rectangle that streams to a file."""

import pickle
import signal
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from tempfile import TemporaryFile
from typing import NamedTuple

import numpy as np

from .. import _stop
from .._arrays import Array
from .._errors import CgleError
from ..domain._rectangle import Rectangle
from ..equation._equation import ParameterSet, terms_of_rectangle
from ..fields._rectangle_field import places_of, points_for, values_of
from ..flow._rectangle_run import State, states_on_rectangle
from ..store._export import Field, described, write_pieces
from ._job import on_signals
from ._progress import progress_bar
from ._simulate import row_times

_PICTURES, _PIXELS = 4, 256
_RANDOM = 1e-2  # the size of a random field that stands alone
_EXCITED = 2  # times the rate of the linear terms; noise goes into the modes that they change less


@dataclass(frozen=True)
class RectangleSimulation:
    parameters: ParameterSet
    first: State | None
    """None for a random field."""
    time: float
    dt: float | None
    transient: float
    noise: float
    random_seed: int
    points: int | None
    tolerance: float

    def start(self) -> State:
        if self.first and not self.noise:
            return self.first
        at = terms_of_rectangle(self.parameters)
        m = at.rays(np.arange(4096))
        active = m[np.abs(at.paired(m) - at.gain - 1j * at.symbol(0).imag) < _EXCITED * at.rate]
        cutoffs = [2 + int(np.abs(part).max(initial=0)) for part in (active.real, active.imag)]
        basis = Rectangle.whole(at.groups, *cutoffs)
        push = np.random.default_rng(self.random_seed).normal(size=2 * basis.size).view(complex)
        push = basis.real_part(push) if at.groups[0].real else push
        push *= (basis.m != 0) | (not at.groups[0].keeps_mean)
        own, state = self.first or (basis, 0 * push)
        size = (self.noise or _RANDOM) * (np.linalg.norm(state) or 1) / np.linalg.norm(push)
        both = Rectangle.whole(at.groups, *np.maximum(own.cutoffs, basis.cutoffs).tolist())
        return both, both.take(state, own) + size * both.take(push, basis)


class RectangleOutcome(NamedTuple):
    t: Array
    points: list[int]
    needed: list[int]
    """Those in x and in y that hold the field."""
    pictures: dict[float, Array]
    """The field `as_pictured`, at a few times."""
    cut: BaseException | None
    """What ended it early. The rows before that are in the file."""


def simulate_on_rectangle(plan: RectangleSimulation, out: Path) -> RectangleOutcome:
    """The modes wait on the disk until the end, when it is known how many points they need."""
    at, groups, first = (
        terms_of_rectangle(plan.parameters),
        plan.parameters.equation._groups,
        plan.start(),
    )
    times = row_times(plan.time, plan.dt, min(0.5 / at.on(*first).rate, plan.time / 50))
    before = [-plan.transient] if plan.transient else []
    rows = islice(
        states_on_rectangle(at, *first, np.append(before, times), plan.tolerance), len(before), None
    )
    reasons, count, needed, pictures = list[signal.Signals](), 0, [0, 0], dict[float, Array]()
    cut: BaseException | None = None
    with TemporaryFile(dir=out.parent) as spool, on_signals(reasons.append):
        try:
            with (
                _stop.stop_when(lambda: reasons[0].name if reasons else ""),
                progress_bar("simulating", len(times)) as tell,
            ):
                for basis, state in rows:
                    pickle.dump((basis, state), spool)
                    held = basis.up_to(basis.holding(state, plan.tolerance))
                    needed = np.maximum(needed, points_for(groups, held)).tolist()
                    tell(count := count + 1)
        except (CgleError, _stop.Stopped) as error:
            if not count:
                raise
            cut = error
        points = [plan.points] * 2 if plan.points else needed

        def pieces() -> Iterator[Array]:
            spool.seek(0)
            for k in range(count):
                basis, state = pickle.load(spool)
                if k in np.linspace(0, count - 1, _PICTURES).astype(int):
                    picture = values_of(groups, basis, state, _PIXELS, _PIXELS)
                    pictures[times[k]] = groups[0].as_pictured(picture)
                yield groups[0].as_given(values_of(groups, basis, state[None], *points))

        x, y = places_of(plan.parameters, *points)
        write_pieces(
            out, Field(pieces(), x, times[:count], described(plan.parameters), groups[0].real, y)
        )
    return RectangleOutcome(times[:count], points, needed, pictures, cut)
