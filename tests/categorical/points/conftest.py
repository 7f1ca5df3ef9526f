import geopandas as gpd
import numpy as np
import pytest


@pytest.fixture(scope="session")
def at():
    def build(xy, crs=None, **columns):
        return gpd.GeoDataFrame(columns, geometry=gpd.points_from_xy(*np.array(xy, float).T), crs=crs)

    return build


@pytest.fixture(scope="session")
def survey(at):
    """Points on a mosaic of three rocks in a square of side 100."""
    random = np.random.default_rng(1)
    centers, rocks = random.uniform(0, 100, (30, 2)), np.array(["chalk", "granite", "shale"] * 10)

    def build(n, seed=0):
        xy = np.random.default_rng(seed + 10).uniform(0, 100, (n, 2))
        return at(xy, rock=rocks[np.linalg.norm(xy[:, None] - centers, axis=2).argmin(axis=1)])

    return build
