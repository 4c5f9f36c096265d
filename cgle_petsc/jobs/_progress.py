"""Live progress on a terminal, read from the seeds' status files so that it covers all ranks."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from rich.console import Console
from rich.live import Live
from rich.table import Table
from rich.text import Text

from .._errors import InputError
from .._launcher import launcher_claim
from ..store._results import Results

_COLOURS = {"running": "yellow", "finished": "green", "failed": "red", "stopped": "red"}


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
