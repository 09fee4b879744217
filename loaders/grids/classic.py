"""Checking the length of a netCDF-3 file, because the netCDF library reads zeros past its end."""

import math
from pathlib import Path
from typing import BinaryIO

from ...core.errors import FileError

_TYPE_BYTES = dict(enumerate((1, 1, 2, 4, 4, 8, 1, 2, 4, 8, 8), 1))


class _Header:
    def __init__(self, stream: BinaryIO, version: int, size: int) -> None:
        self.stream, self.size = stream, size
        self.count_bytes = 8 if version == 5 else 4
        self.offset_bytes = 4 if version == 1 else 8

    def number(self, width: int = 0) -> int:
        width = width or self.count_bytes
        if len(raw := self.stream.read(width)) < width:
            raise EOFError
        return int.from_bytes(raw, "big")

    def skip(self, item_bytes: int = 1) -> None:
        """Pass a counted run of items, padded to four bytes."""
        length = self.number() * item_bytes
        if length > self.size:
            raise EOFError
        self.stream.seek(length + -length % 4, 1)

    def entries(self) -> range:
        self.number(4)
        return range(self.number())

    def skip_attributes(self) -> None:
        for _ in self.entries():
            self.skip()
            self.skip(_TYPE_BYTES[self.number(4)])

    def end_of_data(self) -> int:
        records, lengths, end = self.number(), [], 0
        for _ in self.entries():
            self.skip()
            lengths.append(self.number())
        self.skip_attributes()
        per_record = []
        for _ in self.entries():
            self.skip()
            shape = [lengths[self.number()] for _ in range(self.number())]
            self.skip_attributes()
            size = _TYPE_BYTES[self.number(4)] * math.prod(filter(None, shape))
            self.number()
            start = self.number(self.offset_bytes)
            if 0 in shape:
                per_record.append((start, size))
            else:
                end = max(end, start + size)
        stride = sum(size + -size % 4 * (len(per_record) > 1) for _, size in per_record)
        return max([end, *(start + (records - 1) * stride + size for start, size in per_record)])


def needed_bytes(path: Path, plain: Path) -> int:
    """How long a netCDF-3 header says its file is. Zero for netCDF-4, which checks itself."""
    with plain.open("rb") as stream:
        magic = stream.read(4)
        if not magic.startswith(b"CDF"):
            return 0
        try:
            return _Header(stream, magic[3], plain.stat().st_size).end_of_data()
        except (EOFError, LookupError) as error:
            raise FileError(path, "the netCDF header is damaged or cut short.") from error
