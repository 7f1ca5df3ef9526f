from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats
from scipy.spatial.distance import cdist

import gpdgeo
from gpdgeo import GeostatWarning, InputError
from gpdgeo.variogram import Coregionalization

EXPECTED = pd.read_csv(Path(__file__).parents[1] / "reference" / "cokriging.csv")
NAMES = ["lead", "zinc", "copper"]
NUGGET = np.array([[2000, 4000, 200], [4000, 25000, 1000], [200, 1000, 150]])
SILL = np.array([[11000, 33000, -900], [33000, 135000, -2000], [-900, -2000, 450]])
MODEL = Coregionalization(NAMES, {"Nug(0)": NUGGET, "Sph(900, 30, 0.6)": SILL})
MEUSE, ROW = gpdgeo.datasets.load("meuse"), np.arange(155)
SPARSE = MEUSE.assign(
    lead=MEUSE.lead.where(ROW % 3 == 0),
    zinc=MEUSE.zinc.where(ROW >= 19),
    copper=MEUSE.copper.where(ROW % 14 == 1),
).dropna(subset=NAMES, how="all")
POINTS = gpd.GeoSeries.from_xy(EXPECTED.x, EXPECTED.y, crs=MEUSE.crs)
CASES = {
    "ordinary": {},
    "ordinary_nearest": {"neighbors": 15},
    "simple": {"mean": [150, 470, 40]},
    "simple_nearest": {"mean": {"zinc": 470, "copper": 40, "lead": 150}, "neighbors": 15},
}


@pytest.mark.parametrize("case", CASES)
def test_equals_gstat(case):
    result = SPARSE.geostat.cokrige(NAMES, POINTS, model=MODEL, **CASES[case])
    np.testing.assert_allclose(result["prediction"], EXPECTED[case], rtol=1e-9)
    np.testing.assert_allclose(result["variance"], EXPECTED[f"{case}_variance"], rtol=1e-9)


@pytest.mark.parametrize("neighbors", ["all", 15])
def test_chunks_change_nothing(neighbors):
    whole, lazy = (
        SPARSE.geostat.cokrige(NAMES, gpdgeo.grid(MEUSE, 100, chunks=c), model=MODEL, neighbors=neighbors)
        for c in (None, 17)
    )
    assert lazy["prediction"].chunks
    xr.testing.assert_identical(lazy.compute(), whole)


def test_unrelated_variables_leave_the_kriging_of_points_and_polygons_as_it_is():
    model = Coregionalization(NAMES, {"Nug(0)": NUGGET * np.eye(3), "Exp(300)": SILL * np.eye(3)})
    onto = pd.concat([POINTS[:3], POINTS[3:6].buffer(150)])
    result = SPARSE.geostat.cokrige(NAMES, onto, model=model)
    alone = SPARSE.dropna(subset="lead").geostat.krige("lead", onto, model="2000 Nug(0) + 11000 Exp(300)")
    np.testing.assert_allclose(result[["prediction", "variance"]], alone[["prediction", "variance"]])


def test_lon_lat_agrees_with_the_projection():
    result = SPARSE.to_crs(4326).geostat.cokrige(NAMES, POINTS.to_crs(4326), model=MODEL)
    np.testing.assert_allclose(result["prediction"], EXPECTED["ordinary"], atol=3)


def test_the_log_transform_gives_the_moments_of_a_lognormal():
    names = [f"log({name})" for name in NAMES]
    model = Coregionalization(names, {"Nug(0)": NUGGET / 3e4, "Sph(900)": SILL / 3e4})
    logs = SPARSE.assign(**{new: np.log(SPARSE[old]) for new, old in zip(names, NAMES, strict=True)})
    plain = logs.geostat.cokrige(names, POINTS, model=model)
    law = stats.lognorm(np.sqrt(plain["variance"]), scale=np.exp(plain["prediction"]))
    result = SPARSE.geostat.cokrige(NAMES, POINTS, model=plain.attrs["model"], transform="log")
    expected = np.column_stack([law.var(), law.median(), *law.interval(0.95)])
    np.testing.assert_allclose(result[["variance", "median", "lower", "upper"]], expected)

    rows = [logs.dropna(subset=name) for name in names]
    xy, kinds = pd.concat(rows).get_coordinates().to_numpy(), np.repeat([0, 1, 2], [len(r) for r in rows])

    def covariance(a, kinds_a):
        h, pairs = cdist(a, xy) / 900, np.ix_(kinds_a, kinds)
        return (NUGGET[pairs] * (h == 0) + SILL[pairs] * np.where(h < 1, 1 - 1.5 * h + 0.5 * h**3, 0)) / 3e4

    among, ones = covariance(xy, kinds), np.eye(3)[kinds]
    sides = np.hstack([covariance(POINTS.get_coordinates(), [0] * len(POINTS)), [[1, 0, 0]] * len(POINTS)])
    weights = np.linalg.solve(np.block([[among, ones], [ones.T, np.zeros((3, 3))]]), sides.T)[:-3]
    # The mean of exp(estimate) falls short by half the variance that the estimate lacks.
    lacking = (NUGGET + SILL)[0, 0] / 3e4 - (weights * (among @ weights)).sum(axis=0)
    np.testing.assert_allclose(result["prediction"], np.exp(plain["prediction"] + lacking / 2))


def test_the_fit_follows_the_units_and_not_the_order_of_rows():
    rows = SPARSE.dropna(subset=NAMES[:2], how="all")
    result = rows.geostat.cokrige(NAMES[:2], POINTS)
    other = rows.assign(lead=rows.lead * 2.0**-30, zinc=rows.zinc * 2.0**30)[::-1]
    scaled = other.geostat.cokrige(NAMES[:2], POINTS)
    np.testing.assert_allclose(scaled["prediction"] * 2.0**30, result["prediction"], rtol=1e-6)


def test_a_dense_secondary_variable_sharpens_the_automatic_neighborhood():
    xy = np.random.default_rng(0).random((3000, 2)) * 100
    truth = np.sin(xy[:, 0] / 3) * np.cos(xy[:, 1] / 3)
    frame = gpd.GeoDataFrame({"a": truth, "b": 5 - truth}, geometry=gpd.points_from_xy(*xy.T))
    frame.loc[40:, "a"] = np.nan
    model = Coregionalization(["a", "b"], {"Nug(0)": np.eye(2) / 1e4, "Exp(9)": [[1, -1], [-1, 1]]})
    result = frame.geostat.cokrige(["a", "b"], frame.geometry[40:140], model=model)
    np.testing.assert_allclose(result["prediction"], truth[40:140], atol=0.02)
    whole, lazy = (
        frame.geostat.cokrige(["a", "b"], gpdgeo.grid(frame, 4, chunks=c), model=model) for c in (None, 11)
    )
    xr.testing.assert_identical(lazy.compute(), whole)


def test_a_copy_of_the_variable_does_not_derail_the_fit():
    result = MEUSE.assign(copy=2 * MEUSE.zinc).geostat.cokrige(["zinc", "copy"], POINTS)
    alone = MEUSE.geostat.krige("zinc", POINTS, model="9500 Nug(0) + 163000 Exp(380)")
    assert np.corrcoef(result["prediction"], alone["prediction"])[0, 1] > 0.98


def test_a_model_that_ties_variables_exactly_gets_nuggets():
    model = Coregionalization(["zinc", "copy"], {"Sph(900)": np.full((2, 2), 1e5)})
    with pytest.warns(GeostatWarning, match="nuggets"):
        result = MEUSE.assign(copy=MEUSE.zinc).geostat.cokrige(["zinc", "copy"], POINTS, model=model)
    alone = MEUSE.geostat.krige("zinc", POINTS, model="100000 Sph(900)")
    np.testing.assert_allclose(result["prediction"], alone["prediction"], rtol=1e-3)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"columns": "lead"}, "at least one other"),
        ({"columns": ["lead", "lead"]}, "different names"),
        ({"columns": ["lead", "cadmium"]}, "no variable 'cadmium'"),
        ({"columns": ["lead", "blank"]}, "no values"),
        ({"columns": ["lead", "zero"], "model": "auto"}, "0 everywhere"),
        ({"columns": ["lead", "zero"], "transform": "log"}, "144 values"),
        ({"transform": "log"}, r"no variable 'log\(lead\)'"),
        ({"transform": "log", "onto": POINTS.buffer(9)}, "polygon"),
        ({"mean": 150}, "a number for each"),
        ({"model": "1 Sph(900)"}, "not a model of several"),
    ],
)
def test_mistakes_are_named(change, message):
    with pytest.raises(InputError, match=message):
        SPARSE.assign(blank=np.nan, zero=0).geostat.cokrige(
            **{"columns": NAMES, "onto": POINTS, "model": MODEL, **change}
        )
