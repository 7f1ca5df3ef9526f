import itertools
import warnings

import geopandas as gpd
import numpy as np
import pytest
import shapely
from shapely import MultiPolygon, Polygon, box

import gpdgeo
from gpdgeo import GeostatWarning, InputError
from gpdgeo.weights.contiguity import contiguity
from gpdgeo.weights.outlines import Outlines

BIG = box(0, 0, 2, 2)
both_kinds = pytest.mark.parametrize("kind", ["queen", "rook"])


def pairs(shapes, kind, tolerance=0, crs=None):
    links = contiguity(gpd.GeoSeries(list(shapes), crs=crs), rook=kind == "rook", tolerance=tolerance)
    assert (links != links.T).nnz == 0
    assert set(links.data) <= {1}
    return {(i, j) for i, j in zip(*links.nonzero(), strict=True) if i <= j}


def plain_pairs(shapes, kind):
    def meet(a, b):
        return a.intersects(b) and (kind == "queen" or a.intersection(b).length > 0)

    return {(i, j) for (i, a), (j, b) in itertools.combinations(enumerate(shapes), 2) if meet(a, b)}


def squares(side, size=1, shift=0):
    corners = shift + size * np.indices((side, side)).reshape(2, -1)
    return list(shapely.box(*corners, *(corners + size)))


def bricks():
    return [box(2 * i + row % 2, row, 2 * i + row % 2 + 2, row + 1) for row in range(6) for i in range(5)]


@both_kinds
def test_a_border_needs_no_shared_vertex(kind):
    assert pairs([BIG, box(2, 0.5, 3, 1.5)], kind) == {(0, 1)}


def test_the_shared_border_is_measured():
    from gpdgeo.weights.borders import loose_borders
    from gpdgeo.weights.ruler import Ruler

    outlines = Outlines.match(np.array([BIG, box(2, 0.5, 3, 1.5)]), rook=True)
    assert loose_borders(outlines, np.array([[0, 1]]), np.zeros(1), Ruler()).tolist() == [1]


@both_kinds
@pytest.mark.parametrize(("gap", "without"), [(1e-6, set()), (-1e-6, {(0, 1)})])
def test_near_misses(kind, gap, without):
    shapes = [BIG, box(2 + gap, 0.5, 3, 1.5)]
    assert pairs(shapes, kind, tolerance=1e-5) == {(0, 1)}
    with pytest.warns(GeostatWarning, match="near miss.*tolerance"):
        assert pairs(shapes, kind) == without


@both_kinds
def test_a_gap_wider_than_the_tolerance_separates(kind):
    assert not pairs([BIG, box(2.1, 0, 3, 2)], kind, tolerance=0.09)
    assert not pairs([BIG, box(2.1, 0, 3, 2)], kind)


def test_a_thin_polygon_between_two_is_no_near_miss():
    assert pairs([BIG, box(2, 0, 2.00001, 2), box(2.00001, 0, 4, 2)], "queen") == {(0, 1), (1, 2)}


@pytest.mark.parametrize("tolerance", [0, 1e-5])
def test_two_points_are_not_an_edge(tolerance):
    shapes = [BIG, Polygon([(2, 0), (4, 0), (4, 2), (2, 2), (3, 1)])]
    assert pairs(shapes, "queen", tolerance) == {(0, 1)}
    assert not pairs(shapes, "rook", tolerance)


@both_kinds
def test_awkward_polygons(kind):
    shapes = [
        box(0, 0, 9, 9).difference(box(3, 3, 6, 6)),
        box(3, 3, 6, 6),
        MultiPolygon([box(9, 1, 10, 2), box(20, 20, 21, 21)]),
        shapely.force_3d(box(21, 20, 22, 21), 7),
        Polygon([(-2, 1), (0, 3), (0, 1), (-2, 3)]),
        box(-3, 1.5, -2, 2.5),
        shapely.GeometryCollection([MultiPolygon([box(22, 20, 23, 21)]), shapely.Point(40, 40)]),
        Polygon([(-0.0, 0), (-0.0, 0), (0, -1), (9, -1), (9, 0), (9, 0)]),
    ]
    assert pairs(shapes, kind) == {(0, 1), (0, 2), (2, 3), (0, 4), (4, 5), (3, 6), (0, 7)}


@both_kinds
def test_a_polygon_afloat_in_a_hole_has_no_neighbor(kind):
    assert not pairs([box(0, 0, 9, 9).difference(box(3, 3, 6, 6)), box(4, 4, 5, 5)], kind)


@both_kinds
@pytest.mark.parametrize("layout", [bricks, lambda: squares(5)])
def test_rounding_changes_nothing(kind, layout):
    turned = gpd.GeoSeries(layout()).rotate(31, origin=(0, 0)).translate(500_000, 5_000_000)
    assert pairs(turned, kind) == plain_pairs(layout(), kind)


@both_kinds
@pytest.mark.parametrize("layout", [bricks, lambda: squares(6)])
def test_tolerance_recovers_a_shaken_map(kind, layout):
    random = np.random.default_rng(0)
    shaken = [
        Polygon(shapely.get_coordinates(shape)[:-1] + random.uniform(-1e-4, 1e-4, (4, 2)))
        for shape in layout()
    ]
    assert pairs(shaken, kind, tolerance=1e-3) == plain_pairs(layout(), kind)


@both_kinds
@pytest.mark.parametrize(
    "shapes",
    [
        [*squares(5), box(2.2, 2.2, 2.8, 2.8)],
        [*squares(5), box(2, 2, 3, 3)],
        [BIG, BIG],
        squares(14) + squares(14, shift=0.5),
        squares(12) + squares(6, size=2),
    ],
    ids=["inside", "repeated", "twins", "shifted", "nested"],
)
def test_overlaps_far_from_any_rim(kind, shapes):
    with warnings.catch_warnings(action="ignore", category=GeostatWarning):
        assert pairs(shapes, kind) == plain_pairs(shapes, kind)


@both_kinds
@pytest.mark.parametrize("seed", range(8))
def test_random_maps_agree_with_plain_geometry(kind, seed):
    random = np.random.default_rng(seed)
    corners = random.integers(0, 12, (2, 30))
    boxes = shapely.box(*corners, *(corners + random.integers(1, 4, (2, 30))))
    cells = shapely.get_parts(shapely.voronoi_polygons(shapely.multipoints(random.random((40, 2)))))
    cells[::2] = shapely.reverse(cells[::2])
    with warnings.catch_warnings(action="ignore", category=GeostatWarning):
        assert pairs(boxes, kind) == plain_pairs(boxes, kind)
    assert pairs(cells, kind) == plain_pairs(cells, kind)


def test_a_fan_has_more_pairs_than_were_allowed_for():
    rim = [(np.cos(angle), np.sin(angle)) for angle in np.arange(40) * np.pi / 20]
    fan = [Polygon([(0, 0), rim[i - 1], rim[i]]) for i in range(40)]
    assert (len(pairs(fan, "queen")), len(pairs(fan, "rook"))) == (40 * 39 / 2, 40)


@both_kinds
def test_neighbors_across_the_antimeridian(kind):
    cut = MultiPolygon([box(179, 5, 180, 6), box(-180, 5, -179, 6)])
    shapes = [box(179, 0, 180, 1), box(-180, 0, -179, 1), cut, box(178, 5, 179, 6), box(-179, 5, -178, 6)]
    assert pairs(shapes, kind, crs=4326) == {(0, 1), (2, 3), (2, 4)}
    assert pairs([box(-180, -90, 180, -80), box(0, -80, 9, -70)], kind, crs=4326) == {(0, 1)}


@both_kinds
def test_tolerance_is_in_meters_for_degrees(kind):
    shapes = [box(0, 60, 1, 60.1), box(1.001, 60, 2, 60.1)]  # 56 m apart
    assert pairs(shapes, kind, 60, crs=4326) == {(0, 1)}
    assert not pairs(shapes, kind, 50, crs=4326)


def test_points_are_sent_to_knn():
    with pytest.raises(InputError, match=r"needs polygons.*Point.*knn"):
        gpdgeo.datasets.load("meuse").geostat.weights()
