import dask
import geopandas as gpd
import numpy as np
import pandas as pd
import pyproj
import pytest
import shapely
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import gpdgeo
from gpdgeo import GeostatWarning, InputError
from gpdgeo.simulation.summaries import cover, ensemble
from gpdgeo.tools.cli import main

NAMES = {"class_names": '{"2": "clay", "5": "sand", "7": "peat"}', "_FillValue": np.uint8(255)}
EACH = [f"realization_{k}" for k in range(9)]


def stack(cells, bounds=(0, 0, 170, 130), size=10, crs=32632, **attrs):
    grid = gpdgeo.grid(bounds, size, crs=crs)
    return (
        grid.expand_dims(realization=np.arange(len(cells)))
        .copy(data=cells)
        .drop_attrs(deep=False)
        .assign_attrs(attrs)
    )


@pytest.fixture
def values():
    cells = np.random.default_rng(0).lognormal(size=(9, 13, 17))
    cells[:, 3, 4] = np.nan
    return stack(cells)


@pytest.fixture
def classes():
    cells = np.random.default_rng(1).choice(np.array([2, 5, 7], "uint8"), (9, 13, 17))
    cells[:, 3, 4] = 255
    return stack(cells, **NAMES)


@pytest.fixture
def zones():
    shapes = [shapely.Point(52, 88).buffer(33), shapely.box(65, -20, 190, 75), shapely.box(900, 0, 910, 9)]
    return gpd.GeoDataFrame(geometry=shapes, index=["b", "a", "b"], crs=32632)


def test_values_equal_numpy(values):
    values[2, 0, 0] = np.nan
    found, cells = values.geostat.summarize(quantiles=[0, 0.3, 1], thresholds=1.5), values.values
    assert_allclose(found["mean"], cells.mean(0))
    assert_allclose(found["standard_deviation"], cells.std(0, ddof=1))
    for level in (0, 0.3, 1):
        assert_allclose(found[f"quantile_{level}"], np.quantile(cells, level, axis=0))
    assert_allclose(found["exceedance_1.5"], (cells > 1.5).mean(0) + 0 * cells.sum(0))
    assert found.rio.crs == values.rio.crs


def test_a_value_at_the_threshold_does_not_exceed_it():
    found = stack(np.full((3, 13, 17), 0.1, "float32")).geostat.summarize(thresholds=0.1)
    assert not found["exceedance_0.1"].any()
    assert not found["standard_deviation"].any()


def test_classes_equal_counts(classes):
    found, known = classes.geostat.summarize(), classes.values[0] != 255
    shares = np.array([(classes.values == code).mean(0) for code in (2, 5, 7)])[:, known]
    assert_allclose(found["probability"].values[:, known], shares, 1e-6)
    assert_allclose(found["entropy"].values[known], stats.entropy(shares, base=2), 1e-6)
    assert_allclose(found["confidence"].values[known], shares.max(0), 1e-6)
    assert_array_equal(found["classes"].values[known], np.array([2, 5, 7])[shares.argmax(0)])
    assert found["classes"][3, 4] == 255
    assert found["entropy"][3, 4].isnull()
    assert classes.geostat.summarize(classes="sand")["class"].values.tolist() == [5]


@pytest.mark.parametrize("name", ["values", "classes"])
def test_it_is_lazy_and_chunks_change_nothing(name, request):
    maps = request.getfixturevalue(name)
    with dask.config.set(scheduler=lambda *args, **keywords: pytest.fail("computed")):
        lazy = maps.chunk(realization=4, y=4, x=8).geostat.summarize()
    assert all(one.chunks for one in lazy.values())
    xr.testing.assert_identical(lazy.compute(), maps.geostat.summarize())


@pytest.mark.parametrize("suffix", ["tif", "nc", "zarr"])
@pytest.mark.parametrize("name", ["values", "classes"])
def test_files_give_the_same(name, suffix, request, tmp_path):
    maps = request.getfixturevalue(name)
    gpdgeo.write_raster(maps, tmp_path / f"maps.{suffix}")
    found = gpdgeo.open_raster(tmp_path / f"maps.{suffix}").geostat.summarize()
    for key, expected in maps.geostat.summarize().items():
        assert_array_equal(found[key], expected)
        assert found[key].attrs.get("class_names") == expected.attrs.get("class_names")


@pytest.mark.parametrize("dtype", ["uint8", "float32"])
def test_realizations_of_a_filled_map(dtype):
    cells = np.repeat([[1, 1, 1, 1, 2, 2, 2, 2]], 8, axis=0).astype(dtype)
    cells[2:5, 3:5] = 9
    filled = xr.DataArray(cells, dims=("y", "x")).geostat.fill_classes(gaps=[9], method="mcs", n=4)
    found = filled["realizations"].geostat.summarize()
    assert_allclose(found["probability"].sel({"class": 2}), (filled["realizations"] == 2).mean("realization"))
    assert not found["entropy"].values[cells != 9].any()


def test_features(values, classes):
    sites = gpd.GeoDataFrame(geometry=gpd.points_from_xy(range(17), range(17)), index=range(17, 0, -1))
    numbers = values.values[:, 0]
    found = sites.assign(**dict(zip(EACH, numbers, strict=True))).geostat.summarize(thresholds=1)
    assert_allclose(found["quantile_0.95"], np.quantile(numbers, 0.95, axis=0))
    assert_allclose(found["exceedance_1"], (numbers > 1).mean(0))
    labels = pd.DataFrame(classes.values[:, 3].T, sites.index, EACH).map(
        {2: "clay", 5: "sand", 7: "peat"}.get
    )
    with pytest.warns(GeostatWarning, match="1 row without"):
        found = sites.join(labels).geostat.summarize()
    assert_allclose(found["probability_peat"].drop(13), (labels == "peat").mean(axis=1).drop(13))
    assert found["classes"].drop(13).tolist() == labels.drop(13).mode(axis=1)[0].tolist()
    assert pd.isna(found["classes"][13])


def test_zones_equal_the_overlay_of_boxes(values, classes, zones, monkeypatch):
    monkeypatch.setattr(cover, "_SIDE", 8)
    x, y = np.meshgrid(values.x, values.y)
    boxes = shapely.box(x - 5, y - 5, x + 5, y + 5).ravel()
    shared = np.array([shapely.area(shapely.intersection(boxes, zone)) for zone in zones.geometry[:2]])
    shared[:, values[0].isnull().values.ravel()] = 0
    cells = np.nan_to_num(values.values.reshape(9, -1).T)
    for found, expected in [
        (values.geostat.summarize_zones(zones), shared @ cells / shared.sum(1, keepdims=True)),
        (values.geostat.summarize_zones(zones.to_crs(4326), threshold=2), shared @ (cells > 2)),
        (
            classes.geostat.summarize_zones(zones, classes=["clay", 7]),
            shared @ np.isin(classes, [2, 7]).reshape(9, -1).T,
        ),
    ]:
        assert_allclose(found[EACH][:2], expected, 1e-5)
        assert_allclose(found["quantile_0.05"][:2], np.quantile(expected, 0.05, axis=1), 1e-5)
        assert_allclose(found["coverage"], [*shared.sum(1) / zones.area.values[:2], 0], 1e-5)
        assert found[["mean", *EACH]].iloc[2].isna().all()
        assert found.index.tolist() == ["b", "a", "b"]


def test_zones_do_not_depend_on_chunks_or_batches(values, zones, monkeypatch):
    whole = values.geostat.summarize_zones(zones)
    monkeypatch.setattr(ensemble, "BYTES_AT_ONCE", 1)
    parts = values.chunk(realization=4, y=5, x=7).geostat.summarize_zones(zones)
    pd.testing.assert_frame_equal(parts, whole, check_exact=True)
    chance = whole[:2].geostat.summarize(thresholds=1.6)["exceedance_1.6"]
    assert_allclose(chance, (whole[EACH][:2] > 1.6).mean(axis=1))


def test_areas_on_lon_lat_are_true_across_the_antimeridian():
    maps = stack(np.ones((2, 30, 20)), (170, 40, 190, 70), 1, 4326)
    zone = shapely.Polygon([(-178.3, 42.2), (-171.5, 45.1), (-175.2, 68.7)])
    found = maps.geostat.summarize_zones(gpd.GeoSeries([zone], crs=4326), threshold=0)
    true = abs(pyproj.Geod(ellps="WGS84").geometry_area_perimeter(zone.segmentize(0.01))[0])
    assert_allclose(found[["mean", "covered_area"]], true, 1e-4)
    assert found.attrs["unit"] == "m²"


def test_bad_input(values, classes, zones):
    for call, message in [
        (values[:1].geostat.summarize, "at least two"),
        (values.expand_dims(time=2).geostat.summarize, r"isel\(time=0\)"),
        (lambda: values.geostat.summarize(quantiles=95), "from 0 to 1"),
        (lambda: values.geostat.summarize(thresholds="high"), "finite numbers"),
        (lambda: classes.geostat.summarize(thresholds=3), "hold classes"),
        (classes.assign_attrs(class_names='{"2": "clay"}').geostat.summarize, "does not name"),
        (lambda: classes.geostat.summarize_zones(zones), "no meaning"),
        (lambda: classes.geostat.summarize_zones(zones, classes="sandy"), "Did you mean 'sand'"),
        (lambda: values.geostat.summarize_zones(zones.centroid), "no polygons"),
        (lambda: values.geostat.summarize_zones(zones[2:]), "does not overlap"),
        (zones.geostat.summarize, "realization_0"),
    ]:
        with pytest.raises(InputError, match=message):
            call()
    with pytest.warns(GeostatWarning, match="every area is zero"):
        classes.geostat.summarize_zones(zones, classes=3)


def test_commands(values, classes, zones, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    gpdgeo.write_raster(values, "values.tif")
    gpdgeo.write_raster(classes, "classes.tif")
    names = [f"field {number}" for number in range(len(zones))]
    zones.reset_index(drop=True).assign(crop="wheat", place=names).to_file("zones.gpkg")
    for command in [
        "summarize values.tif --thresholds 2 -o summary.tif",
        "summarize-classes classes.tif -o likeliest.tif --uncertainty entropy.tif --probability shares.tif",
        "summarize-zones classes.tif --zones zones.gpkg --classes sand -o sand.gpkg",
    ]:
        assert main(command.split()) == 0
    assert "\nfield 1 " in capsys.readouterr().out
    assert_allclose(gpdgeo.open_raster("summary.tif", band="mean"), values.values.mean(0))
    assert_array_equal(gpdgeo.open_raster("likeliest.tif"), classes.geostat.summarize()["classes"])
    expected = classes.geostat.summarize_zones(zones, classes=5)
    assert_allclose(gpdgeo.read_vector("sand.gpkg")[EACH], expected[EACH])
    assert main(["summarize", "classes.tif", "-o", "wrong.tif"]) != 0
