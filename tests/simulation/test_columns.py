"""What an earlier run left behind never passes for realizations."""

import geopandas as gpd
import pytest

import gpdgeo
from gpdgeo.core.errors import GeostatWarning, InputError
from gpdgeo.simulation import simulate_plurigaussian

MODEL = "1 Gau(3)"
POINTS = gpd.GeoDataFrame(geometry=gpd.points_from_xy([2, 4, 6], [3, 5, 4]), index=[7, 7, 1])


@pytest.fixture(scope="module")
def fields():
    return gpdgeo.simulate(MODEL, gpdgeo.grid((0, 0, 9, 9), 1), n=4, seed=1)


@pytest.mark.parametrize(
    "draw",
    [
        lambda onto, n: gpdgeo.simulate(MODEL, onto, n=n, seed=1),
        lambda onto, n: simulate_plurigaussian({"a": 0.5, "b": 0.5}, onto, model=MODEL, n=n, seed=1),
    ],
)
def test_a_smaller_run_replaces_every_realization(draw):
    with pytest.warns(GeostatWarning, match="own 5 realizations"):
        again = draw(draw(POINTS, 5), 2)
    assert again.equals(draw(POINTS, 2))


def test_zones_lose_the_quantiles_of_another_measure(fields):
    areas = fields.geostat.summarize_zones(POINTS.buffer(1), threshold=0)
    with pytest.warns(GeostatWarning, match="replaces"):
        means = fields.geostat.summarize_zones(areas, quantiles=0.9)
    assert list(means.filter(regex="quantile|covered")) == ["quantile_0.9"]


def test_a_summary_is_not_an_ensemble(fields, tmp_path):
    gpdgeo.write_raster(fields.geostat.summarize(), tmp_path / "summary.tif")
    with pytest.raises(InputError, match="a summary, not realizations"):
        gpdgeo.open_raster(tmp_path / "summary.tif").geostat.summarize_zones(POINTS.buffer(1))
