"""Likelihood fits against geoR, nlme and plain formulas, and the automatic choice on known fields."""

from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import gpdgeo
from gpdgeo import GeostatWarning, InputError
from gpdgeo.core.samples import Samples
from gpdgeo.variogram import parse_model
from gpdgeo.variogram.likelihood import Likelihood
from gpdgeo.variogram.selection import select_model

MEUSE = gpdgeo.datasets.load("meuse").assign(z=lambda t: np.log(t.zinc), root=lambda t: np.sqrt(t["dist"]))
NLME = pd.read_csv(Path(__file__).parents[1] / "reference" / "likelihood.csv")


def table(xy, z):
    return gpd.GeoDataFrame({"z": z}, geometry=gpd.points_from_xy(*xy.T))


def covariance(model, xy):
    east, north = (xy[:, None] - xy).transpose(2, 0, 1)
    return model.sill - model(np.hypot(east, north), np.degrees(np.arctan2(east, north)))


def field(text, n, seed=0, xy=None):
    rng = np.random.default_rng(seed)
    xy = rng.random((n, 2)) * 100 if xy is None else xy
    return table(xy, np.linalg.cholesky(covariance(parse_model(text), xy)) @ rng.normal(size=n))


def density(frame, model, mean):
    matrix = covariance(model, frame.get_coordinates().to_numpy())
    factor = stats.Covariance.from_cholesky(np.linalg.cholesky(matrix))
    return stats.multivariate_normal(cov=factor).logpdf(frame.z - mean)


@pytest.mark.parametrize(
    ("family", "fixed", "expected"),
    [
        ("exponential", None, (0.1433, 169.8, 0.0452, -74.920)),
        ("matern", {"kappa": 1.5}, (0.1111, 102.4, 0.0781, -74.221)),
    ],
)
def test_maximum_likelihood_matches_geor(family, fixed, expected):
    fit = MEUSE.geostat.fit_model("z", family, method="ml", covariates=["root"], fixed=fixed)
    nugget, part = fit.model.structures
    assert (part.psill, part.range, nugget.psill) == pytest.approx(expected[:3], rel=1.5e-3)
    assert fit.log_likelihood == pytest.approx(expected[3], abs=6e-4)


@pytest.mark.parametrize("row", list(NLME.itertuples()), ids=lambda row: f"{row.family}-{row.method}")
def test_fits_match_nlme(row):
    fit = MEUSE.geostat.fit_model("z", row.family, method=row.method, covariates="root")
    found = (fit.model.sill, fit.model.nugget, fit.model.structures[1].range)
    assert found == pytest.approx((row.sill, row.nugget, row.range), rel=1e-3)
    assert fit.coefficients.tolist() == pytest.approx([row.intercept, row.slope], rel=1e-4)
    assert fit.log_likelihood == pytest.approx(row.log_likelihood, abs=1e-5)
    inflation = np.sqrt(155 / 153) if row.method == "ml" else 1  # nlme corrects ML's standard errors.
    assert fit.standard_errors["root"] * inflation == pytest.approx(row.slope_error, rel=1e-3)


@pytest.mark.parametrize(
    "fixed",
    [{"nugget": 0}, {"nugget": 0.1}, {"psill": 0.3}, {"range": 500}, {"azimuth": 30}, {"ratio": 0.5}],
    ids=str,
)
def test_a_held_parameter_stays_and_the_others_are_at_a_maximum(fixed):
    fit = MEUSE.geostat.fit_model("z", "exponential", method="ml", fixed=fixed)
    part, mean = fit.model.structures[-1], fit.coefficients["intercept"]
    found = {"nugget": fit.model.nugget} | {
        k: getattr(part, k) for k in ("psill", "range", "azimuth", "ratio")
    }
    assert fixed.items() <= found.items()
    assert fit.log_likelihood == pytest.approx(density(MEUSE, fit.model, mean), abs=1e-5)
    for name in {"nugget", "psill", "range"} - set(fixed):
        for factor in (0.97, 1.03):
            moved = found | {name: found[name] * factor}
            other = parse_model("{nugget} Nug(0) + {psill} Exp({range}, {azimuth}, {ratio})".format(**moved))
            assert density(MEUSE, other, mean) <= fit.log_likelihood + 1e-4


def test_a_whole_model_gives_the_form_and_names_hold_its_values():
    text = "0.05 Nug(0) + 0.1 Sph(200) + 0.5 Exp(900, 40, 0.5)"
    fit = MEUSE.geostat.fit_model("z", text, method="ml", fixed=["range", "azimuth2"])
    _, short, long = fit.model.structures
    assert (short.range, short.ratio, long.azimuth) == (200, 1, 40)
    assert fit.log_likelihood > density(MEUSE, parse_model(text), fit.coefficients["intercept"])


def test_a_free_smoothness_beats_the_held_ones():
    free, *held = (
        MEUSE.geostat.fit_model("z", "matern", fixed=fixed).log_likelihood
        for fixed in (None, {"kappa": 0.5}, {"kappa": 2.5})
    )
    assert free > max(held)


def test_classes_rasters_and_polynomials_give_generalized_least_squares():
    frame = MEUSE.assign(flood=MEUSE["ffreq"].astype(str))
    covariates = {"flood": "flood", "river": gpdgeo.datasets.load("meuse_dist")}
    fit = frame.geostat.fit_model("z", "spherical", trend=1, covariates=covariates)
    xy = frame.get_coordinates().to_numpy()
    river = [float(covariates["river"].sel(x=x + 1e-6, y=y - 1e-6, method="nearest")) for x, y in xy]
    centered = xy - (xy.min(axis=0) + xy.max(axis=0)) / 2
    design = np.column_stack([np.ones(155), centered, frame.flood == "2", frame.flood == "3", river])
    weighted = np.linalg.solve(covariance(fit.model, xy), design).T
    assert list(fit.coefficients.index) == ["intercept", "x", "y", "flood[2]", "flood[3]", "river"]
    np.testing.assert_allclose(fit.coefficients, np.linalg.solve(weighted @ design, weighted @ frame.z), 1e-5)


def test_rows_without_a_covariate_are_left_out():
    with pytest.warns(GeostatWarning, match="2 rows of 155 left out: no value of 'om'"):
        fit = MEUSE.geostat.fit_model("z", "exponential", covariates=["om"])
    assert (
        fit.model == MEUSE.dropna(subset="om").geostat.fit_model("z", "exponential", covariates=["om"]).model
    )


@pytest.mark.parametrize(("n", "tolerance"), [(60, 1e-8), (900, 4)])
def test_vecchia_is_close_to_the_exact_density(n, tolerance):
    text = "0.1 Nug(0) + 1 Exp(20, 30, 0.5)"
    frame = field(text, n)
    points = np.column_stack([frame.get_coordinates(), np.zeros(n)])
    likelihood = Likelihood(points, np.empty((n, 0)), frame.z.to_numpy(), restricted=False, dense=0, budget=n)
    found = -likelihood(parse_model(text), rescale=False).deviance / 2
    assert found == pytest.approx(density(frame, parse_model(text), 0), abs=tolerance)


def test_a_large_sample_recovers_its_model():
    fit = field("0.2 Nug(0) + 1 Exp(4)", 1500).geostat.fit_model("z")
    assert (fit.attrs["likelihood"], fit.attrs["terms"]) == ("vecchia", 1500)
    lags = np.array([1, 3, 8])
    np.testing.assert_allclose(fit.model(lags), 1.2 - np.exp(-lags / 4), rtol=0.15)


@pytest.mark.parametrize("seed", range(3))
def test_a_simple_field_gets_a_simple_model(seed):
    fit = field("0.1 Nug(0) + 1 Exp(12)", 200, seed).geostat.fit_model("z")
    assert fit.comparison.query("chosen")["parameters"].tolist() == [3]
    assert fit.comparison["parameters"].max() >= 5


@pytest.mark.parametrize("azimuth", [30, 115])
@pytest.mark.parametrize("geographic", [False, True])
def test_anisotropy_is_found(azimuth, geographic):
    frame = field(f"0.02 Nug(0) + 1 Exp(40, {azimuth}, 0.15)", 200)
    if geographic:
        frame = frame.set_geometry(frame.translate(500_000, 6_500_000)).set_crs(32631).to_crs(4326)
    part = frame.geostat.fit_model("z").model.structures[-1]
    assert part.azimuth == pytest.approx(azimuth, abs=6)
    assert 0.08 < part.ratio < 0.3


def test_two_scales_are_found_in_clustered_samples():
    rng = np.random.default_rng(0)
    xy = (rng.random((70, 1, 2)) * 100 + rng.normal(0, 0.4, (70, 4, 2))).reshape(-1, 2)
    fit = field("0.01 Nug(0) + 1 Sph(1.5) + 4 Sph(60)", 280, xy=xy).geostat.fit_model("z")
    short, long = sorted(part.practical_range for part in fit.model.structures if part.range)
    assert short < 4
    assert long > 25


def test_outliers_go_into_the_nugget_and_leave_the_structure():
    clean = field("0.05 Nug(0) + 1 Sph(40)", 200)
    dirty = clean.assign(z=clean.z + 30 * np.isin(np.arange(200), [3, 77]))
    with pytest.warns(gpdgeo.GeostatWarning, match="comes from 2 outliers"):
        expected, fit = clean.geostat.fit_model("z").model, dirty.geostat.fit_model("z")
    lags = np.array([10, 25])
    assert fit.attrs["outliers"] == 2
    assert fit.model.nugget == pytest.approx(2 * 30**2 / 200, rel=0.15)
    np.testing.assert_allclose(fit.model(lags) - fit.model.nugget, expected(lags) - expected.nugget, rtol=0.3)


@pytest.mark.parametrize("n", [120, 400])
def test_units_and_row_order_change_nothing(n):
    frame = field("0.1 Nug(0) + 1 Sph(50, 60, 0.3)", n)
    expected = frame.geostat.fit_model("z").model
    assert frame[::-1].geostat.fit_model("z").model == expected
    scaled = table(frame.get_coordinates().to_numpy() * 1e3, frame.z * 1e-9).geostat.fit_model("z").model
    lags = np.array([2, 10, 40])
    np.testing.assert_allclose(scaled(lags * 1e3, 20), expected(lags, 20) * 1e-18, rtol=1e-6)


def test_a_known_mean_needs_no_design():
    frame = field("0.1 Nug(0) + 1 Exp(12)", 150)
    samples = Samples.from_frame(frame, "z")
    model = select_model("exponential", samples, np.empty((150, 0)), samples.values).model
    assert density(frame, model, 0) > density(frame, parse_model("0.1 Nug(0) + 1 Exp(12)"), 0)


def test_a_constant_has_no_variogram():
    with pytest.warns(GeostatWarning, match="is 2 everywhere"):
        fit = MEUSE.assign(z=2).geostat.fit_model("z")
    assert (fit.model.sill, fit.coefficients["intercept"]) == (0, pytest.approx(2))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "wls"}, "'reml', 'ml'"),
        ({"fixed": {"nuget": 0}}, "Did you mean 'nugget'"),
        ({"fixed": {"range": -1}}, "range must be a positive"),
        ({"fixed": {"ratio": 2}}, "minor range over the major"),
        ({"fixed": ["range"]}, "a value for each name"),
        ({"model": "spherical", "fixed": {"kappa": 1}}, "'kappa' is not known"),
        ({"model": "gaussian", "fixed": {"nugget": 0, "range": 5000}}, "singular"),
        ({"covariates": ["rot"]}, "Did you mean 'root'"),
        ({"covariates": {"one": np.ones(155)}}, "'one' is constant"),
        ({"covariates": {"id": np.arange(155).astype(str)}}, "too many"),
        ({"trend": 9}, "trend must be"),
    ],
)
def test_bad_options_are_explained(options, message):
    with pytest.raises(InputError, match=message):
        MEUSE.geostat.fit_model("z", **options)
