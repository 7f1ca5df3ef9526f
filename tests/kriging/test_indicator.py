from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import gpdgeo
from gpdgeo import GeostatWarning, InputError
from gpdgeo.kriging.indicator_distribution import correct_order, split_classes, summarize

EXPECTED = pd.read_csv(Path(__file__).parents[1] / "reference" / "cokriging.csv")
MEUSE = gpdgeo.datasets.load("meuse")
POINTS = gpd.GeoSeries.from_xy(EXPECTED.x, EXPECTED.y, crs=MEUSE.crs)
CUTS = [500, 200, 1022]
MODELS = ["0.02 Nug(0) + 0.2 Exp(300)", "0.05 Nug(0) + 0.15 Sph(700)", "0.03 Nug(0) + 0.08 Sph(500)"]
NAMES = [f"exceedance_{cut}" for cut in sorted(CUTS)]


@pytest.mark.parametrize(("neighbors", "suffix"), [("all", ""), (15, "_nearest")])
def test_equals_gstat_before_correction(neighbors, suffix):
    raw = MEUSE.geostat.indicator_krige(
        "zinc", POINTS, CUTS, model=MODELS, neighbors=neighbors, correct=False
    )
    np.testing.assert_allclose(raw[NAMES], EXPECTED[[name + suffix for name in NAMES]], atol=1e-11)


def test_the_automatic_model_is_not_smooth_at_the_origin():
    assert "Exp(" in MEUSE.geostat.indicator_krige("zinc", POINTS, 500).attrs["model"]


def test_order_relations_are_corrected_by_two_passes():
    np.testing.assert_allclose(correct_order(np.array([-0.1, 0.5, 0.3, 1.2])), [0, 0.4, 0.4, 1])


def test_the_samples_own_proportions_give_back_their_distribution():
    values, cuts, levels = np.arange(1.0, 11) ** 2, np.array([9.0, 50]), np.array([0.15, 0.5, 0.9])
    found = summarize(np.array([[0.3], [0.7]]), split_classes(values, cuts), levels)[:, 0]
    quantiles = np.quantile(values, levels, method="hazen")
    np.testing.assert_allclose(found, [0.7, 0.3, *quantiles, values.mean(), values.var()])


def test_a_masked_grid_is_ordered_and_the_same_in_chunks():
    template = gpdgeo.datasets.load("meuse_grid").compute()
    whole, lazy = (
        MEUSE.geostat.indicator_krige("zinc", onto, CUTS, model=MODELS, quantiles=[0.1, 0.9])
        for onto in (template, template.chunk(50))
    )
    assert lazy["prediction"].chunks
    xr.testing.assert_identical(lazy.compute(), whole)
    cells = whole.to_dataframe()[list(whole)].dropna(how="all")
    assert len(cells.dropna()) == len(cells) == 3103
    assert (np.diff(cells[NAMES], prepend=1, append=0) <= 0).all()
    assert ((cells["quantile_0.9"] > 500) == (cells["exceedance_500"] > 0.1)).all()


def test_lon_lat_agrees_with_the_projection():
    result = MEUSE.to_crs(4326).geostat.indicator_krige("zinc", POINTS.to_crs(4326), 500, model=MODELS[0])
    np.testing.assert_allclose(result["exceedance_500"], EXPECTED["exceedance_500"].clip(0, 1), atol=1e-3)


def test_twins_average_their_indicators_and_a_threshold_beyond_the_data_is_reported():
    frame = gpd.GeoDataFrame({"z": [1, 9, 2, 8]}, geometry=gpd.points_from_xy([0, 0, 1, 0], [0, 0, 0, 1]))
    with pytest.warns(GeostatWarning, match="share 1 place"), pytest.warns(GeostatWarning, match="no sample"):
        result = frame.geostat.indicator_krige("z", frame.geometry[:1], [4, 20], model="1 Exp(1)")
    np.testing.assert_allclose(result[["exceedance_4", "exceedance_20"]], [[0.5, 0]], atol=1e-12)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"thresholds": []}, "from 1 to"),
        ({"thresholds": [1, 1]}, "different numbers"),
        ({"quantiles": 90}, "between 0 and 1"),
        ({"quantiles": 0.9, "correct": False}, "ordered"),
        ({"model": MODELS[:2]}, "2 models"),
    ],
)
def test_mistakes_are_named(change, message):
    with pytest.raises(InputError, match=message):
        MEUSE.geostat.indicator_krige("zinc", POINTS, **{"thresholds": CUTS, **change})
