"""The nearest cell and the window's majority, against searches of every cell."""

import numpy as np
import pytest


def nearest_classes(values, cell):
    known, result = np.argwhere(values != 255), values.copy()
    for place in np.argwhere(values == 255):
        result[*place] = values[*known[(((known - place) * cell[::-1]) ** 2).sum(axis=1).argmin()]]
    return result


@pytest.mark.parametrize("cell", [(10, 10), (10, 40), (16, 2), (1, 128)])
def test_nearest_is_exact_in_gaps_wider_than_the_halo(as_map, cell):
    rng = np.random.default_rng(0)
    values = rng.integers(6, size=(110, 130)).astype("uint8")
    values[rng.random(values.shape) < 0.6] = 255
    values[6:, 5:122] = 255
    values[100, 20] = 7
    result = as_map(values, cell=cell).chunk(50).geostat.fill_classes(method="nearest", gaps=values == 255)
    np.testing.assert_array_equal(result["classes"], nearest_classes(values, cell))


def test_nearest_measures_lon_lat_on_the_ground(as_map):
    values = np.full((9, 9), 255)
    values[1, 4], values[4, 0] = 1, 2
    raster = as_map(values, cell=(0.001, 0.001), corner=(10, 60), crs="EPSG:4326")
    assert raster.geostat.fill_classes(method="nearest", gaps=values == 255)["classes"][4, 4] == 2


@pytest.mark.parametrize("size", [3, 7, 81])
def test_majority_counts_the_known_cells_of_the_window(as_map, patches, size):
    values, half = patches((25, 50), classes=4, gaps=0.5), size // 2
    closest = nearest_classes(values, (10, 10))
    result = as_map(values).geostat.fill_classes(method="majority", size=size, probabilities=True)
    classes, probability = result["classes"].values, result["probability"].values
    for row, column in np.argwhere(values == 255):
        window = values[max(row - half, 0) : row + half + 1, max(column - half, 0) : column + half + 1]
        counts = np.bincount(window[window != 255], minlength=4)
        assert classes[row, column] == max([closest[row, column], *range(4)], key=counts.__getitem__)
        expected = counts / counts.sum() if counts.any() else np.eye(4)[closest[row, column]]
        assert np.abs(probability[:, row, column] - expected).max() < 1e-6
