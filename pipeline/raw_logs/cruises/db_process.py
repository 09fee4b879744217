"""Reads a cruise's deliveries, takes them through its steps, and stores the result unpublished."""

from dataclasses import replace

import numpy as np

from ....core.arrays import Floats
from ....core.earth.evidence import HIGHEST_AT_SEA_M, Use
from ....core.earth.sites import Sites
from ....core.errors import MistieError
from ....core.progress import say
from ....core.samples import POSITION, Samples
from ....core.settings.recipe import Recipe
from ....core.vocabulary.channels import CHANNELS
from ....core.vocabulary.heights import DATUM, MEASURED_AT, placing_names
from ....core.vocabulary.stream_channels import COUNTS, INSTRUMENT, READING_UNIT
from ....db.connection import Database
from ....db.samples import read_samples
from ....db.streams import read_stream
from ...engine.fingerprint import claim
from ...records.db_read import Records, read_records
from ...records.db_sites import Described
from ...records.siting import Siting
from ..cleaning.clock_ranges import correct_ranges
from ..cleaning.settings import written
from ..magnetics.diurnal import Observatory
from ..navigation.navigate import Fixes
from .db_plan import CruisePlan
from .db_store import write_cruise
from .log import Log, chained
from .losses import lost_readings
from .merging import merge
from .record import Account, Series
from .reducing import reduce_gravity, reduce_magnetics

DELIVERY = "select readings, header from mistie_store.delivery where id = %s"
HEADERS = "select id, header from mistie_store.delivery where id = any(%s)"
RECORDS = "select sum(samples) from mistie_store.delivery where id = any(%s)"
# A cruise of more records than this takes long enough for each step to be announced.
LONG_RECORDS = 500_000
# The columns of a loaded survey that can be interpolated. Others may be codes.
MEASURED = {*CHANNELS, "lon", "lat", "eotvos", "diurnal", "speed", "cross_speed", "heading"}


def store_cruise(url: str, recipe: Recipe, plan: CruisePlan) -> int:
    account = Account()
    with Database(url) as db, db.transaction():
        if done := claim(db, "cruise", plan.fingerprint, "delivery_id"):
            return done
        if (records := db.value(RECORDS, [plan.inputs])) > LONG_RECORDS:
            account.shown_as = plan.name
        account.tell(f"reading {records:,} records")
        try:
            samples, plan = _process(db, plan, account)
        except MistieError as error:
            raise recipe.error(("tracks", "surveys", plan.name), str(error)) from None
        # These fields of an MGD77 header describe the anomalies that were replaced.
        outdated = ("G_FORMU",) * bool(plan.steps.gravity)
        outdated += ("M_REFFL", "MAG_REFFLD") * bool(plan.steps.magnetics)
        outdated += ("MAG_TOWDST",) * bool(plan.steps.magnetics and plan.steps.magnetics.layback_m)
        if (
            plan.steps.gravity
            and plan.loaded
            and "gravity" not in db.value(DELIVERY, [plan.loaded])
        ):
            # Gravity that is made from a meter's readings is on the datum of its ties.
            outdated += ("G_RFSYS", "GRAV_RFSYS")
        header = {key: text for key, text in plan.header.items() if not key.startswith(outdated)}
        for note in account.notes:
            say(f"{plan.name}: {note}")
        account.tell(f"storing {len(samples.lon):,} samples")
        return write_cruise(db, plan, samples, header, account)


def _process(db: Database, plan: CruisePlan, account: Account) -> tuple[Samples, CruisePlan]:
    """The plan comes back with what the logs say of their heights in its header."""
    steps, loaded = plan.steps, None
    _check_scale(db, plan, account)
    if plan.loaded:
        columns = list(db.value(DELIVERY, [plan.loaded]))
        if steps.keeps_samples:
            loaded = read_samples(db, plan.loaded, columns)
        else:
            loaded = _sound(read_records(db, plan.loaded, columns), account)
    log = merge(_logs(db, plan, loaded, account), _fixes(db, plan), steps, account)
    if not {"lon", "lat"} <= set(log.channels):
        raise MistieError("it has no positions. Add a stream that has them, or fixes.")
    log, said = _with_height(db, plan, log)
    merged, plan = log, replace(plan, header=plan.header | said)
    if steps.gravity:
        observed = loaded is not None and "gravity" in loaded.channels
        # Port ties bring a meter's readings to the water's surface.
        siting = plan.siting.model_copy(update={"platform": plan.siting.platform or "ship"})
        # Off the sea, an antenna's height is no better for a meter's readings than for gravity.
        exact = observed or (plan.header.get(MEASURED_AT) == "antenna" and siting.antenna_m is None)
        sites = _sites(db, plan, log, siting, "observed gravity" if exact else "gravity anomaly")
        account.tell("reducing gravity")
        log = reduce_gravity(log, steps, observed, sites, siting, account)
    if steps.magnetics:
        named = (item for group in plan.streams["observatories"] for item in group.items())
        observatories = [_observatory(db, *item) for item in named]
        sites = _sites(db, plan, log, plan.siting, "magnetics")
        account.tell("reducing magnetics")
        log = reduce_magnetics(log, steps.magnetics, observatories, sites, account)
    account.shortfalls += lost_readings(merged, log, steps)
    channels = dict(log.channels)
    lon, lat = channels.pop("lon"), channels.pop("lat")
    lon = np.where(np.isnan(lat), np.nan, lon)
    if loaded and steps.keeps_samples:
        return replace(loaded, lon=lon, lat=lat, seconds=log.seconds, channels=channels), plan
    return Samples(lon, lat, log.seconds, np.full(len(lon), -1), [], channels), plan


def _check_scale(db: Database, plan: CruisePlan, account: Account) -> None:
    """A log cannot say how many mGal a count is, and a wrong scale gives a plausible profile."""
    if (gravity := plan.steps.gravity) is None:
        return
    streams = {name: n for group in plan.streams["streams"] for name, n in group.items()}
    headers = dict(db.rows(HEADERS, [list(streams.values())]))
    units = {headers[n].get(READING_UNIT): name for name, n in reversed(streams.items())}
    if COUNTS in units and "scale" not in gravity.model_fields_set and not gravity.table:
        meter = headers[streams[units[COUNTS]]].get(INSTRUMENT, "meter")
        raise MistieError(
            f"{units[COUNTS]} holds the counts of a {meter}, and does not say what one is worth. "
            "Set gravity.scale to the mGal in a count, from the meter's calibration sheet."
        )
    if units.keys() - {None} == {"mGal"} and abs(gravity.scale - 1) > 0.1:
        account.notes.append(
            f"{units['mGal']} is already in mGal, yet gravity.scale multiplies it by "
            f"{gravity.scale:g}."
        )


def _logs(db: Database, plan: CruisePlan, loaded: Samples | None, account: Account) -> list[Log]:
    logs = [_loaded_log(loaded, plan, account)] if loaded else []
    zone = 3600 * (plan.steps.timezone or 0)
    for group in plan.streams["streams"]:
        files = (Log(name, *read_stream(db, delivery)) for name, delivery in group.items())
        shifted = ((f, f.seconds + (zone + plan.clock_shift(f.name))) for f in files)
        logs += chained(
            [_retimed(file, seconds, account) for file, seconds in shifted], plan.stream_of
        )
    return _corrected_by_hand(logs, plan, account) if plan.steps.clock_ranges else logs


def _corrected_by_hand(logs: list[Log], plan: CruisePlan, account: Account) -> list[Log]:
    unused = list(plan.steps.clock_ranges)
    for n, log in enumerate(logs):
        ranges = plan.clock_ranges(log.name)
        try:
            done = correct_ranges(log.seconds, log.channels, ranges)
        except MistieError as error:
            raise MistieError(f"clock_ranges, in {log.name}: {error}") from None
        logs[n] = replace(_retimed(log, done.time, account), held=done.held)
        for each, count in zip(ranges, done.counts, strict=True):
            if count:
                unused = [other for other in unused if other is not each]
                last = "" if each.end_shift_s is None else f" to {each.end_shift_s:+g}"
                account.notes.append(
                    f"{count:,} records of {log.name} from {written(each.start)} were moved by "
                    f"{each.shift_s:+g}{last} s."
                )
    if unused:
        raise MistieError(
            f"clock_ranges: no record was logged from {written(unused[0].start)} to "
            f"{written(unused[0].end)}. Give the times that the clock showed, after any timezone "
            "and clock_shift_s. A range corrects whole logs, and never fixes."
        )
    return logs


def _with_height(db: Database, plan: CruisePlan, log: Log) -> tuple[Log, dict[str, str]]:
    """And what that height is of. NMEA's altitude serves for want of another, except at sea."""
    if "height" in log.channels:
        streams = (delivery for group in plan.streams["streams"] for delivery in group.values())
        logs = (Described.read(db, delivery) for delivery in (plan.loaded, *streams) if delivery)
        header = next((each.header for each in logs if "height" in each.names), {})
        return log, {key: header[key] for key in (DATUM, MEASURED_AT) if key in header}
    altitude = log.channels.get("antenna_altitude", np.empty(0))
    known = altitude[np.isfinite(altitude)]
    dry = plan.siting.carrier in ("airborne", "land")
    if not len(known) or not (dry or np.median(known) > HIGHEST_AT_SEA_M):
        return log, {}
    return replace(log, channels=log.channels | {"height": altitude}), {MEASURED_AT: "antenna"}


def _sites(db: Database, plan: CruisePlan, log: Log, siting: Siting, use: Use) -> Sites:
    mgd77 = plan.loaded is not None and Described.read(db, plan.loaded).mgd77
    described, values = Described(log.channels, plan.header, mgd77), log.channels
    return described.sites(db, values["lon"], values["lat"], values, siting, "ship", use)


def _sound(records: Records, account: Account) -> Samples:
    """Without repeats or bad readings, which could not be told once they were resampled."""
    samples, once = records.samples, ~records.repeats
    if repeats := int(records.repeats.sum()):
        account.notes.append(f"Exact repeats of earlier records were left out: {repeats:,}.")
    for subject, counts in records.counts.items():
        if counts["excluded"] or counts["suspect"]:
            account.notes.append(
                f"Of its {subject} quality codes, {counts['excluded']:,} are bad, and those "
                f"readings were left out. {counts['suspect']:,} are suspect."
            )

    def sound(name: str, values: Floats) -> Floats:
        return np.asarray(np.where(samples.bad.get(name, False), np.nan, values)[once])

    lon, lat = sound(POSITION, samples.lon), sound(POSITION, samples.lat)
    channels = {name: sound(name, values) for name, values in samples.channels.items()}
    return Samples(
        lon, lat, samples.seconds[once], samples.line[once], samples.line_names, channels
    )


def _loaded_log(loaded: Samples, plan: CruisePlan, account: Account) -> Log:
    steps, channels = plan.steps, {"lon": loaded.lon, "lat": loaded.lat, **loaded.channels}
    if np.isnan(loaded.seconds).all():
        raise MistieError("it has no times, which every step needs.")
    seconds = loaded.seconds
    if steps.timezone is not None:
        # The loader added the file's own zone.
        own = np.nan_to_num(channels.get("timezone", np.zeros(len(seconds))))
        seconds = seconds + 3600 * (steps.timezone - own)
        channels["timezone"] = np.full(len(seconds), steps.timezone)
    seconds = seconds + plan.clock_shift(plan.name)
    if not steps.keeps_samples:
        kept = {*MEASURED, *placing_names(channels), *(steps.clean.channels if steps.clean else ())}
        channels = {name: values for name, values in channels.items() if name in kept}
    return _retimed(Log(plan.name, loaded.seconds, channels), seconds, account)


def _retimed(log: Log, seconds: Floats, account: Account) -> Log:
    if not np.array_equal(seconds, log.seconds, equal_nan=True):
        for name in (name for name in log.channels if name in (*CHANNELS, "reading")):
            values = log.channels[name]
            account.step(name, "time shift", Series(log.seconds, values), Series(seconds, values))
    return replace(log, seconds=seconds)


def _fixes(db: Database, plan: CruisePlan) -> Fixes | None:
    parts = []
    for name, delivery in (item for group in plan.streams["fixes"] for item in group.items()):
        seconds, channels = read_stream(db, delivery)
        if "lon" not in channels:
            raise MistieError(f"the stream {name!r} has no positions, so it gives no fixes.")
        seconds = seconds + 3600 * (plan.steps.timezone or 0) + plan.clock_shift(name)
        parts.append([seconds, channels["lon"], channels["lat"]])
    return Fixes(*np.concatenate(parts, axis=1)) if parts else None


def _observatory(db: Database, name: str, delivery: int) -> Observatory:
    """Files with one IAGA code make one record. A base station is known by its place."""
    seconds, channels = read_stream(db, delivery)
    header = db.rows(DELIVERY, [delivery])[0].header
    place = [channels.get(key, header.get(key)) for key in ("lon", "lat")]
    if "total_field" not in channels or any(values is None for values in place):
        raise MistieError(f"the observatory {name!r} needs a total_field and a position.")
    lon, lat = (float(np.nanmedian(np.asarray(values, float))) for values in place)
    code = header.get("code", f"{lon:.2f},{lat:.2f}")
    absolute = header.get("level") != "variation"
    return Observatory(code, lon, lat, seconds, channels["total_field"], absolute)
