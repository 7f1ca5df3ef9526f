"""validate_fill against scikit-learn, SciPy and the truth."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from scipy import ndimage
from sklearn import metrics

from gpdgeo import GeostatWarning, InputError
from gpdgeo.categorical import methods
from gpdgeo.categorical.cells import GAP

TABLES = ("scores", "by_distance", "calibration", "confusion")


@pytest.fixture
def spy(monkeypatch):
    """Stands in for the default method, and keeps the maps that it is fitted to."""
    seen = []

    @dataclass
    class Uniform:
        classes: int
        halo = 0

        def predict(self, window, wanted):
            return np.full((wanted.sum(), self.classes), 1 / self.classes)

    def fit(classmap, seed):
        seen.append(classmap)
        return Uniform(classmap.classes)

    monkeypatch.setitem(methods.METHODS, "auto", fit)
    return seen


def test_scores_under_given_gaps_match_scikit_learn(as_map, patches):
    values, gaps = patches((60, 150), 4, gaps=0), patches((60, 150), gaps=0.3, seed=1) == 255
    raster, truth = as_map(values), values[gaps]
    result = raster.geostat.validate_fill(gaps=gaps, method=["mcs", "icm"])
    assert result.scores.index.tolist() == ["mcs", "icm", "nearest", "majority"]
    assert (result.attrs["hidden_under"], result.attrs["hidden_cells"]) == ("gaps", gaps.sum())
    distance = ndimage.distance_transform_edt(gaps, sampling=10)[gaps]
    for method in ("mcs", "nearest", "majority"):
        filled = raster.geostat.fill_classes(gaps=gaps, method=method, probabilities=True)
        classes, scores = filled["classes"].values[gaps], result.scores.loc[method]
        chances, right = filled["probability"].values[:, gaps].T.astype(float), classes == truth
        assert scores["accuracy"] == pytest.approx(metrics.accuracy_score(truth, classes))
        assert scores["expected_accuracy"] == pytest.approx(scores["accuracy"])
        assert scores["adjusted_rand"] == pytest.approx(metrics.adjusted_rand_score(truth, classes))
        loss = metrics.log_loss(truth, chances / chances.sum(axis=1, keepdims=True))
        assert scores["log_loss"] == pytest.approx(loss, rel=1e-5)
        np.testing.assert_array_equal(result.confusion.loc[method], metrics.confusion_matrix(truth, classes))
        tenth = np.ceil(chances.max(axis=1) * 10 - 1e-5)
        error = sum(abs((chances.max(axis=1) - right)[tenth == i].sum()) for i in range(11)) / len(truth)
        assert scores["calibration_error"] == pytest.approx(error, abs=1e-4)
        bands = pd.cut(distance, [0, *result.by_distance.index])
        np.testing.assert_allclose(
            result.by_distance[method], pd.Series(right).groupby(bands, observed=True).mean()
        )


def test_the_method_sees_nothing_of_the_hidden_cells(as_map, patches, spy):
    values = patches((70, 70))
    result = as_map(values).geostat.validate_fill()
    (blind,) = spy
    hidden = (blind.cells == GAP) & (values != 255)
    assert hidden.sum() == result.attrs["hidden_cells"] > 200
    assert (blind.cells[values == 255] == GAP).all()
    left = np.bincount(values[(values != 255) & ~hidden])
    np.testing.assert_array_equal(blind.counts, left)
    np.testing.assert_array_equal(blind.pyramid.level(-1)[0, 0], left)
    np.testing.assert_array_equal(result.confusion.loc["auto"].sum(axis=1), np.bincount(values[hidden]))
    assert result.scores.loc["auto", "log_loss"] == pytest.approx(np.log(3))


def test_a_small_map_under_stripes_is_hidden_in_rounds(as_map, patches, spy):
    whole = patches((100, 60), gaps=0)
    stripes = (np.indices(whole.shape)[0] - 5) % 20 < 6
    result = as_map(np.where(stripes, 255, whole)).geostat.validate_fill(gaps=stripes)
    hidden = np.array([(blind.cells == GAP) & ~stripes for blind in spy])
    assert hidden.sum() == hidden.any(axis=0).sum() == result.attrs["hidden_cells"]
    assert hidden.sum(axis=(1, 2)).max() < 0.25 * (~stripes).sum() < hidden.sum()
    assert "too small to rank" not in result.reading
    counts = np.bincount(whole[hidden.any(axis=0)])
    np.testing.assert_array_equal(result.confusion.loc["auto"].sum(axis=1), counts)


def test_methods_within_the_margin_are_not_ranked(as_map, patches):
    result = as_map(patches((70, 70))).geostat.validate_fill(method="majority", size=3)
    assert "too small to rank" in result.reading


@pytest.mark.parametrize("chunks", [None, 32])
def test_a_covariate_with_the_same_gaps_is_hidden_too(as_map, patches, spy, chunks):
    values = patches((70, 70))
    raster = as_map(values) if chunks is None else as_map(values).chunk(chunks)
    raster.geostat.validate_fill(covariates={"cloudy": as_map(values), "clear": as_map(values, nodata=None)})
    cloudy, clear = np.isnan(np.asarray(spy[0].covariates.data))
    np.testing.assert_array_equal(cloudy, spy[0].cells == GAP)
    assert not clear.any()


@pytest.mark.parametrize("kind", ["stripes", "scatter", "blobs"])
def test_the_expected_accuracy_is_near_that_in_the_real_gaps(as_map, patches, kind):
    values, (row, column) = patches((300, 300), gaps=0), np.indices((300, 300))
    gaps = {
        "stripes": (row + column // 7) % 16 < 7,
        "scatter": np.random.default_rng(0).random(values.shape) < 0.75,
        "blobs": patches(values.shape, gaps=0.5, seed=1) == 255,
    }[kind]
    raster = as_map(np.where(gaps, 255, values))
    true = (
        (raster.geostat.fill_classes(gaps=gaps, method="majority")["classes"] == values).values[gaps].mean()
    )
    result = raster.geostat.validate_fill(gaps=gaps, method="majority")
    assert result.attrs["hidden_under"] == "copies"
    assert result.expected_accuracy == pytest.approx(true, abs=0.025)


@pytest.mark.parametrize("share", [0, 0.2])
def test_chunks_change_nothing_and_the_seed_does(as_map, patches, share):
    raster = as_map(patches((90, 150), gaps=share))
    plain = raster.geostat.validate_fill(method="nearest")
    assert plain.attrs["hidden_under"] == ("copies" if share else "blobs")
    for chunks in (37, {"y": 90, "x": 20}):
        chunked = raster.chunk(chunks).geostat.validate_fill(method="nearest")
        for name in TABLES:
            pd.testing.assert_frame_equal(getattr(chunked, name), getattr(plain, name), check_exact=True)
    assert raster.geostat.validate_fill(method="nearest", seed=1).accuracy != plain.accuracy


def test_a_code_for_clouds_is_never_taken_for_the_truth(as_map, patches):
    values = patches((50, 50))
    result = as_map(values, nodata=None).geostat.validate_fill(gaps=values == 255, method="nearest")
    assert (result.attrs["hidden_under"], list(result.class_names)) == ("copies", [0, 1, 2])


def test_a_class_that_is_hidden_altogether_counts_as_wrong(as_map):
    values = np.full((10, 10), 7)
    values[4, 4:6] = 3
    gaps = np.zeros((10, 10), bool)
    gaps[4, 2:6] = True
    result = as_map(values).geostat.validate_fill(gaps=gaps, method="nearest", hide="gaps")
    assert result.accuracy == 0.5
    assert result.confusion.loc["nearest"].values.tolist() == [[0, 2], [0, 2]]


def test_gaps_deeper_than_any_test_get_a_warning_unless_they_are_left(as_map, patches):
    values = patches((40, 200), gaps=0)
    values[:, 20:] = 255
    with pytest.warns(GeostatWarning, match="farther from data than any cell"):
        as_map(values).geostat.validate_fill(gaps=values == 255, method="nearest")
    result = as_map(values).geostat.validate_fill(gaps=values == 255, method="nearest", max_distance=20)
    assert result.by_distance.index.max() == 20


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"method": []}, "empty list"),
        ({"method": ["mcs", "neerest"]}, "Did you mean 'nearest'"),
        ({"method": "mcs", "beta": 1}, "beta has no effect"),
        ({"method": "mcs", "neighbours": 4}, "Did you mean 'neighbors'"),
        ({"method": "mcs", "hide": "gaps"}, "holds classes"),
        ({"method": "mcs", "max_distance": 1}, "no gap cell lies within"),
    ],
)
def test_bad_input_is_explained(as_map, patches, keywords, message):
    with pytest.raises(InputError, match=message):
        as_map(patches((30, 30))).geostat.validate_fill(**keywords)


def test_one_known_cell_cannot_be_hidden(as_map):
    with pytest.raises(InputError, match="could be hidden"):
        as_map([[1, 255, 255]]).geostat.validate_fill(method="nearest")


def test_it_prints_and_plots_its_scores(as_map, patches):
    result = as_map(patches((40, 40))).geostat.validate_fill(method="majority")
    assert all(f"{result.expected_accuracy:.1%}" in text for text in (repr(result), result._repr_html_()))
    figure = result.plot()
    assert [len(ax.images) for ax in figure.axes].count(1) == 1
    pyplot.close(figure)
