"""The side of a block is a distance, whatever the CRS."""

import geopandas as gpd
import numpy as np
import pytest

import gpdgeo

MODEL = "0.05 Nug(0) + 0.6 Sph(900, 30, 0.3)"


def _survey(lon, lat):
    rng = np.random.default_rng(0)
    places = gpd.points_from_xy(*rng.uniform(-1000, 1000, (2, 50)))
    crs = f"+proj=aeqd +lon_0={lon} +lat_0={lat} +datum=WGS84"
    frame = gpd.GeoDataFrame({"z": rng.normal(10, 1, 50)}, geometry=places, crs=crs)
    return frame[:40], frame[40:][["geometry"]]


@pytest.mark.parametrize("center", [(5, 60), (180, -17)])
@pytest.mark.parametrize("trend", [0, 1])
def test_blocks_on_lonlat_equal_those_in_a_local_projection(center, trend):
    samples, targets = _survey(*center)
    options = {"model": MODEL, "block": 200, "trend": trend}
    flat = samples.geostat.krige("z", targets, **options)
    curved = samples.to_crs(4326).geostat.krige("z", targets.to_crs(4326), **options)
    for name in ("prediction", "variance"):
        np.testing.assert_allclose(curved[name], flat[name], rtol=2e-3)


def test_a_side_that_looks_like_degrees_is_warned_of():
    samples, targets = (frame.to_crs(4326) for frame in _survey(5, 60))
    with pytest.warns(gpdgeo.GeostatWarning, match="meters, not degrees"):
        samples.geostat.krige("z", targets, model=MODEL, block=0.001)
