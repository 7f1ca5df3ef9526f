"""The survey, the search, the holes and the samples against plain NumPy and SciPy."""

import numpy as np
import pytest
from scipy import ndimage

from gpdgeo.categorical.cells import GAP
from gpdgeo.categorical.classmap import ClassMap
from gpdgeo.categorical.pyramid import block_side
from gpdgeo.categorical.sampling import sample_tiles
from gpdgeo.categorical.search import nearest_known
from gpdgeo.core.holes import find_holes


@pytest.mark.parametrize("side", [1, 4, 7, 100])
@pytest.mark.parametrize("share", [0.3, 0.6])
def test_holes_across_tiles_match_scipy(side, share):
    missing = np.random.default_rng(side).random((19, 23)) < share
    np.testing.assert_array_equal(find_holes(missing, side), ndimage.binary_fill_holes(~missing) & missing)


@pytest.mark.parametrize(("share", "aspect"), [(0.01, 1.0), (0.1, 0.5), (0.9, 1.0), (0.4, 3.0)])
def test_the_search_finds_the_nearest_cells_in_reach(share, aspect):
    rng = np.random.default_rng(0)
    cells = np.where(rng.random((24, 25)) < share, rng.integers(5, size=(24, 25)), GAP).astype("int16")
    rows, columns = (along + 6 for along in np.nonzero(cells[6:-6, 6:-6] == GAP))
    for row, column, found in zip(
        rows, columns, nearest_known(cells, rows, columns, 7, 6, aspect), strict=True
    ):
        offsets = [
            (i, j) for i, j in (np.argwhere(cells >= 0) - [row, column]).tolist() if i * i + j * j <= 36
        ]
        offsets.sort(key=lambda o: (o[0] * aspect) ** 2 + o[1] ** 2)
        expected = [[cells[row + i, column + j], i, j] for i, j in offsets] + [[-1, 0, 0]] * 7
        assert found.tolist() == expected[:7]


def test_the_survey_merges_tiles_that_hold_different_classes(as_map, patches):
    values = patches((20, 1100))
    values[3, 1090], values[:, 1024:][values[:, 1024:] == 0] = 7, 1
    classmap = ClassMap.from_array(as_map(values).chunk({"x": 300}))
    assert classmap.codes.tolist() == [0, 1, 2, 7]
    assert classmap.counts.tolist() == [(values == code).sum() for code in (0, 1, 2, 7)]
    assert classmap.gaps == (values == 255).sum()
    for number in range(len(classmap.pyramid.layout)):
        level, side = classmap.pyramid.level(number), 8 << number
        for i, j in np.ndindex(level.shape[:2]):
            block = values[i * side : (i + 1) * side, j * side : (j + 1) * side]
            assert level[i, j].tolist() == [(block == code).sum() for code in (0, 1, 2, 7)]


def test_the_pyramid_of_400_million_cells_and_100_classes_is_small():
    assert (20_000 / block_side((20_000, 20_000))) ** 2 * 100 * 4 * 4 / 3 < 80e6


def test_samples_are_bounded_and_follow_the_seed_alone(as_map, patches):
    raster = as_map(patches((600, 600)))
    plain, chunked = ClassMap.from_array(raster), ClassMap.from_array(raster.chunk(170))
    assert len(sample_tiles(plain, 0, 5)) == 5
    assert sample_tiles(plain, 0, 5) == sample_tiles(chunked, 0, 5) != sample_tiles(plain, 1, 5)
