"""G, join counts, Γ and the variants of Moran's I against enumeration, white noise and awkward input."""

import itertools

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
import xarray as xr

from gpdgeo import GeostatWarning, InputError
from gpdgeo.autocorrelation import gamma, getis_ord, join_counts, moran
from gpdgeo.autocorrelation.lattice import Lattice
from gpdgeo.core.permutation import permuted_statistics
from gpdgeo.core.plotting import offscreen_axes
from gpdgeo.weights.rules import Rule

VALUES = np.array([0.3, 1, 2.5, 7, 1, 9])


def squares(rows, columns, **values):
    y, x = np.indices((rows, columns)).reshape(2, -1)
    random = np.random.default_rng(0)
    noise = {"v": random.gamma(3, size=x.size), "u": random.normal(size=x.size)}
    classes = {"c": random.choice(["oak", "pine", "ash"], x.size), "people": random.integers(50, 900, x.size)}
    return gpd.GeoDataFrame(noise | classes | values, geometry=shapely.box(x, y, x + 1, y + 1))


def matrix(frame, standardize=False):
    w = np.array([frame.touches(shape) for shape in frame.geometry], dtype=float)
    return w / w.sum(axis=1, keepdims=True) if standardize else w


def figures(result):
    return [result.statistic, result.expected, result.variance, result.z, result.p_permutation, result.n]


def capped(a, b):
    return np.minimum(abs(a - b), 3) + 1


@pytest.mark.parametrize("standardize", [True, False])
@pytest.mark.parametrize(
    ("test", "settings", "term", "sign"),
    [
        (getis_ord, {}, lambda a, b: a * b / (VALUES.sum() ** 2 - VALUES @ VALUES), 1),
        (gamma, {}, lambda a, b: abs(a - b), -1),
        (gamma, {"dissimilarity": "squared"}, lambda a, b: (a - b) ** 2, -1),
        (gamma, {"dissimilarity": capped}, capped, -1),
        (join_counts, {"column": (VALUES // 2.4).astype(int)}, lambda a, b: (a // 2.4 == b // 2.4) / 2, 1),
    ],
)
def test_agreement_with_every_arrangement(test, settings, term, sign, standardize):
    frame = squares(2, 3, v=VALUES)
    orders = np.array(list(itertools.permutations(VALUES)))
    every = (matrix(frame, standardize) * term(orders[:, :, None], orders[:, None])).sum(axis=(1, 2))
    result = test(
        frame, **{"column": "v"} | settings, standardize=standardize, alternative="greater", permutations=2999
    )
    z = sign * (every - every.mean()) / every.std()
    np.testing.assert_allclose(figures(result)[:4], [every[0], every.mean(), every.var(), z[0]], rtol=1e-10)
    assert result.p_permutation == pytest.approx(np.mean(z >= z[0] - 1e-9), abs=0.03)


def test_each_pair_of_classes_looks_for_positive_autocorrelation():
    frame = squares(6, 6, c=np.repeat(["north", "south"], 18))
    result = join_counts(frame, "c", weights="rook", alternative="greater")
    assert result.table["joins"].to_dict() == {
        "north:north": 27,
        "south:south": 27,
        "north:south": 6,
        "unlike": 6,
    }
    assert (result.table["p_permutation"] == 0.001).all()
    assert (result.table["p_value"] < 1e-4).all()
    assert result.z == pytest.approx(-result.table.loc["unlike", "z"])
    assert "share a class more often" in result.reading
    assert "table" not in result.to_dict()


def test_a_class_of_one_has_no_test_with_itself():
    table = join_counts(squares(3, 3, c=list("aabbabbaz")), "c").table
    assert table.loc["z:z", ["joins", "variance", "p_permutation"]].tolist() == [0, 0, 1]
    assert table["z"].isna().sum() == 1


def test_labels_are_cleaned_escaped_and_kept_in_a_categoricals_order():
    frame = squares(3, 3, c=["<b>", "<b> ", "", None, "x", "x", "<b>", "x", "x"])
    with pytest.warns(GeostatWarning, match="2 rows of 9 left out"):
        result = join_counts(frame, "c")
    assert list(result.table.index) == ["<b>:<b>", "x:x", "<b>:x", "unlike"]
    assert "<b>" not in result._repr_html_()
    ranked = pd.Categorical(["low", "high", "high"] * 3, ["low", "unused", "high"])
    assert join_counts(frame, pd.Series(ranked)).table.index[2] == "low:high"


def test_many_classes_print_the_strongest_pairs():
    result = join_counts(squares(10, 10), np.arange(100) // 5, permutations=19)
    assert "The 21 strongest of 210 pairs" in repr(result)


def test_residuals_are_fitted_again_for_each_permutation():
    frame = squares(4, 5)
    rows = Lattice.from_frame(frame, "v", None, standardize=True, islands="drop").rows
    terms, w = np.column_stack([np.ones(20), frame["u"]])[rows], matrix(frame, True)[np.ix_(rows, rows)]
    maker = np.eye(20) - terms @ np.linalg.pinv(terms)

    def plain(values):
        return values @ maker @ w @ maker @ values / (values @ maker @ values)

    residuals = maker @ frame["v"].to_numpy()[rows]
    drawn = permuted_statistics(plain, residuals, permutations=199, seed=0)
    result = moran(frame, "v", covariates="u", permutations=199, alternative="greater")
    assert result.p_permutation == (1 + (drawn >= plain(residuals)).sum()) / 200


def test_a_raster_covariate_is_read_at_the_centroids():
    frame = squares(4, 5)
    raster = xr.DataArray(
        frame["u"].to_numpy().reshape(4, 5), {"y": np.arange(4) + 0.5, "x": np.arange(5) + 0.5}
    )
    assert figures(moran(frame, "v", covariates={"height": raster})) == figures(
        moran(frame, "v", covariates=["u"])
    )


def test_a_redundant_covariate_changes_nothing():
    frame = squares(4, 5)
    with pytest.warns(GeostatWarning, match="'twice', 'flat' are constant or follow"):
        result = moran(
            frame.assign(twice=2 * frame["u"] + 1, flat=0.1), "v", covariates=["u", "twice", "flat"]
        )
    np.testing.assert_allclose(figures(result), figures(moran(frame, "v", covariates=["u"])))


@pytest.mark.parametrize(
    ("settings", "name", "gap"),
    [({"covariates": ["u", "c"]}, "u", np.nan), ({"population": "people"}, "people", 0)],
)
def test_a_row_with_a_gap_is_as_if_deleted(settings, name, gap):
    frame = squares(4, 5)
    frame.loc[7, name] = gap
    with pytest.warns(GeostatWarning, match=f"1 row of 20 left out.*'{name}'"):
        result = moran(frame, "v", **settings)
    assert figures(result) == figures(moran(frame.drop(7), "v", **settings))


@pytest.mark.parametrize(
    ("test", "settings"),
    [
        (getis_ord, {"column": "v"}),
        (gamma, {"column": "v"}),
        (join_counts, {"column": "c"}),
        (moran, {"column": "v", "trend": 1, "covariates": ["c"]}),
        (moran, {"column": "v", "population": "people"}),
    ],
)
def test_the_order_of_rows_changes_nothing(test, settings):
    frame = squares(4, 5)
    shuffled = frame.sample(frac=1, random_state=1).set_axis([0, 1] * 10)
    np.testing.assert_allclose(
        figures(test(shuffled, **settings)), figures(test(frame, **settings)), rtol=1e-12
    )


def test_g_survives_a_large_offset():
    frame = squares(4, 5)
    # In the limit G is linear in the values, with each row's count of neighbors as its coefficient.
    limit = np.corrcoef(matrix(frame).sum(axis=1), frame["v"])[0, 1] * np.sqrt(19)
    assert getis_ord(frame, frame["v"] + 1e9).z == pytest.approx(limit, rel=1e-5)


@pytest.mark.parametrize(
    ("test", "settings"),
    [(getis_ord, {}), (gamma, {}), (join_counts, {"column": "c"}), (moran, {"trend": 1})],
)
def test_complete_weights_test_nothing(test, settings):
    with pytest.warns(GeostatWarning, match="same for every arrangement"):
        assert np.isnan(test(squares(3, 4), **{"column": "v"} | settings, weights=Rule("knn", k=11)).z)


@pytest.mark.parametrize("standardize", [True, False])
def test_the_scatter_plots_slope_is_morans_i(standardize):
    frame = squares(4, 5).sample(frac=1, random_state=0)
    result = moran(frame, "v", standardize=standardize)
    assert result.scatter.index.equals(frame.index)
    np.testing.assert_allclose(
        result.scatter["score"], (frame["v"] - frame["v"].mean()) / frame["v"].std(ddof=0)
    )
    ax = result.plot(ax=offscreen_axes())
    fit = np.polyfit(*ax.collections[0].get_offsets().T, 1)
    assert fit[0] == pytest.approx(result.statistic)
    np.testing.assert_allclose(np.polyfit(*ax.lines[-1].get_data(), 1), fit, atol=1e-12)


@pytest.mark.parametrize(
    ("test", "settings", "message"),
    [
        (getis_ord, {"column": "u"}, "'u' is negative in"),
        (getis_ord, {"column": np.eye(20)[0]}, "one row only"),
        (join_counts, {}, "does not look like classes"),
        (join_counts, {"column": np.arange(20)}, "20 distinct values in 20 rows"),
        (join_counts, {"column": ["oak"] * 20}, "one class 'oak'.*undefined"),
        (join_counts, {"column": np.arange(20) % 10, "permutations": 10**6}, "too many to permute"),
        (gamma, {"dissimilarity": "absolut"}, "Did you mean 'absolute'"),
        (gamma, {"dissimilarity": np.subtract}, "must equal"),
        (gamma, {"dissimilarity": max}, "must take two arrays"),
        (gamma, {"dissimilarity": lambda a, b: a + b + np.nan}, "is nan"),
        (gamma, {"dissimilarity": np.not_equal}, "1 for every pair"),
        (moran, {"covariates": ["v"]}, "fits 'v' exactly"),
        (moran, {"covariates": ["peple"]}, "Did you mean 'people'"),
        (moran, {"trend": 4, "covariates": ["u", "c", "people"]}, "19 terms"),
        (moran, {"trend": 1, "population": "people"}, "one or the other"),
        (moran, {"population": "u"}, "'u' is negative"),
    ],
)
def test_bad_input_is_refused(test, settings, message):
    with pytest.raises(InputError, match=message):
        test(squares(4, 5), **{"column": "v"} | settings)


def test_a_rate_passed_as_cases_gets_a_warning():
    frame = squares(4, 5)
    with pytest.warns(GeostatWarning, match="looks like a rate already"):
        moran(frame, frame["v"] / frame["people"], population="people")


@pytest.mark.parametrize("case", ["getis_ord", "gamma", "join_counts", "residuals", "rates"])
def test_white_noise_is_rejected_one_time_in_twenty(case):
    frame, random = squares(7, 7), np.random.default_rng(1)
    # Small populations lie together, which misleads a test of the raw rates.
    people = np.geomspace(100, 20_000, 49)
    test, draw, settings = {
        "getis_ord": (getis_ord, lambda: random.gamma(4, size=49), {}),
        "gamma": (gamma, lambda: random.normal(size=49), {}),
        "join_counts": (join_counts, lambda: random.integers(3, size=49), {}),
        "residuals": (moran, lambda: np.arange(49) + random.normal(size=49), {"trend": 2}),
        "rates": (moran, lambda: random.poisson(0.02 * people), {"population": people}),
    }[case]
    graph = frame.geostat.weights()
    results = [test(frame, draw(), weights=graph, permutations=39, seed=s, **settings) for s in range(300)]
    rejected = np.mean([[r.p_value <= 0.05, r.p_permutation <= 0.05] for r in results], axis=0)
    np.testing.assert_allclose(rejected, 0.05, atol=0.032)  # 2.5 standard errors.


@pytest.mark.parametrize(("test", "column"), [(getis_ord, "v"), (gamma, "v"), (join_counts, "c")])
def test_the_plot_has_the_permutations_where_the_analytic_moments_put_them(test, column):
    result = test(squares(9, 9), column, permutations=4999, seed=1)
    ax = result.plot(ax=offscreen_axes())
    centers = np.array([bar.get_center()[0] for bar in ax.patches])
    shares = np.array([bar.get_width() * bar.get_height() for bar in ax.patches])
    assert shares @ centers == pytest.approx(result.expected, abs=0.1 * result.variance**0.5)
    assert shares @ (centers - result.expected) ** 2 == pytest.approx(result.variance, rel=0.1)
    assert ax.lines[-1].get_xdata()[0] == result.statistic
