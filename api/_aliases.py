"""Keeps the module paths of earlier releases importing. Each gives the module where it now is."""

import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType

# A package stands for the modules inside it, unless they have rows of their own.
MOVED = {
    "cli.demo": "cli.commands.demo",
    "cli.editing": "cli.commands.editing",
    "cli.exporting": "cli.commands.exporting",
    "cli.loading": "cli.commands.loading",
    "cli.modelling": "cli.commands.modelling",
    "cli.nightly": "cli.commands.nightly",
    "cli.plotting": "cli.commands.plotting",
    "cli.querying": "cli.commands.querying",
    "cli.removing": "cli.commands.removing",
    "cli.reporting": "cli.commands.reporting",
    "cli.roles": "cli.commands.administration.roles",
    "cli.running": "cli.commands.running",
    "cli.server": "cli.commands.administration.server",
    "core.channels": "core.vocabulary.channels",
    "core.ellipsoid": "core.earth.ellipsoid",
    "core.gadds": "core.vocabulary.gadds",
    "core.mgd77t": "core.vocabulary.mgd77t",
    "core.paths": "core.earth.paths",
    "core.sphere": "core.earth.sphere",
    "core.stream_channels": "core.vocabulary.stream_channels",
    "db.binaries": "db.server.binaries",
    "db.cluster": "db.server.data_folder",
    "db.frames": "db.alchemy.frames",
    "db.loopback": "db.server.loopback",
    "db.postmaster": "db.server.postmaster",
    "db.srid": "db.rasters.srid",
    "db.tiles": "db.rasters.tiles",
    "loaders.angle_parts": "loaders.columns.angle_parts",
    "loaders.archives": "loaders.opening.archives",
    "loaders.aseg_definition": "loaders.formats.aseg_definition",
    "loaders.aseg_gdf2": "loaders.formats.aseg_gdf2",
    "loaders.binary": "loaders.files.binary",
    "loaders.compression": "loaders.files.compression",
    "loaders.decoding": "loaders.files.decoding",
    "loaders.delimited": "loaders.formats.delimited",
    "loaders.gadds": "loaders.columns.gadds",
    "loaders.geology": "loaders.columns.geology.columns",
    "loaders.geology_names": "loaders.columns.geology_names",
    "loaders.geosoft_xyz": "loaders.formats.geosoft_xyz",
    "loaders.gravimeter": "loaders.formats.gravimeter",
    "loaders.gravity_units": "loaders.columns.gravity_units",
    "loaders.grids.settling": "loaders.grids.normalising",
    "loaders.instants": "loaders.columns.instants",
    "loaders.kinds": "loaders.opening.kinds",
    "loaders.layout": "loaders.formats.layout",
    "loaders.limits": "loaders.files.limits",
    "loaders.lines": "loaders.text.blocks",
    "loaders.markers": "loaders.columns.markers",
    "loaders.meaning": "loaders.columns.conversion",
    "loaders.mgd77": "loaders.formats.mgd77.fixed_width",
    "loaders.mgd77_fields": "loaders.formats.mgd77.fields",
    "loaders.mgd77_header": "loaders.formats.mgd77.header",
    "loaders.mgd77_netcdf": "loaders.formats.mgd77.netcdf",
    "loaders.mgd77_netcdf_header": "loaders.formats.mgd77.netcdf_header",
    "loaders.mgd77t": "loaders.formats.mgd77.tabbed",
    "loaders.names": "loaders.columns.headings",
    "loaders.numerals": "loaders.text.numerals",
    "loaders.parquet": "loaders.formats.parquet",
    "loaders.positions": "loaders.columns.positions",
    "loaders.raw": "loaders.text.raw",
    "loaders.roles": "loaders.columns.assignment",
    "loaders.rows": "loaders.text.rows",
    "loaders.source": "loaders.reader",
    "loaders.store_grid": "loaders.store.grids",
    "loaders.streams.dgs": "loaders.streams.instruments.dgs",
    "loaders.streams.seaspy": "loaders.streams.instruments.seaspy",
    "loaders.tally": "loaders.store.counting",
    "loaders.times": "loaders.columns.times",
    "loaders.typed_tables": "loaders.columns.typed_tables",
    "loaders.vector": "loaders.formats.vector",
    "loaders.workbook": "loaders.formats.workbook",
    "pipeline.basement": "pipeline.interpretation.basement",
    "pipeline.basement.stage": "pipeline.interpretation.basement.db_entry",
    "pipeline.cleaning": "pipeline.raw_logs.cleaning",
    "pipeline.cruises": "pipeline.raw_logs.cruises",
    "pipeline.cruises.planning": "pipeline.raw_logs.cruises.db_plan",
    "pipeline.cruises.stage": "pipeline.raw_logs.cruises.db_process",
    "pipeline.cruises.storing": "pipeline.raw_logs.cruises.db_store",
    "pipeline.diagnosis.companions": "pipeline.diagnosis.network.companions",
    "pipeline.diagnosis.comparison": "pipeline.diagnosis.network.comparison",
    "pipeline.diagnosis.faults": "pipeline.diagnosis.network.faults",
    "pipeline.diagnosis.jumps": "pipeline.diagnosis.network.jumps",
    "pipeline.diagnosis.lags": "pipeline.diagnosis.network.lags",
    "pipeline.diagnosis.scales": "pipeline.diagnosis.network.scales",
    "pipeline.diagnosis.single": "pipeline.diagnosis.db_track",
    "pipeline.diagnosis.stage": "pipeline.diagnosis.db_store",
    "pipeline.edges": "pipeline.interpretation.edges",
    "pipeline.edges.stage": "pipeline.interpretation.edges.db_entry",
    "pipeline.edits.stage": "pipeline.edits.db_store",
    "pipeline.executor": "pipeline.engine.executor",
    "pipeline.executor.cluster": "pipeline.engine.executor.dask_workers",
    "pipeline.filters": "pipeline.grids.filters",
    "pipeline.filters.stage": "pipeline.grids.filters.settings",
    "pipeline.fingerprint": "pipeline.engine.fingerprint",
    "pipeline.gravity.anomalies": "core.earth.anomalies",
    "pipeline.gravity.isostasy.stage": "pipeline.gravity.isostasy.settings",
    "pipeline.gravity.motion": "pipeline.raw_logs.ship_gravity.motion",
    "pipeline.gravity.normal": "core.earth.normal_gravity",
    "pipeline.gravity.planning": "pipeline.gravity.db_plan",
    "pipeline.gravity.ship": "pipeline.raw_logs.ship_gravity.reduction",
    "pipeline.gravity.ship_settings": "pipeline.raw_logs.ship_gravity.settings",
    "pipeline.gravity.tide": "core.earth.tide",
    "pipeline.gravity.tiles": "pipeline.gravity.db_tiles",
    "pipeline.gravity.tracks": "pipeline.gravity.db_tracks",
    "pipeline.gridding": "pipeline.grids.gridding",
    "pipeline.gridding.stage": "pipeline.grids.gridding.entry",
    "pipeline.levelling.coarse": "pipeline.levelling.joint.coarse",
    "pipeline.levelling.fit": "pipeline.levelling.joint.fit",
    "pipeline.levelling.gradients": "pipeline.levelling.solver.gradients",
    "pipeline.levelling.lanes": "pipeline.levelling.solver.lanes",
    "pipeline.levelling.model": "pipeline.levelling.joint.model",
    "pipeline.levelling.network": "pipeline.crossovers.network",
    "pipeline.levelling.noise": "pipeline.levelling.joint.noise",
    "pipeline.levelling.offsets": "pipeline.crossovers.offsets",
    "pipeline.levelling.reading": "pipeline.levelling.db_read",
    "pipeline.levelling.screening": "pipeline.levelling.checks.screening",
    "pipeline.levelling.tuning": "pipeline.levelling.joint.tuning",
    "pipeline.levelling.validation": "pipeline.levelling.checks.validation",
    "pipeline.magnetics": "pipeline.raw_logs.magnetics",
    "pipeline.magnetics.igrf": "core.earth.igrf",
    "pipeline.merging": "pipeline.grids.merging",
    "pipeline.merging.stage": "pipeline.grids.merging.db_entry",
    "pipeline.method": "pipeline.engine.method",
    "pipeline.models": "pipeline.interpretation.models",
    "pipeline.models.reading": "pipeline.interpretation.models.db_read",
    "pipeline.models.stage": "pipeline.interpretation.models.db_store",
    "pipeline.movement": "pipeline.tracks.db_movement",
    "pipeline.navigation": "pipeline.raw_logs.navigation",
    "pipeline.networks": "pipeline.gravity.station_networks",
    "pipeline.networks.planning": "pipeline.gravity.db_plan",
    "pipeline.networks.stage": "pipeline.gravity.station_networks.db_store",
    "pipeline.operations": "pipeline.grids.algebra",
    "pipeline.operations.stage": "pipeline.grids.algebra.entry",
    "pipeline.plan": "pipeline.engine.runner",
    "pipeline.products": "pipeline.engine.products",
    "pipeline.publishing": "pipeline.engine.commit",
    "pipeline.recipe": "core.settings.recipe",
    "pipeline.reduction": "pipeline.gravity.db_reduction",
    "pipeline.setting_types": "core.settings",
    "pipeline.sources": "pipeline.grids.equivalent_sources",
    "pipeline.sources.reading": "pipeline.grids.db_inputs",
    "pipeline.sources.stage": "pipeline.grids.equivalent_sources.db_entry",
    "pipeline.spectra": "pipeline.interpretation.spectra",
    "pipeline.spectra.stage": "pipeline.interpretation.spectra.db_entry",
    "pipeline.stages": "pipeline.engine.stage",
    "pipeline.toml_files": "core.settings.toml_files",
    "pipeline.tracks.filters": "core.series.filters",
    "pipeline.tracks.lines": "pipeline.tracks.geometry.lines",
    "pipeline.tracks.pieces": "pipeline.tracks.geometry.pieces",
    "pipeline.tracks.route": "pipeline.tracks.geometry.route",
    "pipeline.tracks.standard": "pipeline.tracks.restating",
    "pipeline.units": "pipeline.engine.units",
    "publish.arrow_rows": "publish.files.arrow_rows",
    "publish.corrections": "publish.plots.corrections",
    "publish.edge_pictures": "publish.plots.edge_pictures",
    "publish.exporting": "publish.files.exporting",
    "publish.gadds": "publish.files.gadds",
    "publish.grid_files": "publish.files.grid_files",
    "publish.layer_files": "publish.files.layer_files",
    "publish.layers": "publish.files.layers",
    "publish.levelled_lines": "publish.files.levelled_lines",
    "publish.line_files": "publish.files.line_files",
    "publish.line_text": "publish.files.line_text",
    "publish.look": "publish.palette",
    "publish.maps": "publish.plots.maps",
    "publish.mgd77t": "publish.files.mgd77t",
    "publish.misfits": "publish.plots.misfits",
    "publish.picture_files": "publish.plots.picture_files",
    "publish.places": "publish.plots.places",
    "publish.profiles": "publish.plots.profiles",
    "publish.qgis.sources": "publish.qgis.data_uris",
    "publish.queries": "publish.files.queries",
    "publish.roses": "publish.plots.roses",
    "publish.sections": "publish.plots.sections",
    "publish.spectra": "publish.plots.spectra",
    "publish.strips": "publish.plots.strips",
    "publish.tally": "publish.files.row_progress",
    "publish.whole": "publish.files.atomic",
    "publish.xyz": "publish.files.xyz",
}
# Promised names that have changed, by the old path of their module.
RENAMED: dict[str, dict[str, str]] = {
    "loaders.source": {"Source": "Contents"},
}


def present_path(old: str) -> str | None:
    """Both paths leave out the leading "mistie."."""
    parts = old.split(".")
    for count in range(len(parts), 0, -1):
        if moved := MOVED.get(".".join(parts[:count])):
            return ".".join([moved, *parts[count:]])
    return None


class Aliases:
    """A finder and loader. It goes before Python's own, which would load a second copy."""

    def find_spec(
        self, name: str, path: Sequence[str] | None = None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        package, _, old = name.partition(".")
        if package != __package__ or not present_path(old):
            return None
        return ModuleSpec(name, self)  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, placeholder: ModuleType) -> None:
        old = placeholder.__name__.partition(".")[2]
        module = import_module(f"{__package__}.{present_path(old)}")
        for was, now in RENAMED.get(old, {}).items():
            setattr(module, was, getattr(module, now))
        sys.modules[placeholder.__name__] = module


def install() -> None:
    sys.meta_path.insert(0, Aliases())
