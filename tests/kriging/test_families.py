"""Kriging with every family of model, the unbounded ones above all."""

from contextlib import nullcontext
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.spatial.distance import cdist

import gpdgeo
from gpdgeo import GeostatWarning, InputError
from gpdgeo.variogram import parse_model

EXPECTED = pd.read_csv(Path(__file__).parents[1] / "reference" / "families.csv")
MEUSE = gpdgeo.datasets.load("meuse")
MEUSE = MEUSE.assign(z=np.log(MEUSE.zinc))
XY = MEUSE.get_coordinates().to_numpy()
CASES = {
    "global": {},
    "local": {"neighbors": 20},
    "trend": {"trend": 1},
    "local_trend": {"trend": 1, "neighbors": 20},
    "block": {"block": 40},
    "local_block": {"block": 40, "neighbors": 20},
}
INVALID = ("0.2 Nug(0) + 0.4 Lin(700)", "0.6 Nug(0) + 0.02 Per(1500)")
UNBOUNDED = ("0.0006 Lin(0)", "0.1 Log(3)", "0.05 Nug(0) + 1e-06 Pow(1.9)")


def points(xy):
    return gpd.GeoDataFrame(geometry=gpd.points_from_xy(*np.asarray(xy).T), crs=MEUSE.crs)


def ordinary(model, xy, values, target):
    """The textbook system, in semivariances."""
    system = 1 - np.eye(len(xy) + 1)
    system[:-1, :-1] = model(cdist(xy, xy))
    right = np.append(model(cdist(xy, [target])[:, 0]), 1)
    weights = np.linalg.solve(system, right)
    return weights[:-1] @ values, weights @ right


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize("model", EXPECTED.model.unique())
def test_every_family_equals_gstat(model, case):
    expected = EXPECTED[EXPECTED.model == model]
    with pytest.warns(GeostatWarning, match="not valid in two") if model in INVALID else nullcontext():
        found = MEUSE.geostat.krige("z", points(expected[["x", "y"]]), model=model, **CASES[case])
    np.testing.assert_allclose(found.prediction, expected[case], rtol=1e-7)
    # gstat lets the variances of an invalid model go below zero.
    np.testing.assert_allclose(found.variance, expected[f"{case}_variance"].clip(0), rtol=1e-7)


@pytest.mark.parametrize("neighbors", ["all", 1, 12])
@pytest.mark.parametrize("text", UNBOUNDED)
def test_unbounded_models_are_right_and_warn_far_from_the_samples(text, neighbors):
    target = XY[0] + [3e6, 1e6]
    with pytest.warns(GeostatWarning, match="a far extrapolation"):
        found = MEUSE.geostat.krige("z", points([target]), model=text, neighbors=neighbors)
    near = np.argsort(cdist(XY, [target])[:, 0])[: None if neighbors == "all" else neighbors]
    expected = ordinary(parse_model(text), XY[near], MEUSE.z.to_numpy()[near], target)
    np.testing.assert_allclose(found.iloc[0][["prediction", "variance"]].astype(float), expected, rtol=1e-7)


def test_tight_clusters_far_apart_lose_no_digits():
    rng = np.random.default_rng(0)
    xy = np.vstack([rng.random((30, 2)), rng.random((30, 2)) + 1e6])
    frame, model = points(xy).assign(z=rng.normal(size=60)), parse_model("1 Pow(1.7)")
    found = frame.geostat.krige("z", points([[1e6 + 0.5, 1e6 + 0.5]]), model=model, neighbors=30)
    expected = ordinary(model, xy[30:], frame.z[30:], [1e6 + 0.5, 1e6 + 0.5])
    np.testing.assert_allclose([found.prediction[0], found.variance[0]], expected, rtol=1e-7)


@pytest.mark.parametrize("neighbors", ["all", 15])
@pytest.mark.parametrize("text", UNBOUNDED)
def test_cross_validation_with_unbounded_models(text, neighbors):
    found = MEUSE.geostat.cross_validate("z", model=text, neighbors=neighbors).samples
    for row in (0, 40, 154):
        near = np.argsort(cdist(XY, XY[[row]])[:, 0])[1 : None if neighbors == "all" else neighbors + 1]
        expected = ordinary(parse_model(text), XY[near], MEUSE.z.to_numpy()[near], XY[row])
        np.testing.assert_allclose([found.prediction.iloc[row], found.variance.iloc[row]], expected, 1e-7)


@pytest.mark.parametrize("text", ["2 Lin(0)", "1 Log(2)", "0.1 Nug(0) + 1 Pow(1.5)"])
def test_fill_values_with_unbounded_models(text):
    values = np.random.default_rng(1).normal(size=(8, 8)).cumsum(axis=0)
    values[3:5, 2:5] = np.nan
    filled = xr.DataArray(values, dims=("y", "x")).geostat.fill_values(model=text)
    known = ~np.isnan(values)
    expected = ordinary(parse_model(text), np.argwhere(known), values[known], [3, 3])
    np.testing.assert_allclose([filled.prediction[3, 3], filled.variance[3, 3]], expected, rtol=1e-7)


@pytest.mark.parametrize("model", ["0.001 Lin(0)", "power"])
@pytest.mark.parametrize("options", [{"mean": 6}, {"transform": "log"}])
def test_what_needs_a_covariance_refuses_an_unbounded_model(model, options):
    with pytest.raises(InputError, match="needs a model with a sill"):
        MEUSE.geostat.krige("z", MEUSE[:1], model=model, **options)


@pytest.mark.parametrize("neighbors", ["all", 30])
@pytest.mark.parametrize("model", ["1 Per(500)", "0.1 Log(0.001)"])
def test_an_invalid_model_that_fails_on_the_samples_is_refused(model, neighbors):
    frame = MEUSE.set_geometry(MEUSE.scale(*[1e-3 if "Log" in model else 1] * 2, origin=(0, 0)))
    with pytest.raises(InputError, match="negative variances"):
        frame.geostat.krige("z", frame[:1], model=model, neighbors=neighbors)


def test_a_parabola_gets_a_nugget():
    with pytest.warns(GeostatWarning, match="too smooth"):
        found = MEUSE.geostat.krige("z", points(XY[:5] + 20), model="1e-06 Pow(2)")
    assert found.prediction.between(MEUSE.z.min(), MEUSE.z.max()).all()


def test_lon_lat_agrees_with_the_projection():
    targets, model = points(XY[:20] + 35), "0.05 Nug(0) + 0.003 Pow(0.7) + 0.1 Lin(500, zonal=120)"
    plane = MEUSE.geostat.krige("z", targets, model=model)
    globe = MEUSE.to_crs(4326).geostat.krige("z", targets.to_crs(4326), model=model)
    np.testing.assert_allclose(globe.prediction, plane.prediction, rtol=6e-3)
