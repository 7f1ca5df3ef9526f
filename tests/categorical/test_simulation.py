"""Random realizations."""

import numpy as np
import pytest
import xarray as xr
from scipy import ndimage

from gpdgeo import InputError
from gpdgeo.categorical import fill_classes


def test_realizations_honor_the_data_and_follow_the_seed(as_map, patches):
    values = patches((50, 60), gaps=0.3)
    values[values != 255] += 10
    values[20:30, 20:30] = 99
    raster, gaps = as_map(values), values == 99
    result = fill_classes(raster, gaps=[99], method="nearest", n=3, seed=4)
    maps = result["realizations"]
    assert (maps.dims, maps.dtype, maps.rio.nodata) == (("realization", "y", "x"), "uint8", 255)
    assert (maps.values[:, ~gaps] == values[~gaps]).all()
    assert set(np.unique(maps.values[:, gaps])) <= {10, 11, 12}
    assert (maps[0] != maps[1]).any()
    for seed in (4, 5):
        again = fill_classes(raster, gaps=[99], method="mcs", model="markov", n=1, seed=seed)["realizations"]
        assert (again[0] == maps[0]).all() == (seed == 4)
    assert result["classes"].equals(fill_classes(raster, gaps=[99], method="nearest")["classes"])


@pytest.mark.parametrize(
    ("shape", "cell"), [((190, 230), (10, 10)), ((90, 1100), (10, 25)), ((1, 400), (10, 10))]
)
def test_realizations_are_lazy_and_alike_in_any_chunks(as_map, patches, shape, cell):
    values = patches(shape, classes=4)
    values[tuple(slice(n // 10, n - n // 10) for n in shape)] = 255
    raster = as_map(values, cell=cell)
    expected = fill_classes(raster, method="nearest", n=2)["realizations"]
    assert (expected != 255).all()
    for chunks in ({"y": 37, "x": 153}, -1, {"y": 101, "x": 64}):
        lazy = fill_classes(raster.chunk(chunks), method="nearest", n=2)["realizations"]
        assert lazy.chunks
        xr.testing.assert_identical(lazy.compute(), expected)


def test_realizations_keep_the_shares_and_texture_that_the_likeliest_map_loses(as_map):
    noise = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(3, 400, 400)), (0, 2, 2))
    truth = (noise / noise.std() + np.array([1.0, 0.2, -0.4])[:, None, None]).argmax(axis=0)
    gaps = (np.indices(truth.shape) % 80 >= 25).all(axis=0)
    result = fill_classes(as_map(np.where(gaps, 255, truth)), gaps=gaps, method="mcs", n=4)

    def describe(values):
        joint = [
            np.bincount((3 * values[lag:] + values[:-lag])[gaps[lag:] & gaps[:-lag]], minlength=9).reshape(
                3, 3
            )
            for lag in (1, 2, 3)
        ]
        return np.bincount(values[gaps]) / gaps.sum(), joint / np.sum(joint, axis=2, keepdims=True)

    def errors(values):
        return np.array(
            [np.abs(a - b).mean() for a, b in zip(describe(values), describe(truth), strict=True)]
        )

    random = np.mean([errors(values) for values in result["realizations"].values], axis=0)
    shares, transiogram = random / errors(result["classes"].values)
    assert shares < 1 / 3
    assert transiogram < 2 / 3


def test_max_distance_and_maps_without_gaps(as_map, patches):
    values = patches((40, 40), gaps=0)
    assert (fill_classes(as_map(values), method="mcs", n=2)["realizations"] == values).all()
    values[5:35, 5:35] = 255
    result = fill_classes(as_map(values), method="mcs", n=2, max_distance=40)
    assert ((result["realizations"] == 255) == (ndimage.distance_transform_edt(values == 255) > 4)).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [({"n": 0}, "n must be"), ({"n": 2, "method": "icm", "noise": 0.1}, "Clean the map first")],
)
def test_bad_requests_are_named(as_map, options, message):
    with pytest.raises(InputError, match=message):
        fill_classes(as_map([1, 255, 2]), **options)
