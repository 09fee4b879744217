"""The kinds of reduction, each with what it needs to be made."""

from dataclasses import dataclass

from ...db.connection import Database
from ..edits.settings import Edit, Planned
from ..engine.roster.faults import Fault, attempt
from .db_reduction import Job, ReductionPlan, Soundings
from .settings import Reduce, Reduction
from .station_networks.settings import StationNetwork


@dataclass(frozen=True)
class NetworkAdjustment(ReductionPlan):
    settings: StationNetwork
    deliveries: list[int]
    # Those of its readings that are left out of the run.
    absent: list[int]
    # Of the water and of its floor, for readings on the sea floor.
    densities: tuple[float, float]

    def write(self, job: Job, reduction: int) -> None:
        from .db_shortfalls import count_relative, record_shortfalls
        from .station_networks.db_store import adjust_network, without
        from .station_networks.sea_floor import Sea

        settings = without(job.db, self.settings, self.deliveries, self.absent)
        adjust_network(job.db, job.name, reduction, settings, self.deliveries, Sea(*self.densities))
        record_shortfalls(job.db, reduction, count_relative(job.db, reduction, job.name))

    def works_without(self, db: Database, delivery: int) -> bool:
        from .station_networks.db_store import read_readings, solve, without

        rest = [other for other in self.deliveries if other != delivery]
        settings = without(db, self.settings, rest, [*self.absent, delivery])
        return not isinstance(attempt(solve, read_readings(db, rest), settings), Fault)


@dataclass(frozen=True)
class AdjustedStations(ReductionPlan):
    settings: Reduction
    edits: list[Planned]

    def write(self, job: Job, reduction: int) -> None:
        from .db_stations import reduce_networks

        reduce_networks(job, reduction, self.settings, self.edits)


@dataclass(frozen=True)
class LoadedStations(ReductionPlan):
    settings: Reduction
    delivery: int
    edits: list[Planned]

    def write(self, job: Job, reduction: int) -> None:
        from .db_stations import reduce_stations

        reduce_stations(job, reduction, self.settings, self.delivery, self.edits)


@dataclass(frozen=True)
class StationChecks(ReductionPlan):
    """`grids` may be topography, and `dismissals` are by survey."""

    settings: Reduce
    grids: list[str]
    dismissals: dict[str, list[Edit]]

    def write(self, job: Job, reduction: int) -> None:
        from .db_checks import check_reduced

        check_reduced(job, reduction, self.settings, self.grids, self.dismissals)


@dataclass(frozen=True)
class TrackRelief(ReductionPlan):
    settings: Reduction
    soundings: Soundings

    def write(self, job: Job, reduction: int) -> None:
        from .db_tracks import store_relief

        store_relief(job, reduction, self.settings, self.soundings)


@dataclass(frozen=True)
class ReducedTrack(ReductionPlan):
    settings: Reduction
    soundings: Soundings
    survey: str

    def write(self, job: Job, reduction: int) -> None:
        from .db_tracks import reduce_track

        reduce_track(job, reduction, self.settings, self.soundings, self.survey)
