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
MEUSE = gpdgeo.datasets.load("meuse").assign(log_zinc=lambda frame: np.log(frame.zinc))


@pytest.mark.parametrize(("case", "options"), [("default", {}), ("narrow", {"cutoff": 1000, "bins": 10})])
def test_meuse_equals_gstat(case, options):
    expected = pd.read_csv(REFERENCE / "gstat_variogram.csv").set_index("case").loc[case]
    table = MEUSE.geostat.variogram("log_zinc", **options).table
    np.testing.assert_allclose(
        table[["pairs", "lag", "gamma"]], expected[["np", "dist", "gamma"]], rtol=1e-12
    )


def test_many_samples_equal_a_plain_sum_over_pairs():
    x, y, z = np.random.default_rng(0).normal(size=(3, 2500))
    table = gpd.GeoDataFrame(geometry=gpd.points_from_xy(x, y)).geostat.variogram(z, cutoff=2, bins=8).table
    distances, halves = pdist(np.column_stack([x, y])), pdist(z[:, None], "sqeuclidean") / 2
    pairs = pd.DataFrame({"lag": distances, "gamma": halves}).groupby(np.ceil(distances * 4))
    np.testing.assert_array_equal(table.pairs, pairs.size().iloc[:8])
    np.testing.assert_allclose(table[["lag", "gamma"]], pairs.mean().iloc[:8], rtol=1e-11)


def test_lon_lat_distances_are_meters():
    table = MEUSE.to_crs(4326).geostat.variogram("log_zinc", cutoff=1000, bins=10).table
    expected = MEUSE.geostat.variogram("log_zinc", cutoff=1000, bins=10).table
    np.testing.assert_allclose(table, expected, rtol=0.02)


@pytest.mark.parametrize("family", ["Sph", "Exp"])
def test_the_fit_is_gstats_and_no_worse(family):
    expected = pd.read_csv(REFERENCE / "gstat_fits.csv").set_index("family").loc[family]
    variogram = MEUSE.geostat.variogram("log_zinc")
    model, table = variogram.fit(family), variogram.table
    assert model.nugget == pytest.approx(expected.nugget, abs=1e-4)
    part = model.structures[1]
    assert (part.psill, part.range) == pytest.approx((expected.psill, expected.range), rel=1e-3)
    assert (table.pairs / table.lag**2 * (table.gamma - model(table.lag)) ** 2).sum() <= expected.error * (
        1 + 1e-9
    )


def test_a_nested_model_is_recovered_from_its_own_curve():
    truth, lags = parse_model("1 Nug(0) + 2 Sph(12) + 3 Gau(40)"), np.linspace(1, 100, 40)
    variogram = Variogram(pd.DataFrame({"lag": lags, "gamma": truth(lags), "pairs": 100}), "z", "", {})
    assert variogram.fit("5 Nug(0) + 5 Sph(1) + 5 Gau(2)").text(5) == str(truth)


def test_a_variogram_that_keeps_rising_is_pointed_out():
    with pytest.warns(gpdgeo.GeostatWarning, match="does not level off"):
        MEUSE.geostat.variogram(MEUSE.geometry.x).fit("spherical")


def test_a_short_cutoff_and_too_few_bins_are_explained():
    with pytest.raises(gpdgeo.InputError, match="within the cutoff of 1 m"):
        MEUSE.geostat.variogram("zinc", cutoff=1)
    with pytest.raises(gpdgeo.InputError, match="only 2 bins"):
        MEUSE.geostat.variogram("zinc", bins=2).fit()


def test_the_plot_draws_the_bins_and_both_axes_of_a_model():
    variogram = MEUSE.geostat.variogram(MEUSE.log_zinc.rename("$a_$"))
    ax = variogram.plot("0.6 Sph(900, 30, 0.5)", ax=Figure().subplots())
    ax.figure.draw_without_rendering()
    np.testing.assert_array_equal(ax.collections[0].get_offsets(), variogram.table[["lag", "gamma"]])
    assert len(ax.lines) == 2
