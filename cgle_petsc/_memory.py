"""How much memory a process may use."""

import os
import resource
from contextlib import suppress
from pathlib import Path

_OF_CONTAINER = "/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"


def available_memory() -> float:
    """In bytes: that of the machine, unless a container or `ulimit` allows less."""
    limits = [os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")]
    limits += [each for each in resource.getrlimit(resource.RLIMIT_AS)[:1] if each > 0]
    for file in _OF_CONTAINER:
        with suppress(OSError, ValueError):  # it says "max" if there is none
            limits.append(int(Path(file).read_text()))
    return float(min(limits))
