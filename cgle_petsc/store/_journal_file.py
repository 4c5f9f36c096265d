"""The journal of a route on disk: a log with an orbit file for each state."""

from collections import defaultdict
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np

from .. import _stop
from .._errors import InputError
from ..continuation._journal import Fits, Journal, Work
from ..problems._state import CODIMENSION_ONE, State
from ._columns import Record
from ._log import commit, committed
from ._state_file import as_stored, read_state, state_bytes

JOURNAL = "journal.jsonl"


def state_path(folder: Path, index: int) -> Path:
    return folder / "path" / f"{index:06d}.h5"


def read_records(folder: Path) -> list[Record]:
    return committed(folder / JOURNAL)[0]


class FileJournal(Journal[State]):
    """The journal of one seed's folder. `on_state` and `on_note` hear only of new work.

    Stored work is looked up by what it is, not by its turn. So a run may ask for more or for
    less than the one that wrote it, as happens when that was an earlier release. Why a
    branch stopped is never taken from the journal, since that depends on its course and options.

    A thread waits for the disk while the next piece of work goes on. `flush` waits for that.
    """

    def __init__(
        self, folder: Path, on_state: Callable[[State], None], on_note: Callable[[str], None]
    ) -> None:
        super().__init__(keep=False)
        self._folder, self._on_state, self._on_note = folder, on_state, on_note
        (folder / "path").mkdir(exist_ok=True)
        self._unused: defaultdict[tuple[str, int], list[Record]] = defaultdict(list)
        records, end = committed(folder / JOURNAL)
        for record in (each for each in records if "stop" not in each):
            self._unused[record["action"], record["origin"]].append(record)
            self.count += len(record["points"])
        self._replaying = True
        self._writer, self._pending = ThreadPoolExecutor(1), list[Future[None]]()
        with open(folder / JOURNAL, "ab") as stream:
            stream.truncate(end)

    def remember(
        self, action: str, origin: int, work: Work[State], fits: Fits[State] = lambda _: True
    ) -> list[State]:
        _stop.check()
        self._replaying = True
        if (states := self._recall(self._unused[action, origin], work, fits)) is not None:
            return states
        self._replaying = False
        states = super().remember(action, origin, work)
        record = {"action": action, "origin": origin, "checked": all(s.checked for s in states)}
        states = self._store(states, record)
        for state in states:
            regular = action == "curve" and state.kind in CODIMENSION_ONE
            self._on_state(replace(state, event=None) if regular else state)
        return states

    def annotate(
        self, origin: int, states: list[State], order: list[int], changes: dict[int, Record]
    ) -> None:
        """Add events to a stored step. `order` lists all its points after the `origin`."""
        states = [replace(state, index=self.count + k) for k, state in enumerate(states)]
        self.count += len(states)
        record = {"action": "watch", "origin": origin, "checked": True, "order": order}
        for state in self._store(states, {**record, "changes": changes}):
            self._on_state(state)

    def as_stored(self, point: State) -> State:
        return as_stored(point)

    def load(self, index: int) -> State:
        self.flush()
        return read_state(state_path(self._folder, index), index)

    def flush(self) -> None:
        while self._pending:
            self._pending.pop().result()

    def note(self, message: str) -> None:
        if not (self._replaying and any(self._unused.values())):
            self._on_note(message)

    def _recall(
        self, records: list[Record], work: Work[State], fits: Fits[State]
    ) -> list[State] | None:
        """The stored result that fits, which is then used up; None if there is none."""
        damaged = []
        for record in records:
            try:
                states = [self.load(row["point"]) for row in record["points"]]
            except InputError as error:
                damaged.append((record, str(error)))
                continue
            if fits(states):
                records.remove(record)
                return states
        for record, damage in damaged:
            self._on_note(f"{damage}; computing that point again")
            states, rows = work(), record["points"]
            periods = [state.orbit.T for state in states], [row["T"] for row in rows]
            if len(states) == len(rows) and np.allclose(*periods, rtol=1e-4, atol=0):
                records.remove(record)
                pairs = zip(states, rows, strict=True)
                return self._store([replace(state, index=row["point"]) for state, row in pairs])
        return None

    def _store(self, states: list[State], record: Record | None = None) -> list[State]:
        """The states as they will be read back. Their rows complete the record."""
        packed = [state_bytes(state) for state in states]
        if record:
            record = {**record, "points": [state.row() for _, state in packed]}
        self.flush()  # so that nothing is committed after a failure
        files = {state_path(self._folder, state.index): content for content, state in packed}
        self._pending.append(self._writer.submit(commit, self._folder / JOURNAL, files, record))
        return [state for _, state in packed]
