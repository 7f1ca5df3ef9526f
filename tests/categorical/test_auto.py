"""The default method, on maps whose truth is known."""

import numpy as np
import pytest
import xarray as xr
from scipy import ndimage

from gpdgeo import GeostatWarning, InputError
from gpdgeo.categorical.classmap import ClassMap
from gpdgeo.categorical.filler import Window
from gpdgeo.categorical.learning import network
from gpdgeo.categorical.learning import network_kernels as kernels
from gpdgeo.categorical.learning.box_kernels import HALO
from gpdgeo.categorical.learning.features import ONE, Views
from gpdgeo.categorical.learning.viewer import Sites, Viewer, make_scene
from gpdgeo.core.tiling import Tile


def field(shape, sigma, seed):
    noise = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=shape), sigma)
    return noise / noise.std()


def holed(truth, gaps):
    return np.where(gaps, 255, truth)


def nearest(truth, gaps):
    return truth[tuple(ndimage.distance_transform_edt(gaps, return_distances=False, return_indices=True))]


def test_it_learns_a_pattern_that_copying_cannot_continue_and_is_calibrated(as_map):
    rows, columns = np.indices((130, 130))
    truth = np.digitize(field(rows.shape, 5, 0), [0.0])
    truth[(rows + columns) % 16 < 2] = 2  # Thin diagonal roads.
    noisy = np.random.default_rng(1).random(rows.shape) < 0.1
    truth[noisy] = 3
    gaps = field(rows.shape, 1.5, 2) > 0.6
    result = as_map(holed(truth, gaps)).geostat.fill_classes(probabilities=True)
    right, confidence = (result.classes.values == truth)[gaps], result.confidence.values[gaps]
    assert result.attrs["learner"] == "network"
    assert 1 - right.mean() < 0.7 * (nearest(truth, gaps) != truth)[gaps].mean()
    # Small maps with speckle are calibrated to about three points; the manual states this limit.
    assert np.abs(np.bincount((confidence * 10).astype(int), confidence - right)).sum() / right.size < 0.04
    np.testing.assert_allclose(result.probability.sum("class"), 1, atol=1e-5)


def test_white_noise_gets_no_more_confidence_than_chance(as_map):
    truth = np.random.default_rng(0).integers(0, 4, (70, 70))
    gaps = field(truth.shape, 2, 1) > 0.6
    assert as_map(holed(truth, gaps)).geostat.fill_classes().confidence.values[gaps].mean() < 0.32


@pytest.mark.parametrize("kind", ["earlier map", "masked map", "elevation", "integer bands"])
def test_covariates_help_and_may_have_gaps_of_their_own(as_map, kind):
    height = field((90, 90), 2, 0)
    truth, gaps, lost = (
        np.digitize(height, [-0.5, 0.5]),
        field((90, 90), 6, 1) > 0.5,
        np.indices((90, 90))[1] < 20,
    )
    bands = [np.where(lost, 0, np.clip(128 + 40 * sign * height, 1, 254)) for sign in (1, -1)]
    covariate = {
        "earlier map": as_map(holed(7 - truth, lost)),
        "masked map": as_map(np.where(lost, np.nan, truth), None, dtype="float32"),
        "elevation": as_map(np.where(lost, np.nan, 900 + 50 * height), None, dtype="float64"),
        "integer bands": xr.concat([as_map(band, 0) for band in bands], "band"),
    }[kind]
    result = as_map(holed(truth, gaps)).geostat.fill_classes(covariates={"other": covariate})
    right = result.classes.values == truth
    assert right[gaps & ~lost].mean() > 0.95
    assert right[gaps & lost].mean() > (nearest(truth, gaps) == truth)[gaps & lost].mean() - 0.05
    assert ("classes" if "map" in kind else "quantity") in result.attrs["covariates"]


def test_a_covariate_in_another_crs_is_aligned_and_chunks_change_nothing(as_map):
    truth = np.digitize(field((60, 200), 3, 0), [-0.5, 0.5])
    gaps = field(truth.shape, 2, 1) > 1
    gaps[:, 40:185] = True  # Wider than the halo and the chunks.
    earlier = as_map(np.kron(truth, np.ones((3, 3))), cell=(10 / 3, 10 / 3)).rio.reproject(4326)
    cover, options = as_map(holed(truth, gaps)), {"gaps": as_map(gaps, None), "probabilities": True}
    expected = cover.geostat.fill_classes(covariates=[earlier], **options)
    assert (expected.classes.values == truth)[gaps].mean() > 0.97
    for chunks in ({"y": 17, "x": 23}, {"y": 60, "x": 7}, {"y": 31, "x": 200}):
        lazy = cover.chunk(chunks).geostat.fill_classes(covariates=[earlier.chunk(100)], **options)
        xr.testing.assert_identical(lazy.compute(), expected)


def test_a_gap_hundreds_of_cells_wide_takes_after_its_shores(as_map):
    truth = np.where(np.indices((60, 700))[1] < 350, 1, 2)
    gaps = np.zeros(truth.shape, bool)
    gaps[:, 100:600] = True
    result = as_map(holed(truth, gaps)).geostat.fill_classes(gaps=as_map(gaps, None))
    assert (result.classes.values == truth)[:, np.r_[:300, 400:700]].all()
    assert result.confidence[30, 350] < 0.8 < result.confidence[30, 102]


def test_a_hundred_classes(as_map):
    rows, columns = np.indices((120, 120))
    truth, gaps = rows // 12 * 10 + columns // 12, field(rows.shape, 1.5, 0) > 0.7
    result = as_map(holed(truth, gaps)).geostat.fill_classes()
    assert (result.classes.values == truth)[gaps].mean() > (nearest(truth, gaps) == truth)[gaps].mean()


def test_a_small_map_falls_back_and_says_so(as_map):
    truth = np.where(np.indices((10, 10))[1] < 5, 1, 2)
    gaps = np.zeros(truth.shape, bool)
    gaps[2:5, 1:3] = gaps[6:8, 6:9] = True
    with pytest.warns(GeostatWarning, match="only 88 known cells"):
        result = as_map(holed(truth, gaps)).geostat.fill_classes()
    assert result.attrs["learner"] == "vote"
    np.testing.assert_array_equal(result.classes, truth)


def test_useless_covariates_are_pointed_out(as_map, patches):
    cover = as_map(patches((20, 20), gaps=0.05))
    with pytest.raises(InputError, match="'far' does not overlap"):
        cover.geostat.fill_classes(covariates={"far": as_map(np.ones((5, 5)), corner=(9e5, 5e6))})
    with pytest.warns(GeostatWarning, match="'flat' has one value|too few") as caught:
        cover.geostat.fill_classes(covariates={"flat": as_map(np.ones((20, 20)))})
    assert len(caught) == 2


def test_a_cell_cannot_see_its_own_class(as_map, patches):
    values = patches((150, 150), classes=9)
    classmap = ClassMap.from_array(as_map(values), "holes")
    cells = np.pad(classmap.cells, HALO, constant_values=-2)
    viewer = Viewer.of(classmap, [])
    for row, column in np.argwhere(cells >= 0)[::997]:
        seen = []
        for own in (0, 5, -1):
            changed = cells.copy()
            changed[row, column] = own
            window, scene = (
                Window(changed, Tile(0, 150, 0, 150), HALO, classmap.pyramid),
                make_scene(changed, 9),
            )
            sites = Sites.find(scene, np.array([row]), np.array([column]))
            lattice = viewer.horizon.lattice(*window.on_map(sites.rows, sites.columns))
            seen.append([*viewer.view(window, scene, sites, lattice)[0], sites.surrounding])
        np.testing.assert_equal(seen[0], seen[2])
        np.testing.assert_equal(seen[1], seen[2])


def test_the_network_agrees_with_its_formula_and_its_gradient_with_differences():
    rng = np.random.default_rng(0)
    common, own = (rng.integers(-40, 40, shape).astype(np.int8) for shape in ((3, 5), (7, 6)))
    views = Views(common, own, np.array([0, 1, 3, 2, 3, 1, 0], np.int16), np.array([0, 3, 5, 7]))
    (values, weights), (slopes, gradient) = (network.blank(views, 3, (8, 4)) for _ in range(2))
    values[:] = rng.normal(0, 0.5, len(values))

    def scores():
        cell, w = np.repeat([0, 1, 2], [3, 2, 2]), weights
        first = np.maximum(own / ONE @ w.own + (common / ONE @ w.common)[cell] + w.classes[views.classes], 0)
        return (
            np.maximum(first @ w.hidden + w.hidden_bias, 0) @ w.out
            + own / ONE @ w.direct
            + w.bias[views.classes]
        )

    def loss():
        z = scores()
        return np.mean(np.log(np.add.reduceat(np.exp(z), [0, 3, 5])) - z[[1, 4, 6]])

    found = np.zeros(7, np.float32)
    kernels.add_scores(weights, views, np.ones(3), found)
    np.testing.assert_allclose(found, scores(), atol=1e-5)
    network.backpropagate(
        weights, kernels.gather(views, np.array([1, 0, 0], np.int16), np.arange(3), 3), gradient
    )
    for i in range(len(values)):
        values[i] += 1e-4
        above = loss()
        values[i] -= 2e-4
        assert slopes[i] == pytest.approx((above - loss()) / 2e-4, abs=2e-3)
        values[i] += 1e-4


def test_a_covariate_that_shows_the_clouds_gets_a_warning(as_map, patches):
    values = patches((40, 40))
    image = as_map(np.where(values == 255, 9.5, values + 0.5), nodata=None, dtype="float32")
    with pytest.warns(GeostatWarning, match="100% of the gap cells, the covariate 'red' lies outside"):
        as_map(values).geostat.fill_classes(covariates={"red": image})
