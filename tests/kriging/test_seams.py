"""Kriging from all samples is continuous, so a step in the difference from it is a seam."""

import geopandas as gpd
import numpy as np
import pytest

from gpdgeo.kriging import neighborhood
from gpdgeo.variogram import Coregionalization

MODEL, N = "0.09 Nug(0) + 1 Exp(15)", 1500
LINES = gpd.GeoSeries.from_xy(np.tile(np.linspace(5, 95, 150), 5), np.repeat([12, 31, 50, 69, 88], 150))


def survey(layout):
    rng = np.random.default_rng(0)
    xy = 100 * rng.random((N, 2))
    if layout == "clusters":
        xy = xy[rng.integers(0, 20, N)] + rng.normal(0, 2, (N, 2))
    elif layout == "tracks":
        xy[:, 1] = 20 * rng.integers(0, 6, N) + np.sin(xy[:, 0] / 9)
    z = np.sin(xy[:, 0] / 11) + np.cos(xy[:, 1] / 7) + rng.normal(0, 0.3, N)
    return gpd.GeoDataFrame({"z": z}, geometry=gpd.points_from_xy(*xy.T))


def largest_step(samples, neighbors):
    local, whole = (samples.geostat.krige("z", LINES, model=MODEL, neighbors=n) for n in (neighbors, "all"))
    return np.abs(np.diff((local.prediction - whole.prediction).to_numpy().reshape(5, -1))).max()


@pytest.mark.parametrize(("layout", "used"), [("uniform", 48), ("clusters", "all"), ("tracks", "all")])
def test_the_automatic_neighborhood_leaves_no_seams(layout, used):
    samples = survey(layout)
    assert largest_step(samples, "auto") < 0.05
    assert samples.geostat.krige("z", LINES[:1], model=MODEL).attrs["neighbors"] == used


def test_too_many_clustered_samples_reach_across_the_gaps(monkeypatch):
    monkeypatch.setattr(neighborhood, "AUTO_ALL_WITH_GAPS", 0)
    samples = survey("clusters")
    assert largest_step(samples, "auto") < largest_step(samples, 48) / 2
    held = samples.geostat.cross_validate("z", model=MODEL, block_size=50, folds=2).samples
    rest = samples[held.fold == 0]
    monkeypatch.setattr(neighborhood, "AUTO_ALL", 100)
    expected = rest.geostat.krige("z", samples.drop(rest.index), model=MODEL)
    np.testing.assert_allclose(held.prediction[expected.index], expected.prediction)


def test_cokriging_takes_all_of_clustered_samples():
    model = Coregionalization(["z", "w"], {"Nug(0)": np.eye(2) / 10, "Exp(15)": [[1, 0.5], [0.5, 1]]})
    samples = survey("clusters")[:600].assign(w=np.arange(600) % 7)
    assert samples.geostat.cokrige(["z", "w"], LINES[:1], model=model).attrs["neighbors"] == "all"
