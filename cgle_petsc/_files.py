"""Writing files so that a reader, or a run after a kill, never sees half of one."""

import os
import uuid
from pathlib import Path


def write_atomically(path: Path, content: bytes | str, new: bool = False) -> None:
    """Write beside `path`, flush to the disk, then rename. On failure the old file stays.

    With `new`, a file of that name raises `FileExistsError`, whatever a listing may have shown.
    """
    data = content.encode() if isinstance(content, str) else content
    partial = path.with_name(f".{uuid.uuid4().hex[:12]}.partial")
    try:
        with open(partial, "wb") as stream:
            stream.write(data)
            stream.flush()
            os.fsync(stream.fileno())
        _link(partial, path) if new else os.replace(partial, path)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None
    finally:
        if os.path.lexists(partial):
            partial.unlink()


def append_line(path: Path, line: str) -> None:
    """A reader must ignore a last line that has no line end."""
    try:
        with open(path, "ab") as stream:
            stream.write(line.encode() + b"\n")
            stream.flush()
            os.fsync(stream.fileno())
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None


def _link(partial: Path, path: Path) -> None:
    try:
        os.link(partial, path)
    except FileExistsError:
        raise
    except OSError:  # a file system without hard links
        open(path, "xb").close()
        os.replace(partial, path)
