"""The Moran scatter plot of a raster."""

import numpy as np
import pytest
import xarray as xr
from scipy import ndimage

from gpdgeo import GeostatWarning
from gpdgeo.core.plotting import offscreen_axes

KERNEL = np.array([[1, 2, 0], [3, 0, 1], [1, 1, 4.0]])


@pytest.mark.parametrize("standardize", [True, False])
@pytest.mark.parametrize("shape", [(12, 9), (30, 2300)])
def test_lags_are_weighted_sums_of_scores(shape, standardize):
    random = np.random.default_rng(0)
    cells = ndimage.uniform_filter(random.random(shape), 3) + 100
    cells[random.random(shape) < 0.3] = np.nan
    with pytest.warns(GeostatWarning, match="missing"):
        found = (
            xr.DataArray(cells, dims=("y", "x"))
            .chunk(700)
            .geostat.moran(weights=KERNEL, standardize=standardize, islands="keep", permutations=0)
        )
    known, scores = ~np.isnan(cells), np.nan_to_num((cells - np.nanmean(cells)) / np.nanstd(cells))
    lags, weights = (ndimage.correlate(part * 1.0, KERNEL, mode="constant") for part in (scores, known))
    if standardize:
        lags, weights = lags / np.maximum(weights, 1), weights > 0
    lags /= weights[known].mean()
    assert found.statistic == pytest.approx((scores * lags)[known].mean())

    shown = tuple(found.scatter.index.to_frame().to_numpy().T)
    np.testing.assert_allclose(found.scatter, np.column_stack([scores[shown], lags[shown]]), atol=1e-9)
    assert len(found.scatter) == pytest.approx(known.mean() * min(cells.size, 20_000), rel=0.02)
    assert ("cells shown" in found.plot(ax=offscreen_axes()).get_title("left")) == (cells.size > 20_000)
