"""A level that rises by one a day is a line in time, which any smoothing reproduces."""

import json

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

import gpdgeo
from gpdgeo.tools.cli import main

pytestmark = pytest.mark.filterwarnings("ignore:numpy.ndarray size changed")
START = pd.Timestamp("2021-03-01")
FIT = ["smooth", "s.csv", "--crs", "EPSG:32632", "--column", "level", "--time", "date", "--splines", "4"]
FIT += ["--lambda-space", "1", "--lambda-time", "1"]
LAKE = ["--domain", "lake.gpkg", "--mesh-resolution", "30"]
GRID = [*FIT, *LAKE, "--resolution", "10"]


def write_samples(form="%Y-%m-%d", days=(0, 3, 7, 13, 40), effect=0):
    random = np.random.default_rng(0)
    sites = pd.DataFrame(
        {"name": list("abcdefgh"), "x": random.uniform(0, 100, 8), "y": random.uniform(0, 30, 8)}
    )
    table = sites.merge(pd.DataFrame({"day": days}), how="cross")
    table["date"] = (START + pd.to_timedelta(table["day"], "D")).dt.strftime(form)
    table["depth"] = random.random(len(table))
    table.assign(level=table["day"] + effect * table["depth"]).to_csv("s.csv", index=False)


@pytest.fixture(autouse=True)
def _a_lake(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    gpd.GeoSeries([shapely.box(0, 0, 100, 60) - shapely.box(40, 40, 60, 60)], crs=32632).to_file("lake.gpkg")
    write_samples()


def check_cube(path, days):
    cube = gpdgeo.open_raster(path, band="prediction")
    np.testing.assert_array_equal(cube["time"], START + pd.to_timedelta(days, "D"))
    expected = np.ones((len(days), 6, 10)) * np.reshape(days, (-1, 1, 1))
    expected[:, :2, 4:6] = np.nan
    np.testing.assert_allclose(cube, expected, atol=1e-5)
    assert cube.rio.crs.to_epsg() == 32632


@pytest.mark.parametrize(
    ("form", "path"), [("%d/%m/%Y", "a.nc"), ("%m/%d/%Y", "a.tif"), ("%Y%m%d", "a.zarr")]
)
def test_a_grid_gets_each_sampled_date(form, path):
    write_samples(form)
    assert main([*GRID, "--standard-error", "-o", path]) == 0
    check_cube(path, [0, 3, 7, 13, 40])


def test_an_open_order_of_day_and_month_is_asked_for(capsys):
    write_samples("%d/%m/%Y", (0, 3, 7, 40))
    assert main([*GRID, "-o", "a.tif"]) == 2
    assert "--date-order" in capsys.readouterr().err.splitlines()[-1]
    assert main([*GRID, "--date-order", "dmy", "--times", "02/03/2021", "01/04/2021", "-o", "a.tif"]) == 0
    check_cube("a.tif", [1, 31])


def test_a_saved_mesh_and_steps_of_a_month():
    assert main(["mesh", "lake.gpkg", "--mesh-resolution", "30", "-o", "m.gpkg"]) == 0
    assert gpd.read_file("m.gpkg").area.sum() == pytest.approx(5600)
    assert (
        main([*FIT, "--mesh", "m.gpkg", "--resolution", "10", "--time-step", "1 month", "-o", "a.tif"]) == 0
    )
    check_cube("a.tif", [0, 31])


def test_features_covariates_residuals_and_the_report(tmp_path, capsys):
    write_samples(effect=2)
    (tmp_path / "t.csv").write_text("x,y,date\n10,10,21/03/2021\n90,50,02/03/2021\n")
    words = [
        "--onto",
        "t.csv",
        "--covariate-fields",
        "depth",
        "--covariate-values",
        "depth=3",
        "-o",
        "a.gpkg",
        "--json",
    ]
    words += ["--residuals", "r.gpkg", "--report", "r.html", "--station-column", "name", "--stations", "c"]
    assert main([*FIT, *LAKE, *words]) == 0
    assert json.loads(capsys.readouterr().out)["coefficients"]["depth"]["estimate"] == pytest.approx(2)
    np.testing.assert_allclose(gpd.read_file("a.gpkg")["prediction"], [26, 7], atol=1e-5)
    np.testing.assert_allclose(gpd.read_file("r.gpkg")["residual"], 0, atol=1e-5)
    for text in ("Maps over time", "Series", "Upper 95%", "Mesh and smoothing"):
        assert text in (tmp_path / "r.html").read_text()


@pytest.mark.parametrize(
    ("words", "advice"),
    [
        (["--times", "2022-01-01"], "2021-03-01 to 2021-04-10"),
        (["--times", "3"], "dates"),
        (["--time-step", "7"], "7 days"),
        (["--time", "name"], "'a'"),
        (["--covariate-fields", "depth"], "--covariate-values"),
        (["--mesh", "lake.gpkg"], "Give one"),
        (["--mesh-resolution", "0.001"], "--mesh-resolution 0.001"),
        (["--station-column", "name", "--stations", "z"], "no station"),
    ],
)
def test_a_mistake_is_explained(words, advice, tmp_path, capsys):
    assert main([*GRID, *words, "-o", "a.tif"]) == 2
    assert advice in capsys.readouterr().err
    assert sorted(path.name for path in tmp_path.iterdir()) == ["lake.gpkg", "s.csv"]
