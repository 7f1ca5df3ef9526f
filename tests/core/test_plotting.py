import io

import dask.array
import geopandas as gpd
import matplotlib
import numpy as np
import pytest
import shapely
import xarray as xr
from matplotlib.colors import to_hex

from gpdgeo.core import plotting
from gpdgeo.core.legend import Legend


def raster(cells, **attrs):
    rows, columns = cells.shape
    return xr.DataArray(
        cells, {"y": np.arange(rows) + 0.5, "x": np.arange(columns) + 0.5}, ("y", "x"), attrs=attrs
    )


def render(ax):
    ax.figure.savefig(io.BytesIO(), format="png", dpi=30)
    return ax


def test_north_is_up_and_nodata_is_blank():
    south_up = raster(np.array([[1, 2], [3, -9]]), _FillValue=-9)
    image = plotting.map_values(south_up, plotting.offscreen_axes()).images[0]
    assert image.get_array().tolist() == [[3, None], [1, 2]]
    assert list(image.get_extent()) == [0, 2, 0, 2]


def test_a_large_lazy_raster_is_thinned():
    ax = plotting.map_values(raster(dask.array.ones((3, 50_000), chunks=10_000)), plotting.offscreen_axes())
    assert 500 < ax.images[0].get_array().shape[1] <= 1200
    assert ax.get_xlim() == (0, 50_000)


def test_classes_take_their_colors_and_names_from_the_legend():
    legend = Legend({0: "#112233", 7: "#ff0000"}, {0: "_water", 7: "forest"})
    classes = raster(np.array([[7, 0, 255]], dtype="uint8"), _FillValue=255, **legend.attrs())
    ax = plotting.map_classes(classes, plotting.offscreen_axes())
    drawn = [to_hex(cell, keep_alpha=True) for cell in ax.images[0].get_array().data[0]]
    assert drawn == ["#ff0000ff", "#112233ff", "#00000000"]
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["\u200b_water", "forest"]


def test_lon_lat_keeps_its_shape_across_the_antimeridian():
    shapes = [shapely.box(178, 59, 180, 61), shapely.box(-180, 59, -178, 61), None]
    frame = gpd.GeoDataFrame({"v": [1, np.nan, 2]}, geometry=shapes, crs=4326)
    ax = render(plotting.map_features(frame, "v", plotting.offscreen_axes()))
    assert ax.get_aspect() == pytest.approx(2)
    assert np.ptp(ax.get_xlim()) < 5
    assert ax.xaxis.get_major_formatter()(181) == "179°W"


def test_a_world_map_is_left_whole():
    shapes = [shapely.box(-180, -90, 180, -60), shapely.box(0, 0, 10, 10)]
    frame = gpd.GeoDataFrame(geometry=shapes, crs=4326)
    assert np.ptp(plotting.map_features(frame, [1, 2], plotting.offscreen_axes()).get_xlim()) >= 360


@pytest.mark.parametrize("value", [0.0, np.nan])
def test_dollars_stay_text_and_settings_stay_put(value):
    before = dict.copy(matplotlib.rcParams)
    name = r"US$ \per_ $"
    ax = plotting.map_values(
        raster(np.full((2, 2), value)).rename(name), plotting.offscreen_axes(), title=name
    )
    assert render(ax).get_title("left") == r"US\$ \per_ \$"
    assert dict.copy(matplotlib.rcParams) == before
