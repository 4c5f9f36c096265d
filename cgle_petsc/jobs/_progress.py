"""Showing progress. That of a study is read from the status files, so it covers all ranks."""

import os
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from rich.console import Console
from rich.live import Live
from rich.progress import Progress
from rich.table import Table
from rich.text import Text

from .._errors import InputError
from .._launcher import launcher_claim
from ..store._results import Results

_COLOURS = {"running": "yellow", "finished": "green", "failed": "red", "stopped": "red"}
_LINE_EVERY = 10  # seconds


def on_terminal() -> bool:
    """Open MPI gives every rank a terminal, so under a launcher its own output decides."""
    if not sys.stdout.isatty() or os.environ.get("TERM") == "dumb":
        return False
    if launcher_claim() is None:
        return True
    with suppress(OSError):
        return os.readlink(f"/proc/{os.getppid()}/fd/1").startswith(("/dev/pts", "/dev/tty"))
    return False


def _table(folder: Path, height: int) -> Table:
    table = Table("seed", "status", "points", "seconds", "", box=None)
    with suppress(OSError, InputError):
        seeds = Results(folder).seeds
        if len(seeds) > height:
            table.caption = (
                f"{sum(s.status['status'] == 'finished' for s in seeds)} of {len(seeds)} finished"
            )
            seeds = [seed for seed in seeds if seed.status["status"] == "running"][:height]
        for seed in seeds:
            status = seed.status
            cells = [seed.name, *(status.get(key, "") for key in ("points", "seconds", "message"))]
            name, *rest = (Text(str(cell), no_wrap=True, overflow="ellipsis") for cell in cells)
            table.add_row(
                name, Text(status["status"], _COLOURS.get(status["status"], "dim")), *rest
            )
    return table


@contextmanager
def live_table(folder: Path) -> Iterator[None]:
    console = Console()
    with Live(
        console=console,
        get_renderable=lambda: _table(folder, console.height - 4),
        refresh_per_second=2,
        transient=True,
    ):
        yield


@contextmanager
def progress_bar(what: str, total: int) -> Iterator[Callable[[int], None]]:
    """The function takes how much is done. A log gets a line now and then."""
    if on_terminal():
        with Progress(transient=True) as bar:
            task = bar.add_task(what, total=total)
            yield lambda done: bar.update(task, completed=done)
        return
    spoken = time.monotonic()

    def tell(done: int) -> None:
        nonlocal spoken
        if time.monotonic() > spoken + _LINE_EVERY:
            spoken = time.monotonic()
            print(f"{what}: {done / total:.0%}", flush=True)

    yield tell
