from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import gpdgeo

EXPECTED = pd.read_csv(Path(__file__).parents[1] / "reference" / "gstat_kriging.csv")
SPHERICAL, SKEWED = "0.05 Nug(0) + 0.59 Sph(900)", "0.05 Nug(0) + 0.59 Sph(900, 30, 0.5)"
CASES = {
    "global": {"model": SPHERICAL},
    "nearest": {"model": SPHERICAL, "neighbors": 20},
    "anisotropic": {"model": SKEWED},
    "anisotropic_nearest": {"model": SKEWED, "neighbors": 20},
    "exponential": {"model": "0.7 Exp(450)"},
    "gaussian": {"model": "0.1 Nug(0) + 0.5 Gau(400)"},
    "matern": {"model": "0.05 Nug(0) + 0.59 Mat(300, kappa=1.3)", "neighbors": 20},
    "nested": {"model": "0.05 Nug(0) + 0.3 Sph(900, 40, 0.6) + 0.3 Exp(400, 120, 0.3)", "neighbors": 20},
    "simple": {"model": SPHERICAL, "mean": 5.9},
    "simple_nearest": {"model": SPHERICAL, "mean": 5.9, "neighbors": 20},
    "universal": {"model": SPHERICAL, "trend": 1},
    "universal_nearest": {"model": SPHERICAL, "trend": 1, "neighbors": 20},
}


@pytest.mark.parametrize("onto", ["points", "grid"])
@pytest.mark.parametrize("case", CASES)
def test_meuse_equals_gstat(case, onto):
    meuse = gpdgeo.datasets.load("meuse")
    if onto == "points":
        points = gpd.GeoSeries.from_xy(EXPECTED.x, EXPECTED.y, crs=meuse.crs)
        result = meuse.geostat.krige(np.log(meuse.zinc), points, **CASES[case])
    else:
        cells = meuse.geostat.krige(np.log(meuse.zinc), gpdgeo.datasets.load("meuse_grid"), **CASES[case])
        result = cells.sel(x=xr.DataArray(EXPECTED.x), y=xr.DataArray(EXPECTED.y))
    np.testing.assert_allclose(result["prediction"], EXPECTED[case], rtol=1e-10)
    np.testing.assert_allclose(result["variance"], EXPECTED[f"{case}_variance"], rtol=1e-10)
