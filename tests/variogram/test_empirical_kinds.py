from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy.spatial.distance import pdist

import gpdgeo
from gpdgeo.variogram import Variogram, parse_model

REFERENCE = Path(__file__).parents[1] / "reference"
MEUSE = gpdgeo.datasets.load("meuse")
MEUSE = MEUSE.assign(z=np.log(MEUSE.zinc), cu=np.log(MEUSE.copper), soil=MEUSE.soil.astype("category"))
CASES = {
    "cressie": {"estimator": "cressie"},
    "directions": {"azimuth": [0, 45, 90, 135]},
    "wide": {"azimuth": [30, -60], "tolerance": 60, "estimator": "cressie"},
    "edges": {"bins": [0, 80, 200, 500, 1200]},
    "trend": {"trend": 1},
    "covariates": {"covariates": ["dist", "soil"]},
    "indicator": {"threshold": np.log(500)},
    "cross": {"other": "cu"},
}


def reference(name):
    return pd.read_csv(REFERENCE / f"variograms_{name}.csv")


@pytest.mark.parametrize("case", CASES)
def test_bins_equal_gstat(case):
    expected, table = (
        reference("bins").query("case == @case"),
        MEUSE.geostat.variogram("z", **CASES[case]).table,
    )
    # gstat counts the pairs of a cross variogram both ways.
    np.testing.assert_array_equal(table.pairs * (2 if case == "cross" else 1), expected.np)
    np.testing.assert_allclose(table[["lag", "gamma"]], expected[["dist", "gamma"]], rtol=1e-9)
    np.testing.assert_array_equal(table.get("azimuth", 0), expected["dir.hor"])


def test_the_map_equals_gstat():
    expected = reference("map").dropna().sort_values(["dy", "dx"])
    found = MEUSE.geostat.variogram_map("z", cutoff=1001, bins=4)
    # gstat counts the pairs of the central cell both ways.
    expected["pairs"] /= np.where((expected.dx == 0) & (expected.dy == 0), 2, 1)
    np.testing.assert_allclose(found.table[expected.columns], expected, rtol=1e-12)
    assert found.gamma.sel(dx=-750.75, dy=1001) == pytest.approx(
        expected.query("dx == -750.75 and dy == 1001").gamma.item()
    )


def test_the_cloud_equals_gstat_and_names_its_rows():
    expected = reference("cloud").sort_values(["dist", "gamma"])
    table = (
        MEUSE.set_axis(range(1, 156))
        .geostat.variogram_cloud("z", cutoff=100)
        .table.sort_values(["lag", "gamma"])
    )
    np.testing.assert_allclose(table[["lag", "gamma"]], expected[["dist", "gamma"]], rtol=1e-9)
    np.testing.assert_array_equal(np.sort(table[["first", "second"]]), expected[["right", "left"]])


def test_a_large_cloud_is_a_fair_sample():
    x, y = np.random.default_rng(0).uniform(size=(2, 4000))
    cloud = gpd.GeoDataFrame(geometry=gpd.points_from_xy(x, y)).geostat.variogram_cloud(
        x, cutoff=0.6, max_pairs=5000
    )
    distances = pdist(np.column_stack([x, y]))
    assert cloud.sampled
    assert len(cloud.table.drop_duplicates(["first", "second"])) == 5000
    assert cloud.table.lag.mean() == pytest.approx(distances[distances <= 0.6].mean(), rel=0.03)


def test_rows_without_a_covariate_are_left_out():
    with pytest.warns(gpdgeo.GeostatWarning, match="2 rows of 155 left out.*'om'"):
        table = MEUSE.geostat.variogram("z", covariates=["om"]).table
    pd.testing.assert_frame_equal(
        table, MEUSE.dropna(subset="om").geostat.variogram("z", covariates="om").table
    )


@pytest.mark.parametrize(
    ("case", "options"),
    [
        ("ols", {"method": "ols"}),
        ("pairs", {"method": "pairs"}),
        ("nugget", {"fixed": "nugget"}),
        ("range", {"fixed": {"range": 800}}),
    ],
)
def test_fits_equal_gstat(case, options):
    model = MEUSE.geostat.variogram("z").fit("0.1 Nug(0) + 0.6 Sph(500)", **options)
    found = (model.nugget, model.structures[1].psill, model.structures[1].range)
    assert found == pytest.approx(tuple(reference("fits").set_index("case").loc[case]), rel=2e-3)


@pytest.mark.parametrize("fixed", [(), {"azimuth": 160}, {"ratio": 0.4, "psill2": 3}])
def test_nested_anisotropy_is_recovered_from_its_own_curves(fixed):
    truth = parse_model("1 Nug(0) + 2 Sph(20, 160, 0.4) + 3 Sph(80, 160, 0.4)")
    lag, azimuth = (grid.ravel() for grid in np.meshgrid(np.linspace(1, 100, 40), [0, 45, 90, 135]))
    table = pd.DataFrame({"lag": lag, "gamma": truth(lag, azimuth), "pairs": 9, "azimuth": azimuth})
    assert Variogram(table, "z", "", {}).fit("1 Nug(0) + 1 Sph(1) + 1 Sph(2)", fixed=fixed).text(4) == str(
        truth
    )


@pytest.mark.parametrize(
    ("options", "fit", "message"),
    [
        ({"bins": [0, 5, 3]}, {}, "rising"),
        ({"bins": [0, 500], "cutoff": 900}, {}, "Leave out cutoff"),
        ({"azimuth": "north"}, {}, "azimuth must be"),
        ({"azimuth": 0, "tolerance": 120}, {}, "at most 90"),
        ({"other": "cu", "estimator": "cressie"}, {}, "not defined"),
        ({"other": "cu"}, {}, "cannot be fitted alone"),
        ({"threshold": [1, 2]}, {}, "one finite number"),
        ({}, {"anisotropic": True}, "3 or more directions"),
        ({}, {"fixed": ["range"]}, "no value of range"),
        ({}, {"fixed": {"rnage": 3}}, "Did you mean 'range'"),
        ({}, {"fixed": {"range2": 3}}, "no range2"),
    ],
)
def test_bad_settings_are_explained(options, fit, message):
    with pytest.raises(gpdgeo.InputError, match=message):
        MEUSE.geostat.variogram("z", **options).fit(**fit)


def test_plots_show_each_direction_and_negative_cross_values():
    ax = MEUSE.geostat.variogram("z", azimuth=[0, 60, 120]).plot(
        "1 Sph(900, 30, 0.5)", ax=Figure().subplots()
    )
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["0°", "60°", "120°"]
    cross = MEUSE.geostat.variogram("z", other="dist")
    assert cross.plot(ax=Figure().subplots()).get_ylim()[0] < cross.table.gamma.min() < 0
