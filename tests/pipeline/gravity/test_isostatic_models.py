import numpy as np
import pytest
import xarray as xr
from mistie.core.grid import Frame, Grid
from mistie.pipeline.gravity.isostasy.compensation import compensation_attractions
from mistie.pipeline.gravity.settings import Reduce
from mistie.pipeline.grids.gridding.settings import MinimumCurvature


def test_two_models_differ_as_in_dooley_s_table_2(reference):
    """Their difference is free of his terrain corrections, and nearly of the distant zones."""
    with xr.open_dataset(reference / "data/grids/earth-topography-10arcmin.nc") as file:
        near = file.topography.sel(longitude=slice(136, 156), latitude=slice(-27, -7))
        frame = Frame(136, -27, 1 / 6, 1 / 6, *near.shape[::-1], "EPSG:4326")
        topography = Grid(near.to_numpy().astype(float), frame, "m")
    models = {
        "local": {"crust_km": 30},
        "regional": {"model": "vening_meinesz", "crust_km": 40, "radius_km": 174.3},
    }
    asked = {"topography": "etopo", "sediment_density": 2670, "isostatic_models": models}
    settled = list(Reduce.model_validate(asked).of("").isostatic_models.values())
    # Atherton, Cairns and Green Island.
    lon, lat = 145 + np.array([28.6, 45, 58.3]) / 60, -16 - np.array([76, 53, 45.6]) / 60
    local, regional = compensation_attractions(topography, lon, lat, [753, 3, 5], settled)
    assert regional - local == pytest.approx([4.3 + 20.2, 28.5 - 14.5, 52.7 - 45.2], abs=2)


def test_models_need_topography_and_plain_names_and_are_not_gridded_together():
    with pytest.raises(ValueError, match="need `topography`"):
        Reduce.model_validate({"isostatic_models": {"airy": {}}})
    with pytest.raises(ValueError, match="should be named"):
        Reduce.model_validate({"topography": "etopo", "isostatic_models": {"T = 30": {}}})
    mixed = {"method": "minimum_curvature", "from": ["stations.isostatic_a", "reduced.isostatic"]}
    with pytest.raises(ValueError, match="mixes"):
        MinimumCurvature.model_validate(mixed)
