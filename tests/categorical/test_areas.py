"""Class areas against plain sums and geodesic polygons."""

import dask
import numpy as np
import pandas as pd
import pytest
from pyproj import Geod

from gpdgeo import GeostatWarning, InputError
from gpdgeo.categorical import class_areas
from gpdgeo.categorical.digest import Digest
from gpdgeo.io.job import Job
from gpdgeo.io.raster_writer import raster_targets


@pytest.mark.parametrize("chunks", [None, 13])
def test_areas_are_sums_over_the_cells(as_map, patches, chunks):
    values = patches((30, 40), gaps=0.4)
    raster = as_map(values, cell=(10, 20)).assign_attrs(class_names={1: "forest"})
    raster = raster if chunks is None else raster.chunk(chunks)
    filled = raster.geostat.fill_classes(method="majority", probabilities=True, max_distance=20)
    areas, classes = class_areas(filled), filled["classes"].values
    assert (classes == 255).any()
    assert (areas["name"].tolist(), areas.attrs["unit"]) == (["0", "forest", "2"], "m²")
    np.testing.assert_allclose(areas["before"], 200 * np.bincount(values[values != 255]))
    np.testing.assert_allclose(areas["after"], 200 * np.bincount(classes[classes != 255]))
    np.testing.assert_allclose(areas["expected"], 200 * filled["probability"].sum(["y", "x"]), rtol=1e-5)
    assert "expected" not in class_areas(filled.drop_vars("probability"))


@pytest.mark.parametrize("step", [1, -1])
def test_lon_lat_areas_are_those_on_the_ellipsoid(as_map, step):
    raster = as_map([[1, 1], [2, 2], [3, 3]], cell=(1, 30), corner=(10, 80), crs="EPSG:4326")[::step]
    areas = class_areas(raster.geostat.fill_classes(method="nearest"))
    along = np.linspace(10, 12, 500)
    for code, north in ((1, 80), (2, 50), (3, 20)):
        ring = [*along, *along[::-1]], [north - 30] * 500 + [north] * 500
        assert areas.loc[code, "after"] == pytest.approx(Geod(ellps="WGS84").polygon_area_perimeter(*ring)[0])


def test_mercator_areas_get_a_warning(as_map):
    with pytest.warns(GeostatWarning, match="Mercator"):
        class_areas(as_map([[1, 2]], crs="EPSG:3857").geostat.fill_classes(method="nearest"))


def test_the_filled_map_alone_is_refused(as_map):
    with pytest.raises(InputError, match="whole result of fill_classes"):
        class_areas(as_map([[1, 2]]))


@pytest.mark.parametrize("down", [1, -1])
def test_a_digest_needs_no_second_pass(as_map, patches, tmp_path, down):
    def refuse(*_, **__):
        raise AssertionError("computed again")

    values = patches((31, 1300))
    filled = as_map(values)[::down].chunk(333).geostat.fill_classes(method="majority", probabilities=True)
    digest, classes = Digest(filled), filled["classes"].values[::down]
    targets = raster_targets({tmp_path / "filled.tif": filled["classes"]})
    with Job(targets, resume=False) as job:
        job.write(targets, digest.notes)
    with dask.config.set(scheduler=refuse):
        areas, maps, (cells, _) = digest.areas(), digest.overview(), digest.filled()
    pd.testing.assert_frame_equal(areas, class_areas(filled))
    np.testing.assert_allclose(maps["y"], as_map(values)["y"][::2])
    assert cells == (values == 255).sum()
    np.testing.assert_array_equal(maps["after"], classes[::2, ::2])
    np.testing.assert_array_equal(maps["before"].fillna(255), values[::2, ::2])
