import dask
import geopandas as gpd
import numpy as np
import pytest
import shapely
import xarray as xr
from libpysal.graph import Graph
from scipy import stats

from gpdgeo import GeostatWarning
from gpdgeo.autocorrelation.local import cells
from gpdgeo.core.legend import Legend

NUMBERS = ["statistic", "z", "p_value", "p_adjusted"]
each_statistic = pytest.mark.parametrize("method", ["local_moran", "local_geary", "local_getis_ord"])
pytestmark = pytest.mark.filterwarnings("ignore:.*left out")


def raster(values):
    rows, columns = values.shape
    coords = {"y": np.arange(rows)[::-1] + 0.5, "x": np.arange(columns) + 0.5}
    return xr.DataArray(values, coords, ("y", "x"), name="v")


def patchy():
    values = np.random.default_rng(0).normal(5, size=(12, 15))
    values[6:10, 8:12] += 2
    values[[0, 1, 1, 5, 9], [1, 0, 1, 5, 3]] = np.nan  # The corner becomes an island.
    return raster(values)


def polygons(array):
    x, y = (axis.ravel() for axis in np.meshgrid(array.x, array.y))
    return gpd.GeoDataFrame(
        {"v": array.values.ravel()}, geometry=shapely.box(x - 0.5, y - 0.5, x + 0.5, y + 0.5)
    )


def assert_same(result, expected):
    for name in NUMBERS:
        np.testing.assert_allclose(result[name].values.ravel(), expected[name], rtol=1e-10)
    legend = Legend.of(result["cluster"])
    assert [legend.name(code) for code in result["cluster"].values.ravel()] == list(expected["cluster"])


@each_statistic
@pytest.mark.parametrize(
    "settings",
    [{}, {"weights": "rook", "islands": "keep", "standardize": False}, {"permutations": 0, "adjust": "none"}],
)
def test_cells_equal_the_same_cells_as_polygons(method, settings):
    array = patchy()
    result = getattr(array.geostat, method)(**settings)
    assert_same(result, getattr(polygons(array).geostat, method)("v", **settings))
    assert result["cluster"][0, :2].values.tolist() == [6, 5]


@each_statistic
def test_an_uneven_kernel_equals_the_same_weights_on_polygons(method):
    array, kernel = patchy()[2:, 6:], np.array([[0, 3, 1], [2, 0, 0], [0, 0.5, 0]])
    ids = np.pad(np.arange(array.size).reshape(array.shape), 1, constant_values=-1)
    windows = np.lib.stride_tricks.sliding_window_view(ids, (3, 3)).reshape(-1, 9)
    pairs = [zip(window.tolist(), kernel.ravel(), strict=True) for window in windows]
    graph = Graph.from_weights_dict(
        {i: {j: w for j, w in row if j >= 0 and w} for i, row in enumerate(pairs)}
    )
    expected = getattr(polygons(array).geostat, method)("v", weights=graph)
    assert_same(getattr(array.geostat, method)(weights=kernel), expected)


@pytest.mark.parametrize("permutations", [0, 99])
def test_chunks_workers_and_layout_change_nothing(permutations):
    array, settings = patchy(), {"permutations": permutations, "radius": 2.1}
    expected = array.geostat.local_moran(**settings)
    for chunks, workers in [((3, 3), 8), ((1, 8), 1)]:
        with dask.config.set(num_workers=workers):
            lazy = array.chunk(dict(zip("yx", chunks, strict=True))).geostat.local_moran(**settings)
            assert all(layer.chunks for layer in lazy.values())
            xr.testing.assert_identical(lazy.compute(), expected)
    xr.testing.assert_equal(array[::-1].T.geostat.local_moran(**settings), expected.sortby("y").transpose())


@each_statistic
def test_small_clusters_survive_the_adjustment_among_30000_cells(method):
    values = np.random.default_rng(0).normal(size=(150, 200))
    values[20:25, 20:25], values[100:105, 50:55] = 3, -3
    result = getattr(raster(values).geostat, method)()
    codes = result["cluster"].values
    assert (codes[21:24, 21:24] == 1).all()
    assert (codes[101:104, 51:54] == 2).all()
    codes[19:26, 19:26] = codes[99:106, 49:56] = 0
    assert np.count_nonzero(codes) <= 10


def test_the_work_stays_bounded_when_most_cells_are_extreme():
    result = raster(np.indices((60, 60))[0] // 30).geostat.local_getis_ord()
    assert (result["cluster"] > 0).mean() > 0.85
    assert result.attrs["most_permutations"] < 10_000


@each_statistic
def test_a_large_raster_gets_analytic_p_values_and_says_so(method, monkeypatch):
    monkeypatch.setattr(cells, "LARGE", 1000)
    array = raster(np.random.default_rng(0).normal(size=(140, 300)))
    with pytest.warns(GeostatWarning, match="analytic"):
        result = getattr(array.geostat, method)()
    assert result.attrs["inference"] == "analytic"
    assert "1,000 cells" in result.attrs["note"]
    assert 0.02 < (result["p_value"] < 0.05).mean() < 0.055
    assert np.count_nonzero(result["cluster"]) <= 2
    excess = result["p_adjusted"].values.ravel() / stats.false_discovery_control(result["p_value"], axis=None)
    assert 1 - 1e-12 <= excess.min() <= excess.max() <= 1 + 2**-12
    chunked = getattr(array.chunk({"y": 50, "x": 111}).geostat, method)(permutations=0)
    xr.testing.assert_equal(chunked.compute(), result)


@pytest.mark.parametrize("share", [0.05, 0.5])
def test_analytic_p_values_of_a_binary_map_come_with_a_warning(share):
    with pytest.warns(GeostatWarning, match="far from normal"):
        raster(np.random.default_rng(0).random((30, 30)) < share).geostat.local_moran(permutations=0)
