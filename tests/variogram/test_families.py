"""Writing, saving and fitting the rarer families and zonal structures."""

import json
import math
from contextlib import nullcontext

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from scipy import linalg
from scipy.spatial.distance import cdist

import gpdgeo
from gpdgeo import GeostatWarning, InputError
from gpdgeo.tools.cli import main
from gpdgeo.variogram import Coregionalization, Model, parse_model
from gpdgeo.variogram.curve_fitting import fit_bins
from gpdgeo.variogram.likelihood import Likelihood

MEUSE = gpdgeo.datasets.load("meuse")
MEUSE = MEUSE.assign(z=np.log(MEUSE.zinc))
XY = MEUSE.get_coordinates().to_numpy()


def restricted(model, xy, values):
    """The density of orthonormal contrasts, whose covariance is that of −γ."""
    contrasts = linalg.null_space(np.ones((1, len(xy))))
    covariance = -contrasts.T @ model(cdist(xy, xy)) @ contrasts
    white = linalg.solve_triangular(root := np.linalg.cholesky(covariance), contrasts.T @ values, lower=True)
    return -np.log(root.diagonal()).sum() - (white @ white + len(white) * np.log(2 * np.pi)) / 2


@pytest.mark.parametrize(
    ("text", "expected"),  # From gstat's variogramLine.
    [
        ("2 Cir(1.5)", [0.505879844, 1.56179593, 2]),
        ("2 Pen(1.5)", [0.73024, 1.8580246914, 2]),
        ("2 Bes(1.5)", [0.0896109827, 0.4987032919, 1.0552622498]),
        ("2 Lin(1.5)", [0.4, 4 / 3, 2]),
        ("2 Log(1.5)", [1.17557333, 1.832581464, 2.505525937]),
        ("2 Per(1.5)", [1.38196601, 3, 3]),
    ],
)
def test_semivariances(text, expected):
    np.testing.assert_allclose(parse_model(text)([0, 0.3, 1, 2]), [0, *expected], rtol=1e-7)


def test_unbounded_models_have_no_sill():
    model = parse_model("1 Nug(0) + 2 Lin(0) + 3 Pow(0.5)")
    assert (model.bounded, model.nugget, model.sill, model.practical_range) == (False, 1, math.inf, math.inf)
    assert model(4) == 15
    assert parse_model("1 Lin(5) + 1 Per(3)").bounded


def test_a_zonal_structure_varies_in_one_direction():
    np.testing.assert_allclose(parse_model("1 Lin(0, zonal=120)")(10, [120, 300, 30, 60]), [10, 10, 0, 5])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1 Pow(2.5)", "exponent"),
        ("1 Log(0)", "range of Log"),
        ("1 Nug(0, zonal=0)", "no range or direction"),
        ("1 Sph(9, 30, 0.5, zonal=10)", "one direction"),
    ],
)
def test_bad_models(text, message):
    with pytest.raises(InputError, match=message):
        parse_model(text)


def test_text_and_files_read_back_exactly(tmp_path):
    text = "0.1 Lin(0, 30, 0.5) + 1e-07 Pow(1.2345678901234567) + 2 Mat(3, kappa=1.5, zonal=0)"
    model, path = parse_model(text), tmp_path / "model.json"
    model.save(path)
    assert str(model) == text
    assert Model.load(path) == model
    assert json.loads(path.read_text()) == {"format": "gpdgeo variogram", "version": 1, "model": text}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (None, "cannot read the model"),
        ("[1", "not a model of one variable"),
        (str(Coregionalization(["a"], {"Nug(0)": [[1]]})), "not a model of one variable"),
        ('{"format": "gpdgeo variogram", "version": 2}', "version 2"),
        ('{"format": "gpdgeo variogram", "version": 1, "model": 3}', "no text"),
    ],
)
def test_bad_files(tmp_path, content, message):
    if content:
        (tmp_path / "model.json").write_text(content)
    with pytest.raises(InputError, match=message):
        MEUSE.geostat.krige("z", MEUSE[:1], model=tmp_path / "model.json")


@pytest.mark.parametrize("command", ["variogram", "fit-model"])
def test_commands_pass_a_model_on_in_a_file(tmp_path, capsys, command):
    samples, saved = str(tmp_path / "samples.gpkg"), str(tmp_path / "model.json")
    MEUSE[["z", "geometry"]].to_file(samples)
    assert main([command, samples, "--column", "z", "--model", "power", "--save-model", saved]) == 0
    capsys.readouterr()
    output = ["-o", str(tmp_path / "z.tif"), "--report", str(tmp_path / "z.html"), "--json"]
    assert main(["krige", samples, "--column", "z", "--model", saved, "--resolution", "400", *output]) == 0
    figures = json.loads(capsys.readouterr().out)
    assert (figures["model"], figures["sill"]) == (str(Model.load(saved)), None)


@pytest.mark.parametrize("method", ["wls", "ols"])
@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("circular", "0.1 Nug(0) + 2 Cir(640)"),
        ("pentaspherical", "0.1 Nug(0) + 2 Pen(640)"),
        ("bessel", "0.1 Nug(0) + 2 Bes(140)"),
        ("linear", "0.1 Nug(0) + 0.002 Lin(0)"),
        ("linear-with-sill", "0.1 Nug(0) + 2 Lin(640)"),
        ("logarithmic", "0.1 Nug(0) + 2 Log(40)"),
        ("power", "0.1 Nug(0) + 0.002 Pow(1.3)"),
        ("periodic", "0.1 Nug(0) + 2 Per(230)"),
        ("1 Sph(9) + 1 Pow(1)", "1 Sph(400) + 0.02 Pow(0.6)"),
    ],
)
def test_curve_fits_recover_the_model(name, text, method):
    lags = np.arange(50.0, 1001, 50)
    table = pd.DataFrame({"lag": lags, "gamma": parse_model(text)(lags), "pairs": 100})
    invalid = name in ("linear-with-sill", "periodic")
    with pytest.warns(GeostatWarning, match="not valid in two") if invalid else nullcontext():
        assert fit_bins(table, "z", name, method, (), None, 0).text(4) == text


def test_a_curve_fit_keeps_a_zonal_direction():
    model = parse_model("1 Exp(100, 40, 0.5) + 2 Sph(700, zonal=120)")
    azimuth, lags = (
        a.ravel() for a in np.meshgrid([0, 45, 90, 135], np.arange(50.0, 1001, 50), indexing="ij")
    )
    table = pd.DataFrame({"azimuth": azimuth, "lag": lags, "gamma": model(lags, azimuth), "pairs": 100})
    assert fit_bins(table, "z", "1 Exp(1) + 1 Sph(9, zonal=120)", "wls", (), None, 0).text(4) == str(model)


@pytest.mark.parametrize("name", ["linear", "power", "logarithmic", "circular", "pentaspherical", "bessel"])
def test_reml_finds_a_maximum_of_the_density_of_contrasts(name):
    fit = MEUSE.geostat.fit_model("z", name)
    assert fit.log_likelihood == pytest.approx(restricted(fit.model, XY, MEUSE.z), abs=1e-5)
    assert np.isnan(fit.coefficients["intercept"]) == (not fit.model.bounded)
    part = fit.model.structures[-1]

    def loss(steps):
        nugget, psill, length = np.exp(steps) * [fit.model.nugget + 1e-9, part.psill, part.range]
        length = max(length, 1) if name == "logarithmic" else length
        return -restricted(parse_model(f"{nugget} Nug(0) + {psill} {part.code}({length})"), XY, MEUSE.z)

    assert min(loss(0.02 * step) for step in [*np.eye(3), *-np.eye(3)]) > -fit.log_likelihood - 1e-3


def test_reml_holds_a_slope_and_estimates_a_trend_without_an_intercept():
    fit = MEUSE.geostat.fit_model("z", "power", covariates=["dist"], fixed={"psill": 0.01})
    assert fit.model.structures[-1].psill == 0.01
    contrasts = linalg.null_space(np.ones((1, len(XY))))
    term, covariance = contrasts.T @ MEUSE.dist, -contrasts.T @ fit.model(cdist(XY, XY)) @ contrasts
    weights = np.linalg.solve(covariance, term)
    assert fit.coefficients["dist"] == pytest.approx(weights @ contrasts.T @ MEUSE.z / (weights @ term), 1e-5)
    assert fit.standard_errors["dist"] == pytest.approx((weights @ term) ** -0.5, 1e-5)


def test_plain_likelihood_needs_a_sill():
    with pytest.raises(InputError, match="method='reml'"):
        MEUSE.geostat.fit_model("z", "linear", method="ml")


def test_likelihood_finds_a_period_along_a_transect():
    x = np.sort(np.random.default_rng(2).uniform(0, 1000, 80))
    z = np.sin(2 * np.pi * x / 130) + np.random.default_rng(3).normal(0, 0.3, 80)
    frame = gpd.GeoDataFrame({"z": z}, geometry=gpd.points_from_xy(x, 0 * x), crs=MEUSE.crs)
    fit = frame.geostat.fit_model("z", "1 Nug(0) + 1 Per(500, zonal=90)")
    assert fit.model.structures[-1].range == pytest.approx(130, rel=0.02)


def test_vecchia_approximates_the_likelihood_of_an_unbounded_model():
    model, n = parse_model("0.05 Nug(0) + 0.001 Pow(0.9)"), len(XY)
    arguments = np.column_stack([XY, np.zeros(n)]), np.full((n, 1), n**-0.5), MEUSE.z.to_numpy()
    deviance = Likelihood(*arguments, restricted=True, dense=0, budget=n * 2)(model, rescale=False).deviance
    assert -deviance / 2 == pytest.approx(restricted(model, XY, MEUSE.z), rel=0.03)
