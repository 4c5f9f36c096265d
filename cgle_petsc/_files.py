"""Writing files so that nobody ever sees half of one, and reading text in any encoding."""

import codecs
import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

_BOMS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def _encoding(raw: bytes) -> str:
    encoding = next((name for mark, name in _BOMS if raw.startswith(mark)), "utf-8")
    if encoding == "utf-8" and raw.count(0) > len(raw) / 4:
        return "utf-16-le" if raw[1::2].count(0) > raw[::2].count(0) else "utf-16-be"
    return encoding


def decoded(raw: bytes) -> str:
    """UTF-8, UTF-16 or UTF-32. Any other byte becomes U+FFFD."""
    return raw.decode(_encoding(raw), "replace").replace("\ufeff", "").rstrip("\x1a\0")


def decoded_lines(path: Path) -> Iterator[str]:
    """As `decoded`, one by one."""
    with open(path, "rb") as stream:
        encoding = _encoding(stream.read(4096))
    with open(path, encoding=encoding, errors="replace") as text:
        yield from (line.replace("\ufeff", "").strip("\x1a\0\n") for line in text)


@contextmanager
def replacing(path: Path, new: bool = False) -> Iterator[Path]:
    """A file beside `path` to write, which is flushed to the disk and then renamed.

    On failure the old file stays. With `new`, a file of that name raises `FileExistsError`,
    whatever a listing may have shown.
    """
    partial = path.with_name(f".{uuid.uuid4().hex[:12]}.partial")
    try:
        yield partial
        with open(partial, "ab") as stream:
            os.fsync(stream.fileno())
        if new:
            _link(partial, path)
        else:
            os.replace(partial, path)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None
    finally:
        if os.path.lexists(partial):
            partial.unlink()


def write_atomically(path: Path, content: bytes | str, new: bool = False) -> None:
    with replacing(path, new) as partial:
        partial.write_bytes(content.encode() if isinstance(content, str) else content)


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
