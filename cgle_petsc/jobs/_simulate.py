"""A simulation that streams to a file."""

import json
import signal
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from tempfile import TemporaryFile
from typing import IO, NamedTuple

import numpy as np
import scipy

from .. import _stop
from .._arrays import Array, energies
from .._errors import CgleError, InputError
from ..domain._basis import Basis, stacked
from ..domain._subspace import Subspace
from ..equation._equation import ParameterSet, terms, terms_on
from ..flow._ramp import Ramp
from ..flow._sweeps import sweep
from ..kernels._fft import fast_size
from ..problems._options import check_modes
from ..search._aimed import random_state, search_modes
from ..store._export import Field, described, write_pieces
from ._job import on_signals
from ._progress import progress_bar

_PIECE = 256  # rows that are held in memory at a time
_MOST_ROWS = 10**8  # more would fill a disk, and are a mistake in --time or --dt
_RESOLVED = 1e-6  # the share of the norm that the default points in x may miss, at most
_SWEEP_ROWS = 1000  # by default, at least
_PICTURE = 1200  # pixels each way


@dataclass(frozen=True)
class Simulation:
    ramp: Ramp
    state: Array | None
    """The first a_m; None for a random field."""
    time: float
    dt: float | None
    transient: float
    noise: float
    """That of the first field."""
    white_noise: float
    random_seed: int
    points: int | None
    tolerance: float

    @property
    def parameters(self) -> ParameterSet:
        return self.ramp.first

    def start(self) -> Array:
        parameters, random = self.parameters, np.random.default_rng(self.random_seed)
        if self.state is not None and not self.noise:
            return self.state
        check_modes(parameters, terms(parameters))
        push = random_state(parameters, Subspace(), search_modes(parameters), random)
        if self.state is None:
            return push
        # Beside the zero field, noise is measured against the equation's own amplitude.
        own = scipy.linalg.norm(self.state) or terms(parameters).amplitude
        size = self.noise * own / np.linalg.norm(push)
        return np.asarray(stacked([self.state, size * push]).sum(axis=0))

    def times(self, state: Array) -> Array:
        """By default a round step: near a tenth of the field's unit of time, if nothing moves."""
        usual = min(0.1 / terms_on(self.parameters, state).rate, self.time / 50)
        return row_times(self.time, self.dt, self.time / _SWEEP_ROWS if self.ramp.names else usual)


def row_times(time: float, dt: float | None, usual: float) -> Array:
    """Without a `dt`, a round one up to the `usual` serves."""
    decade = 10 ** np.floor(np.log10(usual))
    dt = dt or decade * max(k for k in (1, 2, 5) if k * decade <= usual * (1 + 1e-9))
    if not 1 - 1e-9 <= (count := time / dt) <= _MOST_ROWS:
        raise InputError(f"--time must be from 1 to {_MOST_ROWS:,} times --dt, which is {dt:g}")
    return np.append(dt * np.arange(np.ceil(count - 1e-6)), time)


class Outcome(NamedTuple):
    t: Array
    x: Array
    picture: Array
    """Some rows and columns of the field `as_pictured`, evenly spread."""
    power: Array
    """For each of those rows, its time and its mean of |A|^2."""
    needed: int
    """The points in x that hold the field."""
    cut: BaseException | None
    """What ended it early. The rows before that are in the file."""


def simulate(plan: Simulation, out: Path) -> Outcome:
    """The modes wait on the disk until the end, when it is known how many points they need."""
    state, ramp = plan.start(), plan.ramp
    times = plan.times(state)
    before = np.linspace(-plan.transient, 0, 100 if plan.transient else 0, endpoint=False)
    every_time, noise = np.append(before, times), (plan.white_noise, plan.random_seed)
    rows = sweep(ramp, state, every_time, plan.tolerance, *noise)
    reasons: list[signal.Signals] = []
    with (
        TemporaryFile(dir=out.parent) as spool,
        on_signals(reasons.append),
    ):
        with _stop.stop_when(lambda: reasons[0].name if reasons else ""):
            with progress_bar("the transient", len(before)) as tell:
                for k, _ in enumerate(islice(rows, len(before))):
                    tell(k)
            count, basis, cut = _spooled(rows, len(times), min(_RESOLVED, plan.tolerance), spool)
        at = terms(last := ramp.at(times[count - 1]))
        needed = at.ends.points(fast_size(max(32, basis.size) / at.ends.copies))
        x, pictured, power = at.places(plan.points or needed), list[Array](), list[Array]()
        every = 1 + count // _PICTURE

        def pieces() -> Iterator[Array]:
            spool.seek(0)
            for first in range(0, count, _PIECE):
                states = np.load(spool)
                shown = states[-first % every :: every]
                power.append(energies(shown).sum(axis=1))
                values = at.ends.to_values(shown, min(4 * needed, _PICTURE))
                pictured.append(at.group.as_pictured(values))
                yield at.group.as_given(at.ends.to_values(states, len(x)))

        about = described(last)
        if ramp.names:
            spans = {name: (ramp.first[name], ramp.last[name]) for name in ramp.names}
            about["ramp"] = json.dumps({"parameters": spans, "t": (ramp.start, ramp.end)})
        write_pieces(out, Field(pieces(), x, times[:count], about, at.group.real))
    powers = np.array([times[:count:every], np.concatenate(power)])
    return Outcome(times[:count], x, np.vstack(pictured), powers, needed, cut)


def _spooled(
    rows: Iterator[Array], total: int, missed: float, spool: IO[bytes]
) -> tuple[int, Basis, BaseException | None]:
    """How many rows there were, the modes that they need, and what cut them short.

    Those may leave out the share `missed` of the norm.
    """
    count, basis, cut = 0, Basis(0), None
    with progress_bar("simulating", total) as tell:
        while count < total and not cut:
            piece: list[Array] = []
            try:
                for row in islice(rows, _PIECE):
                    piece.append(row)
                    tell(count + len(piece))
            except (CgleError, _stop.Stopped) as error:
                if not count + len(piece):
                    raise
                cut = error
            if piece:
                np.save(spool, states := stacked(piece))
                count, basis = count + len(piece), max(basis, Basis.holding(states, missed))
    return count, basis, cut
