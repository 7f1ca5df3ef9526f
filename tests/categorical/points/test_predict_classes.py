"""predict_classes as users meet it."""

import json

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
import xarray as xr

import gpdgeo
from gpdgeo import GeostatWarning, InputError
from gpdgeo.core.legend import Legend
from gpdgeo.tools.cli import main

METHODS = ["auto", "mcs", "mcrf", "indicator", "nearest", "majority"]


def accuracy(result, column="rock"):
    return (result["classes"] == result[column]).mean()


def log_loss(result, column):
    return -np.mean([np.log(row[f"probability_{row[column]}"]) for _, row in result.iterrows()])


@pytest.mark.parametrize("method", METHODS)
def test_chunks_and_row_order_change_nothing(survey, method):
    samples, area = survey(80), gpd.GeoSeries([shapely.Point(50, 50).buffer(45)])
    options = {"method": method, "probabilities": True, "max_distance": 9}
    whole = samples.geostat.predict_classes("rock", gpdgeo.grid(area, 4), **options)
    for chunks in (7, {"y": 23, "x": 5}):
        lazy = samples[::-1].geostat.predict_classes("rock", gpdgeo.grid(area, 4).chunk(chunks), **options)
        assert lazy["classes"].chunks
        xr.testing.assert_identical(lazy.compute(), whole)
    x, y = np.meshgrid(whole.x, whole.y)
    near = shapely.distance(shapely.points(x, y), samples.union_all()) <= 9
    mapped = (whole["classes"] != 255).to_numpy()
    np.testing.assert_array_equal(mapped, near & gpdgeo.grid(area, 4).notnull())
    np.testing.assert_array_equal(mapped, whole["confidence"].notnull())
    np.testing.assert_allclose(whole["probability"].sum("class"), mapped, atol=1e-6)


@pytest.mark.parametrize("method", METHODS)
def test_samples_keep_their_class_and_a_lone_one_its_surroundings(survey, at, method):
    samples = survey(150)
    samples.loc[7, "rock"] = "basalt"
    result = samples.geostat.predict_classes("rock", samples, method=method)
    assert accuracy(result) == 1
    assert (result["confidence"] == 1).all()
    if method != "majority":
        beside = at(samples.get_coordinates().loc[[7]] + 0.3)
        assert samples.geostat.predict_classes("rock", beside, method=method)["classes"].item() == "basalt"


def test_auto_beats_the_nearest_sample_and_is_calibrated(survey):
    samples, targets = survey(400), survey(3000, 1)
    for frame, seed in ((samples, 0), (targets, 1)):
        random = np.random.default_rng(seed)
        wrong = random.random(len(frame)) < 0.3
        frame.loc[wrong, "rock"] = random.choice(["chalk", "granite", "shale"], wrong.sum())
    result = samples.geostat.predict_classes("rock", targets)
    assert (
        accuracy(result) > accuracy(samples.geostat.predict_classes("rock", targets, method="nearest")) + 0.04
    )
    assert result["confidence"].mean() == pytest.approx(accuracy(result), abs=0.05)
    assert result.attrs["loo_accuracy"] == pytest.approx(accuracy(result), abs=0.06)


def test_auto_finds_nothing_in_noise(survey):
    samples, targets, random = survey(300), survey(500, 1), np.random.default_rng(0)
    samples["rock"] = random.permutation(samples["rock"])
    for frame in (samples, targets):
        frame["noise"], frame["zone"] = random.random(len(frame)), random.integers(25, size=len(frame))
    result = samples.geostat.predict_classes("rock", targets, covariates=["noise", "zone"])
    assert result["confidence"].median() < samples["rock"].value_counts(normalize=True).max() + 0.07


def test_auto_follows_stripes(at):
    xy = np.random.default_rng(0).uniform(0, 100, (400, 2))
    across = xy @ [np.cos(np.pi / 6), -np.sin(np.pi / 6)]
    samples = at(xy, rock=(across // 7 % 3).astype(int))
    attrs = samples.geostat.predict_classes("rock", 50).attrs
    assert attrs["azimuth"] == 30
    assert attrs["loo_accuracy"] > attrs["loo_accuracy_nearest"] + 0.1


@pytest.mark.parametrize("dtype", ["float64", "int16"])
def test_a_covariate_that_decides_the_class(at, dtype):
    random, cells = np.random.default_rng(0), gpdgeo.grid((0, 0, 30, 30), 1)
    height = xr.DataArray(random.integers(0, 900, cells.shape).astype(dtype), cells.coords, cells.dims)
    xy = random.uniform(0, 30, (300, 2))
    under = height.to_numpy()[29 - xy[:, 1].astype(int), xy[:, 0].astype(int)]
    samples, truth = at(xy, belt=under.astype(int) // 300), height // 300
    result = samples.geostat.predict_classes("belt", cells, covariates={"height": height})
    assert (result["classes"] == truth).mean() > 0.9
    named = samples.geostat.predict_classes("belt", height.rename("height").chunk(11), covariates=["height"])
    np.testing.assert_array_equal(named["confidence"], result["confidence"])


def test_text_covariate_on_points_and_against_a_legend(at):
    random, cells = np.random.default_rng(0), gpdgeo.grid((0, 0, 20, 20), 1)
    codes = random.integers(1, 3, cells.shape)
    soil = xr.DataArray(codes, cells.coords, cells.dims, attrs=Legend(names={1: "sand", 2: "clay"}).attrs())
    xy = np.stack(np.meshgrid(cells.x, cells.y), axis=-1).reshape(-1, 2)
    sandy = codes.ravel() == 1
    every = at(xy, soil=np.where(sandy, "sand", "clay"), tree=np.where(sandy, "pine", "oak"))
    samples = every.sample(80, random_state=0)
    for covariates in (["soil"], {"soil": soil}):
        assert accuracy(samples.geostat.predict_classes("tree", every, covariates=covariates), "tree") == 1


def test_the_predicted_column_is_never_its_own_covariate(survey):
    samples, cells = survey(100), gpdgeo.grid((0, 0, 100, 100), 5)
    samples["rock"] = samples["rock"].factorize()[0]
    noise = xr.DataArray(np.random.default_rng(0).integers(3, size=cells.shape), cells.coords, cells.dims)
    same, other = (
        samples.geostat.predict_classes("rock", cells, covariates={n: noise}) for n in ("rock", "old")
    )
    xr.testing.assert_equal(same, other)
    with pytest.raises(InputError, match="is being predicted"):
        samples.geostat.predict_classes("rock", samples, covariates=["rock"])


def test_clusters_do_not_make_auto_overconfident(survey, at):
    sites = survey(60)
    xy = np.repeat(sites.get_coordinates().to_numpy(), 5, axis=0) + np.random.default_rng(0).normal(
        0, 0.2, (300, 2)
    )
    result = at(xy, rock=sites["rock"].repeat(5).to_numpy()).geostat.predict_classes("rock", survey(2000, 1))
    assert result.attrs["loo_accuracy"] > 0.95
    assert 1 / 3 < result.attrs["loo_accuracy_buffered"] < accuracy(result)
    assert result["confidence"].mean() == pytest.approx(accuracy(result), abs=0.1)


def test_lon_lat_across_the_antimeridian(survey, at):
    local = "+proj=aeqd +lat_0=60 +lon_0=180 +datum=WGS84"
    samples, targets = (
        at(f.get_coordinates() * 100 - 5000, local, rock=f["rock"]) for f in (survey(120), survey(200, 1))
    )
    flat = samples.geostat.predict_classes("rock", targets, method="indicator")
    round_ = samples.geostat.predict_classes("rock", targets.to_crs(4326), method="indicator")
    np.testing.assert_allclose(round_["confidence"], flat["confidence"], atol=1e-3)
    learned = samples.to_crs(4326).geostat.predict_classes("rock", targets.to_crs(4326))
    assert accuracy(learned) > accuracy(flat) - 0.04


def test_polygons_get_shares_and_rows_keep_their_index(at):
    samples = at([(0, 0), (10, 0)], use=pd.Categorical(["wood", "field"]))
    shapes = [shapely.box(2, -5, 12, 5), None, shapely.Point(1, 0), shapely.Point(9, 50)]
    targets = gpd.GeoDataFrame(geometry=shapes, index=list("dcba"))
    with pytest.warns(GeostatWarning, match="1 target without a geometry"):
        result = samples.geostat.predict_classes(
            "use", targets, method="nearest", probabilities=True, max_distance=20
        )
    assert result["classes"].dtype == samples["use"].dtype
    assert result["classes"].dropna().to_dict() == {"d": "field", "b": "wood"}
    np.testing.assert_allclose(result["probability_wood"], [0.3, np.nan, 1, np.nan])


@pytest.mark.parametrize(("labels", "dtype"), [((0, 7), "uint8"), ((3, 255), "uint16"), ((-1, 9), "int32")])
def test_whole_numbers_keep_their_codes(at, labels, dtype):
    samples = at([(0, 0), (10, 2)], code=labels)
    classes = samples.geostat.predict_classes("code", 2, method="nearest")["classes"]
    assert (classes.dtype, tuple(np.unique(classes))) == (dtype, labels)
    assert classes.rio.nodata not in labels


def test_a_handful_falls_back_and_says_so(survey):
    with pytest.warns(GeostatWarning, match="inverse distance was used"):
        result = survey(6).geostat.predict_classes("rock", 10, probabilities=True)
    assert result.attrs["method"] == "inverse distance"
    assert (result["probability"] > 0).all()
    with pytest.warns(GeostatWarning, match="the same class"):
        result = survey(9).assign(rock="chalk").geostat.predict_classes("rock", survey(3, 1))
    assert result["classes"].tolist() == ["chalk"] * 3


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "mcfr"}, "Did you mean"),
        ({"neighbors": 4}, "neighbors has no effect"),
        ({"method": "mcs", "covariates": ["a"]}, "covariates has no effect"),
        ({"method": "majority", "neighbors": "most"}, "must be a count"),
        ({"method": "mcrf", "sectors": 0}, "sectors must be"),
        ({"covariates": ["height"]}, "onto does not carry"),
        ({"covariates": {"far": gpdgeo.grid((500, 500, 600, 600), 10)}}, "no value at any sample"),
        ({"max_distance": -1}, "max_distance must be"),
    ],
)
def test_bad_input(survey, options, message):
    with pytest.raises(InputError, match=message):
        survey(30).geostat.predict_classes("rock", 10, **options)


def test_jura_rock():
    samples, targets = gpdgeo.datasets.load("jura"), gpdgeo.datasets.load("jura_validation")
    auto, nearest, mcs = (
        samples.geostat.predict_classes("Rock", targets, method=method, probabilities=True)
        for method in ("auto", "nearest", "mcs")
    )
    assert accuracy(auto, "Rock") >= accuracy(nearest, "Rock")
    assert log_loss(auto, "Rock") < log_loss(mcs, "Rock")


def test_command(survey, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    samples = survey(60).set_crs(32633)
    samples.to_file("sites.gpkg")
    start = ["predict-classes", "sites.gpkg", "--column", "rock"]
    rasters = ["--confidence", "c.tif", "--probability", "p.tif", "--report", "r.html", "--json"]
    assert main([*start, "--resolution", "5", "-o", "rock.tif", *rasters]) == 0
    expected, written = samples.geostat.predict_classes("rock", 5), gpdgeo.open_raster("rock.tif")
    assert json.loads(capsys.readouterr().out)["loo_accuracy"] == expected.attrs["loo_accuracy"]
    np.testing.assert_array_equal(written, expected["classes"])
    assert Legend.of(written).names == {1: "chalk", 2: "granite", 3: "shale"}
    assert written.rio.crs == 32633
    assert "granite" in (tmp_path / "r.html").read_text(encoding="utf-8")

    assert main([*start, "--onto", "sites.gpkg", "-o", "out.gpkg", "--report", "f.html"]) == 0
    assert accuracy(gpdgeo.read_vector("out.gpkg")) == 1
    assert main([*start, "--onto", "sites.gpkg", "-o", "no.gpkg", "--confidence", "no.tif"]) == 2
    assert not (tmp_path / "no.gpkg").exists()
