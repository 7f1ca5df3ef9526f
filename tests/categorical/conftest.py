import numpy as np
import pytest
import xarray as xr
from affine import Affine
from scipy import ndimage

import gpdgeo  # noqa: F401  (registers the accessor)


@pytest.fixture(scope="session")
def as_map():
    def make(values, nodata=255, cell=(10, 10), corner=(500_000, 5_000_000), crs="EPSG:32633", dtype="uint8"):
        values = np.array(values, dtype, ndmin=2)
        y = corner[1] - cell[1] * (np.arange(values.shape[0]) + 0.5)
        x = corner[0] + cell[0] * (np.arange(values.shape[1]) + 0.5)
        array = xr.DataArray(values, {"y": y, "x": x}, ("y", "x")).rio.write_crs(crs)
        array = array.rio.write_transform(Affine(cell[0], 0, corner[0], 0, -cell[1], corner[1]))
        return array if nodata is None else array.rio.write_nodata(nodata)

    return make


@pytest.fixture(scope="session")
def patches():
    """Patches of classes from 0, with 255 under blobs that cover a share of the map."""

    def make(shape, classes=3, gaps=0.2, seed=0):
        noise = ndimage.gaussian_filter(
            np.random.default_rng(seed).normal(size=(classes + 1, *shape)), (0, 2, 2)
        )
        values = noise[1:].argmax(axis=0).astype("uint8")
        values[noise[0] < np.quantile(noise[0], gaps)] = 255
        return values

    return make
