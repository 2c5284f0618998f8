"""How large a result this machine can hold."""

from __future__ import annotations

import os


def physical_memory() -> int:
    """The physical memory in bytes. Linux would grant more, and kill the run later."""
    try:
        memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    except (AttributeError, ValueError, OSError):
        return 2**62
    try:
        with open("/sys/fs/cgroup/memory.max") as limit:
            return min(memory, int(limit.read()))
    except (OSError, ValueError):
        return memory
