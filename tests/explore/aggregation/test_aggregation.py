"""Aggregation against brute-force overlays, closed-form integrals and conservation."""

import geopandas as gpd
import numpy as np
import pytest
import shapely
import xarray as xr
from pyproj import Geod

import gpdgeo
from gpdgeo.core.legend import Legend
from gpdgeo.tools.cli import main

UTM = "EPSG:32633"
SHAPES = [
    shapely.Polygon([(1.3, 2.2), (9.1, 0.4), (6, 8.7)]),
    shapely.box(4, 4, 14, 9.5).difference(shapely.Point(8, 7).buffer(1.2)),
]


def field(bounds=(0, 0, 12, 10), size=1, crs=UTM):
    cells = gpdgeo.grid(bounds, size, crs=crs)
    rng = np.random.default_rng(0)
    return cells.copy(data=np.where(rng.random(cells.shape) < 0.1, np.nan, rng.integers(1, 5, cells.shape)))


def boxes(cells):
    dx, dy = np.abs(cells.rio.resolution()) / 2
    x, y = (axis.ravel() for axis in np.meshgrid(cells.x, cells.y))
    return shapely.box(x - dx, y - dy, x + dx, y + dy)


def brute(fine, shapes):
    known = fine.notnull().values.ravel()
    cells, values = boxes(fine)[known], fine.values.ravel()[known]
    area = shapely.area(shapely.intersection(np.array(shapes)[:, None], cells))
    by_class = np.array([area[:, values == code].sum(axis=1) for code in range(1, 5)])
    with np.errstate(invalid="ignore"):
        made = {"mean": area @ values / area.sum(axis=1), "sum": area @ (values / shapely.area(cells))}
    made["majority"] = (by_class >= by_class.max(axis=0) * (1 - 1e-9)).argmax(axis=0) + 1
    covered = area.sum(axis=1) / shapely.area(shapes)
    return {name: np.where(covered > 0, v, np.nan) for name, v in made.items()}, covered


@pytest.mark.parametrize("method", ["mean", "sum", "majority"])
def test_grids_that_do_not_nest_and_polygons_equal_a_plain_overlay(method):
    fine, coarse = field(), gpdgeo.grid((-3.3, -1, 13, 10.4), (2.7, 3.1), crs=UTM)
    for onto, shapes in ((coarse, boxes(coarse)), (gpd.GeoSeries(SHAPES, crs=UTM), SHAPES)):
        found, (expected, covered) = fine.geostat.aggregate(onto, method=method), brute(fine, shapes)
        np.testing.assert_allclose(np.ravel(found["value"].astype(float)), expected[method], rtol=1e-6)
        np.testing.assert_allclose(np.ravel(found["coverage"]), covered, atol=1e-6)


def test_another_crs_keeps_the_total_and_ignores_chunks():
    fine = field((500_000, 5_000_000, 512_000, 5_010_000), 1000)
    coarse = gpdgeo.grid((14.98, 45.13, 15.2, 45.27), 0.04, crs=4326)
    found = fine.geostat.aggregate(coarse, method="sum")
    shapes = gpd.GeoSeries(boxes(coarse), crs=4326).segmentize(0.002).to_crs(UTM).values
    np.testing.assert_allclose(found.value.values.ravel(), brute(fine, shapes)[0]["sum"], atol=1e-3)
    assert found.value.sum() == pytest.approx(float(fine.sum()), rel=1e-6)
    lazy = fine.chunk(5).geostat.aggregate(coarse, method="sum")
    assert lazy.value.chunks
    xr.testing.assert_identical(lazy.compute(), found)


def test_tiles_keep_the_total():
    fine = field((0, 0, 1100, 600))
    assert fine.chunk(333).geostat.aggregate(7.3, method="sum").value.sum() == pytest.approx(
        float(fine.sum())
    )
    halves = [shapely.Polygon([(0, 0), corner, (1100, 600)]) for corner in ((1100, 0), (0, 600))]
    found = fine.chunk(333).geostat.aggregate(gpd.GeoSeries(halves, crs=UTM), method="sum")
    assert found.value.sum() == pytest.approx(float(fine.sum()))


def test_lonlat_uses_true_areas_across_the_antimeridian():
    fine = gpdgeo.grid((-180, 0, 180, 80), (10, 40), crs=4326) + np.array([[1], [0]])

    def area(south):
        return Geod(ellps="WGS84").geometry_area_perimeter(shapely.box(0, south, 20, 70).segmentize(0.01))[0]

    cell = gpdgeo.grid((170, 10, 190, 70), (20, 60), crs=4326)
    for onto in (cell, gpd.GeoSeries(boxes(cell), crs=4326)):
        found = fine.geostat.aggregate(onto, method="mean")
        assert np.ravel(found["value"]) == pytest.approx(area(40) / area(10), rel=1e-6)
        assert np.ravel(found["coverage"]) == 1


def test_a_polar_grid_keeps_the_total():
    fine = field((-180, 80, 180, 90), (10, 2), 4326)
    found = fine.geostat.aggregate(gpdgeo.grid((-1.5e6, -1.5e6, 1.5e6, 1.5e6), 1e6, crs=3413), method="sum")
    assert found.value.sum() == pytest.approx(float(fine.sum()), rel=1e-5)


def test_a_tie_goes_to_the_lowest_code_and_the_palette_is_kept(tmp_path):
    cells = gpdgeo.grid((0, 0, 4, 2), 1, crs=UTM).copy(data=np.uint8([[7, 0, 255, 255], [0, 7, 255, 7]]))
    legend = Legend({0: "#112233", 7: "#445566"}, {0: "water", 7: "forest"})
    gpdgeo.write_raster(cells.assign_attrs(legend.attrs(), _FillValue=255), tmp_path / "fine.tif")
    options = ["--resolution", "2", "--min-coverage", "0.5", "-o", str(tmp_path / "coarse.tif")]
    assert main(["aggregate", str(tmp_path / "fine.tif"), *options]) == 0
    found = gpdgeo.open_raster(tmp_path / "coarse.tif")
    assert (found.values.tolist(), found.dtype, Legend.of(found)) == ([[0, 255]], np.uint8, legend)


def test_a_stack_goes_slice_by_slice():
    stack = xr.concat([field(), 2 * field()], "time").assign_coords(time=[3, 4])
    cells = stack.geostat.aggregate(4, method="mean")
    table = stack.geostat.aggregate(gpd.GeoSeries(SHAPES, crs=UTM), method="mean")
    np.testing.assert_allclose(cells.value.sel(time=4), 2 * cells.value.sel(time=3))
    np.testing.assert_allclose(table.value[4], 2 * brute(field(), SHAPES)[0]["mean"], rtol=1e-6)


def test_points_on_borders_count_once():
    places = gpd.points_from_xy([0, 1, 2, 4], [2, 1, 1, 0], crs=UTM)
    frame = gpd.GeoDataFrame({"z": [1, 3, 10, 20], "rock": list("baab")}, geometry=places)
    assert frame.geostat.aggregate("z", 2).value.values.tolist() == [[2, 15]]
    halves = gpd.GeoSeries(shapely.box([0, 2], 0, [2, 4], 2), crs=UTM)
    assert frame.geostat.aggregate("z", halves, method="sum").value.tolist() == [9, 25]
    assert frame.geostat.aggregate("rock", halves, method="majority").value.tolist() == ["a", "b"]


def test_a_polynomial_is_integrated_exactly():
    cells = gpdgeo.grid((0, 0, 6, 6), 1, crs=UTM).astype(float)
    fine, triangle = (
        cells + cells.x**2 * cells.y,
        gpd.GeoSeries([shapely.Polygon([(0, 0), (6, 0), (0, 6)])], crs=UTM),
    )
    found = fine.geostat.aggregate(3, method="polynomial", degree=3)
    np.testing.assert_allclose(found.value, np.outer([4.5, 1.5], [3, 21]))
    assert fine.geostat.aggregate(triangle, method="polynomial", degree=3).value[0] == pytest.approx(
        6**3 / 30
    )


def test_a_kernel_between_two_points_integrates_to_a_softplus():
    frame = gpd.GeoDataFrame({"z": [0, 1]}, geometry=gpd.points_from_xy([-1, 1], [0, 0]))
    cell = gpdgeo.grid((-1, -2, 4, 3), 5)
    expected = (np.logaddexp(0, 8) - np.logaddexp(0, -2)) / 10
    for onto in (cell, gpd.GeoSeries(boxes(cell))):
        found = frame.geostat.aggregate("z", onto, method="kernel", bandwidth=1)
        assert np.ravel(found["value"]) == pytest.approx(expected, rel=1e-5)


def test_kriging_is_block_kriging():
    meuse, model = gpdgeo.datasets.load("meuse"), "25000 Nug(0) + 135000 Sph(830)"
    found = meuse.geostat.aggregate("zinc", 1000, method="kriging", model=model)
    expected = meuse.geostat.krige("zinc", 1000, model=model, block=True)
    np.testing.assert_allclose([found.value, found.variance], [expected.prediction, expected.variance])


@pytest.mark.parametrize(
    ("onto", "options", "message"),
    [
        (2, {"degree": 2}, "belongs to"),
        (2, {"min_coverage": 50}, "from 0 to 1"),
        (2, {"method": "majority"}, "not a whole number"),
        (gpdgeo.grid((50, 50, 60, 60), 5, crs=UTM), {}, "does not overlap"),
        (gpd.GeoSeries([shapely.Point(1, 1)], crs=UTM), {}, "no polygons"),
    ],
)
def test_bad_input(onto, options, message):
    with pytest.raises(gpdgeo.InputError, match=message):
        (field() / 3).geostat.aggregate(onto, **options)


def test_a_surface_far_from_its_samples_is_flagged():
    with pytest.warns(gpdgeo.GeostatWarning, match="far extrapolation"):
        field().geostat.aggregate(gpdgeo.grid((500, 500, 510, 510), 5, crs=UTM), method="polynomial")


def test_averaging_what_may_be_class_codes_is_flagged():
    for codes in (field(), field().chunk(5), field().fillna(0).astype("u1")):
        with pytest.warns(gpdgeo.GeostatWarning, match='method="majority"'):
            codes.geostat.aggregate(4)
    found = (field() + 0.5).geostat.aggregate(4).value
    np.testing.assert_allclose(found, field().geostat.aggregate(4, method="mean").value + 0.5)
