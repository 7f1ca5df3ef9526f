import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from pyproj import CRS, Geod

from gpdgeo import GeostatWarning, InputError
from gpdgeo.core.columns import locations, numeric_column
from gpdgeo.core.samples import Samples
from gpdgeo.core.space import Space

FRAME = gpd.GeoDataFrame(
    {"zinc": [1, 2, 3], "note": ["1", "<0.5", ""]}, geometry=gpd.points_from_xy([0, 1, 2], [0, 0, 0])
).set_axis([10, 2, 7])


@pytest.mark.parametrize(
    ("a", "b", "km"), [((0, 60), (1, 60), 55.8), ((0, 60), (0, 61), 111.4), ((179.9, 0), (-179.9, 0), 22.3)]
)
def test_lon_lat_distances(a, b, km):
    xy = np.array([a, b], float)
    distance = np.linalg.norm(np.subtract(*Space.around(xy, CRS(4326)).embed(xy)))
    assert round(distance / 1000, 1) == km
    assert distance == pytest.approx(Geod(ellps="WGS84").inv(*a, *b)[2], rel=2e-5)


def test_lon_lat_directions_are_true_at_the_center():
    xy = np.array([(10, 60), Geod(ellps="WGS84").fwd(10, 60, 30, 1000)[:2]])
    east, north, _ = np.diff(Space.around(xy, CRS(4326)).embed(xy), axis=0)[0]
    assert np.degrees(np.arctan2(east, north)) == pytest.approx(30, abs=0.01)


def test_projected_coordinates_labeled_lon_lat_are_refused():
    with pytest.raises(InputError, match="not a longitude and latitude"):
        Samples.from_frame(FRAME.set_geometry(FRAME.translate(5e5, 5e6)).set_crs(4326), "zinc")


def test_a_shape_cut_at_the_antimeridian_has_its_centroid_there():
    halves = shapely.MultiPolygon([shapely.box(178, 0, 180, 2), shapely.box(-180, 0, -179, 2)])
    np.testing.assert_allclose(locations(gpd.GeoDataFrame(geometry=[halves], crs=4326)), [[179.5, 1]])


def test_values_are_aligned_by_index_or_taken_in_order():
    np.testing.assert_array_equal(numeric_column(FRAME, FRAME.zinc.sort_index())[1], [1, 2, 3])
    np.testing.assert_array_equal(numeric_column(FRAME, [3, None, np.inf])[1], [3, np.nan, np.nan])
    np.testing.assert_array_equal(numeric_column(FRAME, np.ma.masked_equal([1, 2, 3], 2))[1], [1, np.nan, 3])


@pytest.mark.parametrize(
    ("column", "message"),
    [
        ("Zink", "Did you mean 'zinc'\\? Numeric columns: zinc"),
        ("note", "'<0.5' in data row 2"),
        ([1, 2], "the table has 3 rows"),
        (pd.Series([1, 2, 3]), "index does not match"),
    ],
)
def test_bad_columns_are_explained(column, message):
    with pytest.raises(InputError, match=message):
        numeric_column(FRAME, column)


def test_rows_know_their_site():
    frame = gpd.GeoDataFrame({"z": [1, 5, np.nan, 3]}, geometry=gpd.points_from_xy([4, 0, 2, 4], [0] * 4))
    with pytest.warns(GeostatWarning, match="1 row of 4 left out|2 samples share 1 place"):
        samples = Samples.from_frame(frame, "z")
    assert (samples.values.tolist(), samples.site_of_row.tolist()) == ([5, 2], [1, 0, -1, 1])
