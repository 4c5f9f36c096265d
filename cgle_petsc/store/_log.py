"""A log of work, as a route and an exploration both keep it: files of states, and a line of JSON.

The files of a piece of work are written first and its line last, so the line commits it. A kill
can leave only files that no line mentions, or a last line cut short.
"""

import json
from collections.abc import Mapping
from pathlib import Path

from .._errors import InputError
from .._files import append_line, write_atomically
from ._columns import Record


def commit(log: Path, files: Mapping[Path, bytes], record: Record | None) -> None:
    for path, content in files.items():
        write_atomically(path, content)
    if record:
        append_line(log, json.dumps(record, separators=(",", ":")))


def committed(log: Path, start: int = 0) -> tuple[list[Record], int]:
    """The records from a place in the file on, and where they end. Safe while a run goes on."""
    if not log.exists():
        return [], start
    with open(log, "rb") as stream:
        stream.seek(start)
        lines = stream.read().split(b"\n")[:-1]
    records = []
    for line in lines:
        try:
            records.append(json.loads(line))
        except ValueError:
            number = log.read_bytes()[:start].count(b"\n") + len(records) + 1
            raise InputError(
                f"{log}, line {number}: damaged; remove it and the lines after it to go on"
            ) from None
    return records, start + sum(len(line) + 1 for line in lines)
