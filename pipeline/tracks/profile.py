"""A track in brief: one position and one mean reading for each span, a few km apart."""

import io
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ...core.arrays import Floats
from ...core.earth.sphere import to_lon_lat
from .spans import Spans


@dataclass(frozen=True)
class Profile:
    """NaN where a span has no position, or no usable reading."""

    lon: Floats
    lat: Floats
    channels: dict[str, Floats]

    def to_bytes(self) -> bytes:
        buffer = io.BytesIO()
        np.save(buffer, np.array(list(self.channels), str))
        np.save(buffer, np.array([self.lon, self.lat, *self.channels.values()]))
        return buffer.getvalue()

    @classmethod
    def from_bytes(cls, data: bytes) -> "Profile":
        buffer = io.BytesIO(data)
        names, (lon, lat, *values) = np.load(buffer).tolist(), np.load(buffer)
        return cls(lon, lat, dict(zip(names, values, strict=True)))


def summarise(spans: Spans, xyz: Floats, channels: Mapping[str, Floats]) -> Profile:
    """From arrays in order of seq, which are NaN where they should not count."""

    def means(values: Floats) -> Floats:
        present, starts = ~np.isnan(values), spans.seq[:, 0] - 1
        if present.all():
            return np.asarray(np.add.reduceat(values, starts) / np.diff(starts, append=len(values)))
        count = np.add.reduceat(present.astype(float), starts)
        total = np.add.reduceat(np.where(present, values, 0), starts)
        return np.asarray(total / np.where(count > 0, count, np.nan))

    place = to_lon_lat(np.column_stack([means(axis) for axis in xyz.T]))
    return Profile(*place, {name: means(v) for name, v in channels.items()})
