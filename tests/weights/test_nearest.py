import geopandas as gpd
import numpy as np
import pytest
from pyproj import Geod

from gpdgeo import GeostatWarning, InputError
from gpdgeo.weights.nearest import nearest


def neighbors(xy, k, crs=None):
    return nearest(gpd.GeoSeries.from_xy(*np.transpose(xy), crs=crs), k).indices.reshape(-1, k)


def test_five_in_one_place_take_turns():
    with pytest.warns(GeostatWarning, match="5 rows share 1 place"):
        found = neighbors([(0, 0)] * 5 + [(1, 0), (5, 0), (5, 1)], 2)
    assert found.tolist() == [[1, 2], [2, 3], [3, 4], [0, 4], [0, 1], [0, 1], [5, 7], [5, 6]]


def test_a_few_twins_look_further():
    assert neighbors([(0, 0), (9, 0), (0, 0), (1, 0)], 2).tolist() == [[2, 3], [0, 3], [0, 3], [0, 2]]


@pytest.mark.parametrize("k", [1, 3, 6, 14, 48])
@pytest.mark.parametrize(("step", "shift"), [(1, 0), (0.1, 5e6)])
def test_ties_go_to_the_lower_x_then_y_in_any_row_order(k, step, shift):
    cells = np.random.default_rng(k).permutation(np.indices((7, 7)).reshape(2, -1).T)
    plain = [np.lexsort((*cells.T[::-1], ((cells - cell) ** 2).sum(axis=1)))[1 : k + 1] for cell in cells]
    np.testing.assert_array_equal(neighbors(cells * step + shift, k), np.sort(plain))


def test_degrees_agree_with_geodesics_around_the_pole():
    random = np.random.default_rng(0)
    lon, lat = random.uniform(-180, 180, 60), random.uniform(75, 90, 60)
    apart = Geod(ellps="WGS84").inv(*np.broadcast_arrays(lon[:, None], lat[:, None], lon, lat))[2]
    expected = np.sort(np.argsort(apart)[:, 1:5])
    np.testing.assert_array_equal(neighbors(np.column_stack([lon, lat]), 4, crs=4326), expected)


def test_too_few_rows():
    with pytest.raises(InputError, match=r"at least 3 rows.*smaller k"):
        neighbors([(0, 0), (1, 1)], 2)
