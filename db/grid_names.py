"""What a grid may be called. A plan checks this without loading any array library."""

import re

from ..core.errors import MistieError

FACTORS = tuple(2**power for power in range(1, 14))
# PostgreSQL silently cuts a name at 63 bytes, and an overview's prefix needs room.
LONGEST_NAME_BYTES = 63 - len(f"o_{FACTORS[-1]}_")
RESERVED = re.compile(r"o_[0-9]+_")


def check_grid_name(name: str) -> None:
    """Raise MistieError unless `name` can name a grid's table."""
    if not name.strip():
        raise MistieError("A grid's name cannot be empty.")
    if re.search("[\0\ud800-\udfff]", name):
        raise MistieError(f"The grid name {name!r} holds bytes that are not text.")
    if len(name.encode()) > LONGEST_NAME_BYTES:
        raise MistieError(
            f"The grid name {name!r} is too long: {len(name.encode())} bytes, "
            f"and the limit is {LONGEST_NAME_BYTES}."
        )
    if prefix := RESERVED.match(name):
        raise MistieError(
            f"The grid name {name!r} starts with {prefix[0]!r}, which marks a raster overview. "
            "Choose another name."
        )
