"""Refuses what cannot fit in memory, before any of it is made."""

import os
import resource
from contextlib import suppress
from pathlib import Path

from fvpetsc.errors import InputError


def require_memory(size: float, what: str, key: str) -> None:
    """`size` is the least number of bytes that `what` takes in this process."""
    if size > (most := _available()):
        raise InputError(
            f"{what} need at least {size / 1e9:,.1f} GB of memory on a rank, which can have {most / 1e9:,.1f} GB", key
        )


def _available() -> float:
    """The machine's memory, or less where the process or its container has a limit."""
    limits = [os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"), resource.getrlimit(resource.RLIMIT_AS)[0]]
    with suppress(OSError, ValueError):
        limits.append(int(Path("/sys/fs/cgroup/memory.max").read_text()))
    return min(limit for limit in limits if limit > 0)
