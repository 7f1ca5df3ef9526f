import json

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from pyproj import Geod

import gpdgeo
from gpdgeo import GeostatWarning, InputError
from gpdgeo.categorical.classmap import ClassMap
from gpdgeo.categorical.sites import ClassSites
from gpdgeo.categorical.transiograms import (
    FORMS,
    TransiogramModel,
    cell_pairs,
    model_for_map,
    model_for_sites,
)
from gpdgeo.core.plotting import offscreen_axes
from gpdgeo.tools.cli import main


def points(xy, labels, crs=32633):
    return gpd.GeoDataFrame({"kind": labels}, geometry=gpd.points_from_xy(*np.transpose(xy)), crs=crs)


def plain_table(distance, bearing, labels, cutoff, bins, azimuth):
    start, end = np.meshgrid(labels, labels, indexing="ij")
    kept = (distance > 0) & (distance <= cutoff)
    if azimuth is not None:
        kept &= np.abs((bearing - azimuth + 180) % 360 - 180) <= 22.5
    pairs = pd.DataFrame({"lag": distance[kept], "start": start[kept], "end": end[kept]})
    pairs["lag"] = pairs.groupby(np.ceil(pairs["lag"] * bins / cutoff))["lag"].transform("mean")
    table = pairs.groupby(["lag", "start", "end"]).size().rename("pairs").reset_index()
    return table.assign(probability=table.pairs / table.groupby(["lag", "start"]).pairs.transform("sum"))


def planar(xy):
    east, north = (xy[None] - xy[:, None]).transpose(2, 0, 1)
    return np.hypot(east, north), np.degrees(np.arctan2(east, north))


def assert_same(table, expected):
    found = table[table.pairs > 0].reset_index(drop=True)[expected.columns]
    pd.testing.assert_frame_equal(found, expected, check_dtype=False)


@pytest.fixture(scope="module")
def mosaic():
    """Voronoi patches of four classes, three times as long toward 60° as across."""
    from scipy.spatial import KDTree

    rng = np.random.default_rng(1)
    south, east = np.indices((300, 300))
    sine, cosine = np.sin(np.radians(60)), np.cos(np.radians(60))
    places = np.stack([(east * sine - south * cosine) / 3, east * cosine + south * sine], axis=-1)
    return rng.integers(1, 5, 5000)[KDTree(rng.uniform([-60, -10], [100, 420], (5000, 2))).query(places)[1]]


@pytest.mark.parametrize("azimuth", [None, 40, 220])
def test_points_match_a_plain_count(azimuth):
    rng = np.random.default_rng(0)
    xy, labels = rng.uniform(0, 100, (90, 2)), rng.choice(["clay", "sand", "silt"], 90)
    found = points(xy, labels).geostat.transiogram("kind", cutoff=40, bins=5, azimuth=azimuth)
    assert_same(found.table, plain_table(*planar(xy), labels, 40, 5, azimuth))


@pytest.mark.parametrize("azimuth", [None, 0, 250])
def test_rasters_match_a_plain_count_in_any_chunks_and_orientation(azimuth, as_map):
    values = np.random.default_rng(0).choice([1, 4, 7, 9, 255], (13, 17))
    rows, columns = np.nonzero(values < 9)
    lags = planar(np.column_stack([10.0 * columns, -20.0 * rows]))
    expected = plain_table(*lags, values[rows, columns], 100, 5, azimuth)
    array = as_map(values, cell=(10, 20))
    for variant in (array, array.chunk(4), array[::-1].T):
        found = variant.geostat.transiogram(gaps=[9], cutoff=100, bins=5, azimuth=azimuth)
        assert_same(found.table, expected)
        assert found.attrs["offsets"] == "all"


def test_pairs_cross_the_seams_of_tiles(as_map):
    found = as_map(np.arange(2500) % 2).geostat.transiogram(cutoff=10, bins=1, azimuth=90)
    assert found.table.pairs.tolist() == [0, 1250, 1249, 0]


def test_thinned_offsets_agree_with_all(as_map, mosaic, monkeypatch):
    whole = as_map(mosaic).geostat.transiogram()
    monkeypatch.setattr(cell_pairs, "_PAIRS", 1)
    thinned = as_map(mosaic).geostat.transiogram()
    assert thinned.attrs["offsets"] == "thinned"
    np.testing.assert_allclose(thinned.table.probability, whole.table.probability, atol=0.02)


def test_lon_lat_is_measured_in_meters(as_map):
    rng = np.random.default_rng(0)
    xy, labels = rng.uniform([179.99, 60], [180.01, 60.01], (40, 2)), rng.integers(0, 2, 40)
    xy[:, 0] = (xy[:, 0] + 180) % 360 - 180
    ends = np.broadcast_arrays(xy[:, :1], xy[:, 1:], xy[:, 0], xy[:, 1])
    bearing, _, distance = Geod(ellps="WGS84").inv(*map(np.array, ends))
    found = points(xy, labels, 4326).geostat.transiogram("kind", cutoff=600, bins=3, azimuth=90)
    assert_same(found.table, plain_table(distance, bearing, labels, 600, 3, 90))

    array = as_map(np.indices((9, 9))[1] % 2, cell=(0.001, 0.001), corner=(10, 60.0045), crs="EPSG:4326")
    lag = array.geostat.transiogram(cutoff=60, bins=1).table.lag[0]
    assert lag == pytest.approx(Geod(ellps="WGS84").inv(10, 60, 10.001, 60)[2], rel=1e-4)
    with pytest.warns(GeostatWarning, match="middle latitude"):
        as_map(np.eye(9), cell=(5, 5), corner=(0, 70), crs="EPSG:4326").geostat.transiogram()


def test_anisotropy_is_found_on_maps_and_among_points(as_map, mosaic):
    rows, columns = np.divmod(np.random.default_rng(0).choice(150**2, 4000, replace=False), 150)
    sites = points(np.column_stack([columns, -rows]), mosaic[rows, columns])
    for found in (as_map(mosaic).geostat.transiogram(), sites.geostat.transiogram("kind", cutoff=20)):
        model = found.fit("exponential", anisotropic=True)
        assert model.azimuth == pytest.approx(60, abs=5)
        assert model.ratio == pytest.approx(1 / 3, abs=0.06)


@pytest.mark.parametrize("form", FORMS)
def test_the_scantiest_data_have_a_valid_model(form, as_map):
    models = [model_for_map(ClassMap.from_array(as_map(v)), form, 0) for v in ([3], [3, 3], [1, 2, 255, 5])]
    for n in (1, 2, 3):
        models.append(
            model_for_sites(ClassSites.from_frame(points(np.eye(3, 2)[:n], range(n)), "kind"), form)
        )
    for model in models:
        np.testing.assert_allclose(model([0, 1, 50]).sum(axis=-1), 1)


def test_a_saved_model_serves_another_map(as_map, mosaic, tmp_path):
    path = as_map(mosaic[:50, :50]).geostat.transiogram().fit().save(tmp_path / "model.json")
    assert model_for_map(ClassMap.from_array(as_map([4, 2])), str(path), 0).classes == (2, 4)
    with pytest.raises(InputError, match="distance in m, and the data in US survey foot"):
        model_for_map(ClassMap.from_array(as_map([4, 2], crs="EPSG:2263")), path, 0)
    with pytest.raises(InputError, match="Did you mean 'spherical'"):
        model_for_map(ClassMap.from_array(as_map([4, 2])), "sperical", 0)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"cutoff": 1}, "no two known cells"),
        ({"azimuth": 0}, "toward azimuth 0"),
        ({"azimuth": "north"}, "azimuth must be numbers"),
        ({"tolerance": 100}, "from 0 to 90"),
        ({"bins": 0}, "bins must be"),
        ({"gaps": [2]}, "two or more classes"),
    ],
)
def test_bad_settings_are_refused(settings, message, as_map):
    with pytest.raises(InputError, match=message):
        as_map([1, 2, 1, 2]).geostat.transiogram(**settings)


def test_the_plot_keeps_to_the_commonest_classes(as_map):
    found = as_map(np.random.default_rng(0).integers(0, 40, (30, 30))).geostat.transiogram(azimuth=[0, 90])
    assert "16 of 40" in found.plot(found.fit(), ax=offscreen_axes()).get_title("left")
    ax = found.plot(classes=[7, 3], ax=offscreen_axes())
    assert [label.get_text() for label in ax.get_yticklabels()] == ["7", "3"]


@pytest.mark.parametrize(("name", "options"), [("jura_rock", []), ("jura", ["--column", "Rock"])])
def test_the_command_writes_table_model_and_report(name, options, tmp_path, capsys):
    table, model, report = (tmp_path / file for file in ("table.csv", "model.json", "report.html"))
    files = ["-o", table, "--save-model", model, "--report", report]
    call = ["transiogram", gpdgeo.datasets.path(name), *options, "--azimuth", 70, "--anisotropic", *files]
    assert main([*map(str, call), "--json"]) == 0
    data = gpdgeo.datasets.load(name).geostat.transiogram(*options[1:], azimuth=70)
    assert pd.read_csv(table).pairs.tolist() == data.table.pairs.tolist()
    assert TransiogramModel.load(model).ratio == json.loads(capsys.readouterr().out)["model"]["ratio"] < 1
    assert "Argovian" in report.read_text(encoding="utf-8")


def test_the_command_asks_for_the_column_of_points(capsys):
    assert main(["transiogram", str(gpdgeo.datasets.path("jura"))]) == 2
    assert "--column" in capsys.readouterr().err
