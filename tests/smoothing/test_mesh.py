import pickle

import geopandas as gpd
import numpy as np
import pytest
import shapely
from dask.base import tokenize
from pyproj import Geod
from scipy.linalg import eigh
from shapely import Polygon, affinity, box

from gpdgeo import GeostatWarning, InputError
from gpdgeo.core.plotting import offscreen_axes
from gpdgeo.smoothing.meshing import Mesh, mesh

LAKE = box(0, 0, 10, 6) - shapely.Point(4, 3).buffer(1.5, quad_segs=4)


def coast(n=4000, seed=0):
    random, k = np.random.default_rng(seed), np.arange(1, n // 2 + 1)
    waves = np.fft.irfft(np.append(0, np.exp(2j * np.pi * random.random(len(k))) / k**1.5))
    z = np.exp(0.25 * waves / waves.std() + 2j * np.pi * np.arange(n) / n)
    return Polygon(np.column_stack([z.real, z.imag]))


def covered(net):
    return shapely.union_all(net.to_frame().geometry.values)


def edges(net):
    corners = net.nodes[net.triangles]
    return np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2)


def euler(net):
    pairs = np.sort(np.stack([net.triangles, np.roll(net.triangles, 1, axis=1)], axis=2).reshape(-1, 2))
    return len(net.nodes) - len(np.unique(pairs, axis=0)) + len(net.triangles)


def test_triangles_tile_the_domain_with_good_angles():
    net = mesh(LAKE, 0.4)
    frame = net.to_frame()
    assert frame.area.sum() == pytest.approx(LAKE.area)
    assert (covered(net) ^ LAKE).area < 1e-6
    assert frame.exterior.is_ccw.all()
    assert euler(net) == 0
    a, b, c = np.sort(edges(net)).T
    angles = np.degrees(np.arccos((b**2 + c**2 - a**2) / (2 * b * c)))
    assert angles.min() >= 25
    np.testing.assert_allclose(frame["smallest_angle"], angles)
    assert np.median(edges(net)) == pytest.approx(0.4, rel=0.1)
    assert c.max() < 1.6 * 0.4


def test_matrices_of_one_triangle():
    net = Mesh.from_frame(gpd.GeoSeries([Polygon([(0, 0), (0, 1), (1, 0)])]))
    order = np.lexsort(net.nodes.T)
    mass, stiffness = (matrix.toarray()[np.ix_(order, order)] for matrix in net._matrices())
    np.testing.assert_allclose(24 * mass, [[2, 1, 1], [1, 2, 1], [1, 1, 2]])
    np.testing.assert_allclose(2 * stiffness, [[2, -1, -1], [-1, 1, 0], [-1, 0, 1]])


def test_neumann_eigenvalues_of_a_rectangle_converge_quadratically():
    exact = np.sort([np.pi**2 * ((i / 2) ** 2 + j**2) for i in range(5) for j in range(3)])[:6]
    errors = []
    for resolution in (0.2, 0.1):
        mass, stiffness = mesh(box(0, 0, 2, 1), resolution)._matrices()
        values = eigh(stiffness.toarray(), mass.toarray(), eigvals_only=True)[:6]
        assert values[0] == pytest.approx(0, abs=1e-9)
        errors.append(np.abs(values[1:] / exact[1:] - 1).max())
    assert errors[1] < min(0.02, errors[0] / 3)


def test_basis_interpolates_inside_and_takes_the_nearest_shore_outside():
    net = mesh(LAKE, 0.7)
    points = np.vstack([np.random.default_rng(0).uniform(-2, 12, (2000, 2)), net.nodes])
    basis, distance = net._basis(points)
    nearest = shapely.get_coordinates(shapely.shortest_line(covered(net), shapely.points(points)))[::2]
    np.testing.assert_allclose(basis @ net.nodes, nearest, atol=1e-8)
    np.testing.assert_allclose(distance, np.hypot(*(points - nearest).T), atol=1e-8)
    np.testing.assert_allclose(basis.sum(axis=1), 1)
    assert basis.min() > -1e-9
    assert not distance[2000:].any()
    basis, distance = net._basis(np.array([[np.nan, 1.0]]))
    assert (basis.sum(), distance[0]) == (0, np.inf)
    assert net._basis(np.empty((0, 2)))[0].shape == (0, len(net.nodes))


@pytest.mark.parametrize(("factor", "offset"), [(1e-5, 0), (1000, 0), (1000, 5e6)])
def test_units_and_offsets_do_not_matter(factor, offset):
    shape = coast(400)
    first = mesh(shape)
    second = mesh(affinity.affine_transform(shape, [factor, 0, 0, factor, offset, offset]))
    np.testing.assert_array_equal(first.triangles, second.triangles)
    np.testing.assert_allclose((second.nodes - offset) / factor, first.nodes, atol=1e-7)


def test_a_coast_is_simplified_and_keeps_its_samples():
    shape = coast()
    shore = shapely.get_coordinates(shape)[::100]
    samples = gpd.GeoSeries.from_xy(*np.vstack([0.9999 * shore[::2], shore[1::2]]).T)
    net = mesh(shape, 0.2, samples=samples)
    assert len(net.nodes) < 1000
    assert shapely.hausdorff_distance(covered(net).boundary, shape.boundary) <= 0.02
    assert not net._basis(net._flatten(samples.x, samples.y))[1].any()


def test_a_thin_winding_wall_keeps_its_sides_apart():
    x = np.linspace(-1, 11, 200)
    shape = box(0, 0, 10, 10) - shapely.LineString(np.column_stack([x, 5 + 0.05 * np.sin(x)])).buffer(1e-4)
    net = mesh(shape, 2)
    assert net.parts.max() == 1
    x = np.linspace(0.1, 9.9, 300)
    above, below = (
        net._basis(net._flatten(x, 5 + 0.05 * np.sin(x) + d))[0] @ net.parts for d in (2e-4, -2e-4)
    )
    np.testing.assert_allclose(above, above[0], atol=1e-9)
    np.testing.assert_allclose(below, 1 - above[0], atol=1e-9)


def test_a_straight_wall_costs_few_nodes_however_thin():
    net = mesh(box(0, 0, 10, 10) - box(0, 5, 8, 5 + 1e-6), 1)
    assert len(net.nodes) < 250
    assert not covered(net).intersects(shapely.Point(4, 5 + 5e-7))


def test_a_narrow_channel_stays_open():
    net = mesh(shapely.union_all([box(0, 0, 4, 4), box(4, 2, 6, 2.001), box(6, 0, 10, 4)]), 1)
    assert net.parts.max() == 0
    assert len(net.nodes) < 200
    assert (covered(net) & box(4.5, 0, 5.5, 4)).area == pytest.approx(0.001, rel=1e-3)


def test_specks_are_dropped_but_a_row_of_them_is_a_barrier():
    row = [box(5, y, 5.04, y + 0.04) for y in np.arange(2, 2.3, 0.05)]
    net = mesh(box(0, 0, 10, 10) - shapely.union_all([*row, box(2, 2, 2.04, 2.04)]), 1)
    assert euler(net) == 1 - len(row)


def test_touching_at_a_point_connects_nothing():
    assert mesh(gpd.GeoSeries([box(0, 0, 1, 1), box(1, 1, 2, 2)]), 0.5).parts.max() == 1
    assert mesh(gpd.GeoSeries([box(0, 0, 1, 1), box(1, 0.5, 2, 2)]), 0.5).parts.max() == 0
    net = mesh(box(0, 0, 4, 4) - Polygon([(2, 0), (3, 1), (1, 1)]), 1)
    assert euler(net) == 1
    assert np.isclose(net.nodes, [2, 0]).all(axis=1).sum() == 2


def test_a_sharp_corner_ends():
    net = mesh(Polygon([(0, 0), (10, 0), (10, 0.1)]), 1)
    assert len(net.nodes) < 200
    assert net._matrices()[0].sum() == pytest.approx(0.5)


def test_a_crossed_ring_is_repaired():
    with pytest.warns(GeostatWarning, match="repaired"):
        net = mesh(Polygon([(0, 0), (2, 2), (2, 0), (0, 2)]), 0.5)
    assert net._matrices()[0].sum() == pytest.approx(2)


def test_lon_lat_across_the_antimeridian():
    net = mesh(gpd.GeoSeries([box(178, 59, 180, 61), box(-180, 59, -178, 61)], crs=4326), 20_000)
    area = Geod(ellps="WGS84").geometry_area_perimeter(box(-2, 59, 2, 61).segmentize(0.01))[0]
    assert net.parts.max() == 0
    assert net._matrices()[0].sum() == pytest.approx(area, rel=0.005)
    assert not net._basis(net._flatten([179, -179, 181], [60, 60, 60]))[1].any()
    np.testing.assert_allclose(net.to_frame().total_bounds, [178, 59, 182, 61], atol=0.018)  # 2 km
    assert Mesh.from_frame(net.to_frame())._matrices()[0].sum() == pytest.approx(area, rel=0.005)


def test_resolution_follows_the_sites_not_the_rows():
    xy = np.random.default_rng(0).random((400, 2))
    nets = [mesh(box(0, 0, 1, 1), samples=gpd.GeoSeries.from_xy(*np.tile(xy, (k, 1)).T)) for k in (1, 5)]
    assert 800 <= len(nets[0].nodes) == len(nets[1].nodes) < 1000


def test_a_mesh_survives_export_and_pickling():
    net = mesh(gpd.GeoSeries([LAKE], crs=32633), 1)
    again = Mesh.from_frame(net.to_frame())
    assert (len(again.nodes), again.crs) == (len(net.nodes), net.crs)
    assert again.domain.equals(covered(net))
    token = tokenize(net)
    net._basis(net.nodes)
    assert token == tokenize(pickle.loads(pickle.dumps(net))) != tokenize(mesh(LAKE, 1))
    assert "1 part, resolution 1 m" in repr(net)
    assert net.plot(ax=offscreen_axes()).get_title("left") == f"Mesh of {len(net.nodes)} nodes"


@pytest.mark.parametrize(
    ("other", "message"),
    [
        ([(0, 0), (2, 0), (0, 2)], "overlap"),
        ([(0.2, 0.2), (0.5, 0.2), (0.2, 0.5)], "overlap"),
        ([(1, 1), (2, 0), (2, 2)], "corner to corner"),
        ([(3, 3), (4, 4), (5, 5)], "without area"),
        ([(3, 3), (4, 3), (4, 4), (3, 4)], "more than 3 corners"),
    ],
)
def test_a_supplied_mesh_must_conform(other, message):
    with pytest.raises(InputError, match=message):
        Mesh.from_frame(gpd.GeoSeries([Polygon([(0, 0), (2, 0), (0, 2)]), Polygon(other)]))


@pytest.mark.parametrize(
    ("domain", "resolution", "message"),
    [
        (LAKE, 1e-4, "may have 250,000. Give at least 0.01"),
        (LAKE, 1e-300, "may have 250,000"),
        (gpd.GeoSeries([LAKE], crs=4326), 0.1, "in meters"),
        (LAKE, -1, "positive"),
        (LAKE.boundary, None, "LineString"),
        (Polygon(), None, "nothing"),
        (Polygon([(0, 0), (1, 1), (2, 2)]), None, "no area"),
        ("lake.gpkg", None, "not str"),
        (gpd.GeoSeries([box(-180, -80, 180, 80)], crs=4326), None, "hemisphere"),
    ],
)
def test_bad_input(domain, resolution, message):
    with pytest.raises(InputError, match=message):
        mesh(domain, resolution)
