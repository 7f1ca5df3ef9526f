from pathlib import Path

import dask
import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
import xarray as xr
from libpysal.graph import Graph
from pyproj import Transformer
from scipy import sparse, stats

from gpdgeo import GeostatWarning, InputError
from gpdgeo.autocorrelation.raster.spread import Spread

SPDEP = pd.read_csv(Path(__file__).parents[2] / "reference" / "raster_autocorrelation.csv")
FIGURES = ("statistic", "expected", "variance", "z", "n", "p_permutation")
gaps_expected = pytest.mark.filterwarnings("ignore::gpdgeo.GeostatWarning")


def raster(values, width=1.0, height=1.0, top=0.0):
    rows, columns = np.shape(values)
    axes = {"y": top - height * (np.arange(rows) + 0.5), "x": width * (np.arange(columns) + 0.5)}
    return xr.DataArray(values, axes, ("y", "x"))


def holed(shape=(11, 14)):
    """Skewed values with gaps, and an island in the north-west corner."""
    random = np.random.default_rng(3)
    values = random.gamma(2, size=shape) + np.arange(shape[1]) / 20
    values[random.random(shape) < 0.15] = np.nan
    values[:3, :3], values[0, 0] = np.nan, 9
    return values


def squares(values):
    row, column = np.nonzero(~np.isnan(values))
    boxes = shapely.box(column, -row - 1, column + 1, -row)
    return gpd.GeoDataFrame({"v": values[row, column]}, geometry=boxes)


def dense_moran(values, weights):
    z, weights = values - values.mean(), weights / weights.sum(axis=1, keepdims=True)
    return z @ weights @ z / (z @ z)


def assert_same(found, wanted):
    for name in FIGURES:
        assert getattr(found, name) == pytest.approx(getattr(wanted, name), rel=1e-10), name


@pytest.mark.parametrize("row", list(SPDEP.itertuples()), ids=lambda row: str(row.Index))
def test_equals_spdep(row):
    cell = np.arange(108).reshape(9, 12)
    array = raster(np.where(cell % 13 == 5, 255, cell**2 % 17 + cell // 12).astype("uint8"))
    test = getattr(array.assign_attrs(_FillValue=255).geostat, row.statistic)
    with pytest.warns(GeostatWarning, match="8 cells .* missing"):
        found = test(
            weights=row.case, standardize=row.style == "W", assumption=row.assumption, permutations=0
        )
    wanted = row.value, row.expected, row.variance
    assert (found.statistic, found.expected, found.variance) == pytest.approx(wanted, rel=1e-10)


@gaps_expected
@pytest.mark.parametrize("method", ["moran", "geary", "join_counts"])
@pytest.mark.parametrize("islands", ["drop", "keep"])
@pytest.mark.parametrize(("weights", "standardize"), [("queen", True), ("rook", False)])
def test_equals_the_same_cells_as_polygons(method, islands, weights, standardize):
    values = holed() // 2 if method == "join_counts" else holed()
    settings = {"weights": weights, "standardize": standardize, "islands": islands, "permutations": 49}
    found = getattr(raster(values).geostat, method)(**settings)
    wanted = getattr(squares(values).geostat, method)("v", **settings)
    assert_same(found, wanted)
    if method == "join_counts":
        columns = ["joins", "expected", "variance", "p_permutation"]
        np.testing.assert_allclose(found.table[columns], wanted.table[columns], rtol=1e-10)


@gaps_expected
@pytest.mark.parametrize("method", ["moran", "geary"])
def test_a_one_way_kernel_is_north_up_in_any_layout(method):
    values, kernel = holed(), [[0, 0, 1, 0, 5], [2, 0, 7, 0.5, 0], [0, 0, 0, 0, 0]]
    row, column = np.nonzero(~np.isnan(values))
    down, across = row - row[:, None], column - column[:, None]
    matrix = sum(
        w * ((down == d) & (across == a)) for d, a, w in [(-1, 0, 1), (-1, 2, 5), (0, -2, 2), (0, 1, 0.5)]
    )
    graph, settings = Graph.from_sparse(sparse.csr_array(matrix)), {"islands": "keep", "permutations": 19}
    wanted = getattr(squares(values).geostat, method)("v", weights=graph, **settings)
    for array in (raster(values), raster(values)[::-1].T):
        assert_same(getattr(array.geostat, method)(weights=kernel, **settings), wanted)


def test_a_radius_is_a_distance_on_oblong_cells():
    array = raster(np.random.default_rng(0).random((140, 6)), width=0.3, height=0.1)
    row, column = np.indices(array.shape).reshape(2, -1)
    square = (row - row[:, None]) ** 2 + 9 * (column - column[:, None]) ** 2
    wanted = dense_moran(array.values.ravel(), (square > 0) & (square <= 25))
    assert array.geostat.moran(radius=0.5, permutations=0).statistic == pytest.approx(wanted, rel=1e-10)


def test_a_radius_in_lon_lat_follows_the_latitude():
    array = raster(np.random.default_rng(0).random((140, 8)), 1, 0.5, top=85).rio.write_crs(4326)
    lon, lat = (axis.ravel() for axis in np.meshgrid(array.x, array.y))
    points = np.transpose(Transformer.from_crs(4979, 4978).transform(lat, lon, 0 * lon))
    chords = np.linalg.norm(points - points[:, None], axis=2)
    wanted = dense_moran(array.values.ravel(), (chords > 0) & (chords <= 130e3))
    assert array.geostat.moran(radius=130e3, permutations=0).statistic == pytest.approx(wanted, rel=1e-10)


@gaps_expected
@pytest.mark.parametrize("method", ["moran", "geary", "join_counts"])
def test_tiles_chunks_and_workers_change_nothing(method):
    values = holed((135, 7)) // 2
    found = getattr(raster(values).geostat, method)(permutations=9)
    assert_same(found, getattr(squares(values).geostat, method)("v", permutations=9))
    for chunks, workers in [({"y": 3, "x": 3}, 1), ({"y": 50, "x": 1}, 8)]:
        with dask.config.set(num_workers=workers):
            assert (
                getattr(raster(values).chunk(chunks).geostat, method)(permutations=9).to_dict()
                == found.to_dict()
            )


@pytest.mark.parametrize(("scale", "offset"), [(1, 1e15), (1e-200, 0), (1e200, 0)])
def test_scale_and_offset_change_nothing(scale, offset):
    values = np.random.default_rng(0).integers(0, 50, (140, 9)).astype(float)
    assert_same(*(raster(v).geostat.moran(permutations=9) for v in (values * scale + offset, values)))


def test_moments_of_parts_add_up():
    values = np.sort(np.random.default_rng(0).gamma(2, size=100))
    spread = sum(map(Spread.of, np.split(values, [0, 1, 30, 90])), Spread())
    wanted = values.mean(), values.std(), stats.skew(values), stats.kurtosis(values, fisher=False)
    assert (spread.mean, spread.deviation, spread.skewness, spread.kurtosis) == pytest.approx(wanted)


@pytest.mark.parametrize("method", ["moran", "join_counts"])
def test_a_large_raster_says_that_it_was_not_permuted(method):
    test = getattr(raster(np.random.default_rng(0).integers(0, 3, (320, 320))).geostat, method)
    assert test().p_permutation is None
    assert "analytic only" in repr(test())
    assert test(permutations=3).p_permutation is not None


def test_islands_are_reported():
    with pytest.warns(GeostatWarning) as caught:
        raster(holed()).geostat.moran(permutations=0)
    assert any("1 island" in str(warning.message) for warning in caught)


@pytest.mark.parametrize(
    ("values", "settings", "message"),
    [
        (np.ones((4, 4)), {}, "constant"),
        (np.full((4, 4), np.nan), {}, "at least 4"),
        (np.eye(4), {"weights": "knn"}, "queen"),
        (np.eye(4), {"weights": np.ones((2, 3))}, "odd number"),
        (np.eye(4), {"weights": [[1, 0, -1]]}, "holds -1"),
        (np.eye(4), {"weights": [[0, 0, 1]]}, "points one way"),
        (np.eye(4), {"radius": 0.5}, "reaches no other cell"),
        (np.eye(4), {"radius": 2, "weights": "rook"}, "Leave one out"),
        (holed(), {"islands": "attach"}, "no stencil holds"),
    ],
)
def test_bad_input(values, settings, message):
    with pytest.raises(InputError, match=message):
        raster(values).geostat.moran(**settings)


def test_join_counts_need_classes_and_use_their_names():
    with pytest.raises(InputError, match="class map"):
        raster(np.eye(4) / 2).geostat.join_counts()
    named = raster(np.eye(4, dtype="uint8")).assign_attrs(flag_values=[0, 1], flag_meanings="land water")
    assert named.geostat.join_counts().table.loc["water:water", "joins"] == 3
