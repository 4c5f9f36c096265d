"""One run to a folder, and one rank to a task, without file locks.

Only renaming and making folders are used, which are atomic on network file systems too.
"""

import json
import os
import shutil
import socket
import threading
import time
import uuid
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import psutil

from .._errors import InputError

_LOCK = ".running"
_BEAT, _STALE = 10, 90  # seconds between signs of life, and until a silent run counts as dead


class Process(NamedTuple):
    host: str
    pid: int
    started: float
    namespace: str = ""
    """Of its pid, which means nothing in another, as in another container of the same host."""
    birth: str = ""
    """The boot, and the ticks from it to the start. Unlike `started`, no clock's step moves it."""


def _ticks(pid: int) -> int:
    return int(Path(f"/proc/{pid}/stat").read_bytes().rpartition(b")")[2].split()[19])


def _birth(pid: int) -> str:
    with suppress(OSError):
        return f"{Path('/proc/sys/kernel/random/boot_id').read_text().strip()} {_ticks(pid)}"
    return ""


def age() -> float:
    """Seconds since this process started."""
    with suppress(OSError):
        uptime = float(Path("/proc/uptime").read_text().split()[0])
        return max(0.0, uptime - _ticks(os.getpid()) / os.sysconf("SC_CLK_TCK"))
    return time.time() - float(psutil.Process().create_time())


def this_process() -> Process:
    namespace, pid = "", os.getpid()
    with suppress(OSError):
        namespace = os.readlink("/proc/self/ns/pid")
    return Process(
        socket.gethostname(), pid, psutil.Process().create_time(), namespace, _birth(pid)
    )


def _alive(process: Process, silence: float) -> bool:
    (host, pid, started, namespace, birth), here = process, this_process()
    if host != here.host or namespace not in ("", here.namespace):
        return silence < _STALE
    try:
        found = psutil.Process(pid)
        same = _birth(pid) == birth if birth else abs(found.create_time() - started) < 2
        return same and found.status() != psutil.STATUS_ZOMBIE
    except psutil.Error:
        return False


def owner(folder: Path) -> Process | None:
    """A live process of the run that holds the folder."""
    for record in (folder / _LOCK).glob("*.json"):
        with suppress(FileNotFoundError, ValueError):
            silence = time.time() - record.stat().st_mtime
            for fields in json.loads(record.read_text()):
                if _alive(Process(*fields), silence):
                    return Process(*fields)
    return None


class FolderLock:
    """Held by the first rank on behalf of all `processes`. A dead run's lock is taken over."""

    def __init__(self, folder: Path, processes: list[Process]) -> None:
        self._path = folder / _LOCK
        folder.mkdir(parents=True, exist_ok=True)
        token = uuid.uuid4().hex[:12]
        draft, self._record = folder / f"{_LOCK}-{token}", self._path / f"{token}.json"
        try:
            draft.mkdir()
            (draft / self._record.name).write_text(json.dumps(processes))
            self._take(folder, draft)
        except OSError as error:
            raise OSError(error.errno, error.strerror, str(folder)) from None
        finally:
            shutil.rmtree(draft, ignore_errors=True)
        self._released = threading.Event()
        threading.Thread(target=self._beat, daemon=True).start()

    def _take(self, folder: Path, draft: Path) -> None:
        for _ in range(30):  # the ranks of a killed run may take a moment to go
            with suppress(FileNotFoundError):
                listed = list(self._path.iterdir())
                if owner(folder) is None:
                    # Only what was listed before the check, so never a newer run's lock.
                    for entry in listed:
                        remove = entry.rmdir if entry.is_dir() else entry.unlink
                        remove()
            try:
                draft.rename(self._path)  # fails unless the lock is absent or empty
                return
            except OSError:
                if not self._path.exists():
                    raise
            time.sleep(0.1)
        host, pid, *_ = owner(folder) or Process("another machine", 0, 0)
        raise InputError(
            f"another run is using {folder} (process {pid} on {host}); wait for it, or choose "
            f"another folder. A run that died on another machine, or in another container, "
            f"frees it after {_STALE} s"
        )

    def _beat(self) -> None:
        while not self._released.wait(_BEAT):
            with suppress(OSError):
                os.utime(self._record)

    def release(self) -> None:
        self._released.set()
        shutil.rmtree(self._path, ignore_errors=True)


def claim(folder: Path, task: str) -> bool:
    """True for the one rank of this run that asks first."""
    try:
        (folder / _LOCK / task).mkdir()
    except FileExistsError:
        return False
    return True


def is_claimed(folder: Path, task: str) -> bool:
    return (folder / _LOCK / task).exists()


def unclaim(folder: Path, task: str) -> None:
    (folder / _LOCK / task).rmdir()
