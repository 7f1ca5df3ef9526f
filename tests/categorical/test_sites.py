import geopandas as gpd
import numpy as np
import pandas as pd
import pytest

from gpdgeo import GeostatWarning, InputError
from gpdgeo.categorical.sites import ClassSites


def sites_of(labels, x=None):
    x = np.arange(len(labels)) if x is None else np.array(x)
    frame = gpd.GeoDataFrame({"kind": labels}, geometry=gpd.points_from_xy(x, 0 * x), crs=32633)
    return ClassSites.from_frame(frame, "kind")


@pytest.mark.parametrize(
    ("values", "labels"),
    [
        (["b", None, " a", "b", ""], ("a", "b")),
        ([10.0, np.nan, 2.0, 10.0, np.inf], (2, 10)),
        (pd.Categorical([0.7, None, 0.5, 0.7, None], [0.7, 0.6, 0.5]), (0.5, 0.7)),
    ],
)
def test_labels_are_sorted_and_missing_rows_dropped(values, labels):
    with pytest.warns(GeostatWarning, match="2 rows of 5 left out"):
        sites = sites_of(values)
    assert sites.labels == labels
    assert sites.cells.tolist() == [1, 0, 1]
    assert sites.site_of_row.tolist() == [0, -1, 1, 2, -1]
    np.testing.assert_allclose(sites.proportions, [1 / 3, 2 / 3])


@pytest.mark.parametrize("step", [1, -1])
def test_twins_vote_and_a_tie_keeps_the_rarer_class(step):
    with pytest.warns(GeostatWarning, match="5 samples share 2 places. Their classes differ at 2"):
        sites = sites_of(list("aabaca")[::step], [0, 0, 0, 1, 1, 2][::step])
    assert [sites.labels[k] for k in sites.cells] == ["a", "c", "a"]
    assert sites.labels == ("a", "c")


@pytest.mark.parametrize(
    ("values", "message"),
    [([1.5, 2], "fractions such as 1.5"), (range(50), "50 distinct values"), ([None, None], "no row has")],
)
def test_what_is_not_classes_is_refused(values, message):
    with pytest.raises(InputError, match=message):
        sites_of(values)
