import geopandas as gpd
import numpy as np
import pytest
import shapely
import xarray as xr

from gpdgeo import InputError
from gpdgeo.core.align import align, sample
from gpdgeo.core.raster import Raster
from gpdgeo.core.template import grid
from gpdgeo.core.tiling import Tiling


def plane(bounds=(0, 0, 60, 40), resolution=10, crs="EPSG:32633"):
    template = grid(bounds, resolution, crs=crs)
    return template.copy(data=template.x.values + 100 * template.y.values[:, None])


LAYOUTS = {
    "plain": lambda a: a,
    "south-up": lambda a: a.isel(y=slice(None, None, -1)),
    "east-left": lambda a: a.isel(x=slice(None, None, -1)),
    "x first": lambda a: a.T,
    "other names": lambda a: a.rename(x="easting", y="northing"),
    "chunked": lambda a: a.chunk(3),
}


@pytest.mark.parametrize("layout", LAYOUTS.values(), ids=LAYOUTS)
def test_every_layout_is_seen_north_up_and_labeled_back(layout):
    array = layout(plane())
    raster = Raster.from_array(array)
    np.testing.assert_array_equal(raster.data, plane().values)
    assert raster.grid.bounds == (0, 0, 60, 40)
    xr.testing.assert_equal(raster.label(raster.data), array)
    assert raster.label(raster.data).rio.crs == "EPSG:32633"


def test_a_slice_has_its_own_bounds():
    assert Raster.from_array(plane()[1:2, ::2]).grid.bounds == (-5, 20, 55, 30)


def test_nodata_scale_and_offset_are_decoded():
    array = xr.DataArray(np.array([[1, 255]], "uint8"), dims=("y", "x"))
    raster = Raster.from_array(array.assign_attrs(_FillValue=255, scale_factor=0.5, add_offset=10))
    np.testing.assert_array_equal(raster.coding.decode(raster.data), [[10.5, np.nan]])


@pytest.mark.parametrize(
    ("array", "message"),
    [
        (plane().expand_dims(band=3), "3 layers along 'band'"),
        (plane().isel(x=[0, 1, 4]), "not evenly spaced"),
        (plane().isel(x=slice(0, 0)), "no cells"),
        (plane().values, "must be an xarray DataArray"),
    ],
)
def test_unusable_rasters_are_refused(array, message):
    with pytest.raises(InputError, match=message):
        Raster.from_array(array)


@pytest.mark.parametrize("chunks", [None, 1, (3, 7)])
def test_polygons_mask_the_cells_whose_centers_are_outside(chunks):
    ring = shapely.Point(0, 0).buffer(10).difference(shapely.Point(1, 1).buffer(4))
    template = grid(ring, 1, chunks=chunks)
    expected = [[ring.intersects(shapely.Point(x, y)) for x in template.x.values] for y in template.y.values]
    np.testing.assert_array_equal(template.notnull(), expected)
    assert (template.chunks is None) == (chunks is None)


def test_a_grid_across_the_antimeridian_is_narrow():
    points = gpd.GeoSeries.from_xy([179.9, -179.9], [0, 0.1], crs=4326)
    assert grid(points, 0.05).shape == (2, 4)
    halves = gpd.GeoSeries([shapely.box(179, 0, 180, 1), shapely.box(-180, 0, -179, 1)], crs=4326)
    np.testing.assert_array_equal(grid(halves, 0.5), np.zeros((2, 4)))


def test_absurd_cell_sizes_are_refused_with_the_size():
    with pytest.raises(InputError, match="40,000,000 × 30,000,000 cells"):
        grid((0, 0, 3000, 4000), 0.0001)
    with pytest.raises(InputError, match="in degrees"):
        grid((5.7, 50.9, 5.8, 51), 40, crs=4326)


@pytest.mark.parametrize("lazy", [False, True])
def test_alignment_reproduces_a_plane_from_another_crs(lazy):
    source = plane((499_000, 4_999_000, 503_000, 5_003_000), 50)
    target = Raster.from_array(grid((15.0, 45.16, 15.02, 45.17), 0.001, crs=4326)).grid
    centers = gpd.GeoSeries.from_xy(*target.centers().T, crs=4326).to_crs(32633)
    raster, tiling = (
        Raster.from_array(source.chunk(16) if lazy else source),
        Tiling.regular(target.shape, 3, lazy=lazy),
    )
    np.testing.assert_allclose(
        np.ravel(align(raster, target, tiling, smooth=True)), centers.x + 100 * centers.y
    )
    nearest = (centers.x // 50 * 50 + 25) + 100 * (centers.y // 50 * 50 + 25)
    np.testing.assert_array_equal(np.ravel(align(raster, target, tiling)), nearest)
    np.testing.assert_array_equal(sample(raster, target.centers(), target.crs), nearest)


def test_alignment_is_missing_outside_and_refuses_no_overlap():
    wider = Raster.from_array(plane((-20, 0, 60, 40))).grid
    aligned = align(Raster.from_array(plane()), wider, Tiling.regular(wider.shape, 1))
    assert np.isnan(aligned[:, :2]).all()
    np.testing.assert_array_equal(aligned[:, 2:], plane())
    with pytest.raises(InputError, match="does not overlap"):
        align(Raster.from_array(plane((900, 900, 990, 990))), wider, Tiling.regular(wider.shape))
