"""Whether a grid may be read whole."""

import os
from contextlib import suppress
from pathlib import Path

from ...core.errors import MistieError
from ...core.grid import Frame

# The values as doubles, and the few copies that any method makes of them.
BYTES_PER_NODE = 32
CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def check_fits(frame: Frame, what: str = "The grid", bytes_per_node: int = BYTES_PER_NODE) -> None:
    needed, there = frame.nx * frame.ny * bytes_per_node, memory_bytes()
    if needed > there:
        raise MistieError(
            f"{what} has {frame.nx:,} × {frame.ny:,} nodes, too many to hold whole: that needs "
            f"about {needed / 1e9:,.1f} GB, and the machine has {there / 1e9:,.1f} GB. Clip it to "
            "a smaller region first, or grid with larger cells."
        )


def memory_bytes() -> int:
    """The machine's, or the container's if that is less."""
    limits = [os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")]
    for path in CONTAINER_LIMITS:
        with suppress(OSError, ValueError):
            limits.append(int(Path(path).read_text()))
    return min(limits)
