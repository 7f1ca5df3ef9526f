"""Unconditional Gaussian fields against the closed forms of their models."""

import pickle

import geopandas as gpd
import numpy as np
import pytest
import shapely
from pyproj import CRS, Transformer
from scipy import fft, stats

import gpdgeo
from gpdgeo import InputError
from gpdgeo.core.raster import Raster
from gpdgeo.core.space import Space
from gpdgeo.simulation.fields import Fields
from gpdgeo.simulation.fields.circulant import embed
from gpdgeo.tools.cli import main
from gpdgeo.variogram import parse_model

FAMILIES = [
    *(f"2 {code}(6, 30, 0.5)" for code in ("Sph", "Exp", "Gau", "Bes", "Cir", "Pen")),
    "1 Mat(6, kappa=0.05)",
    "1 Mat(2, kappa=4)",
]
NESTED = "0.2 Nug(0) + 0.5 Sph(4) + 1 Exp(5, 30, 0.3)"
ZONAL = [f"1 {code}(7, zonal=30)" for code in ("Sph", "Exp", "Gau", "Cir", "Lin", "Per")]
STEPS = [(0, 1), (1, 0), (2, 1), (2, -1), (5, 3), (3, -5)]  # North and east.
GRID = gpdgeo.grid((5e5, 5e6, 5e5 + 48, 5e6 + 40), 1, crs=32632)


def expected(model, north, east):
    return parse_model(model)(np.hypot(east, north), np.degrees(np.arctan2(east, north)))


def semivariance(cells, north, east):
    height, width = cells.shape[-2:]
    ahead = cells[..., : height - north, max(east, 0) : width + min(east, 0)]
    behind = cells[..., north:, max(-east, 0) : width - max(east, 0)]
    return ((ahead - behind) ** 2).mean(axis=(-2, -1)) / 2


def assert_mean_is(draws, value):
    assert abs(draws.mean() - value) < 4 * stats.sem(draws)


def points(xy, crs=None, **options):
    return gpd.GeoDataFrame(geometry=shapely.points(xy), crs=crs, **options)


@pytest.mark.parametrize(
    ("model", "method"),
    [(model, method) for model in [*FAMILIES, NESTED, "3 Nug(0)"] for method in ("circulant", "spectral")]
    + [(model, "spectral") for model in ZONAL]
    + [("1 Sph(5) + 1 Exp(4, zonal=90)", "circulant")],
)
def test_the_variogram_is_the_models(model, method):
    cells = gpdgeo.simulate(model, GRID, n=30, seed=1, mean=5, method=method).values - 5
    for step in STEPS:
        assert_mean_is(semivariance(cells, *step), expected(model, *step))
    assert_mean_is((cells**2).mean(axis=(1, 2)), parse_model(model).sill)


@pytest.mark.parametrize("model", [*FAMILIES, NESTED, "1 Exp(25)", "1 Gau(30, 70, 0.2)", "1 Sph(90)"])
@pytest.mark.parametrize("bounds", [(0, 0, 31, 44), (0, 0, 120, 2)])
def test_the_embedding_has_the_models_covariance_at_every_lag(model, bounds):
    grid = Raster.from_array(gpdgeo.grid(bounds, (1, 2))).grid
    embedding = embed(parse_model(model), grid)
    down, east = np.ogrid[: grid.shape[0], 1 - grid.shape[1] : grid.shape[1]]
    found = fft.irfft2(embedding.roots**2, embedding.padded)[down, east]
    np.testing.assert_allclose(found, parse_model(model).sill - expected(model, -2 * down, east), atol=1e-9)


@pytest.mark.parametrize(
    ("model", "crs"),
    [
        (model, crs)
        for model in FAMILIES + ZONAL[:5]
        for crs in (None, 4326)
        if not (crs and "2 Cir" in model)
    ],
)
def test_each_realizations_waves_give_the_variogram_down_to_tiny_lags(model, crs):
    space = Space(crs and CRS(crs))
    fields = Fields.draw(parse_model(model), 3, space)
    lags = np.geomspace(0.01, 20, 12)
    lag = np.outer([np.sin(1), np.cos(1), 0], lags)
    found = np.array(
        [w[:, 4] ** 2 @ np.sin(np.pi * w[:, :3] @ lag) ** 2 for w in map(fields.waves, range(20))]
    )
    ratios = found / parse_model(model)(lags, np.degrees(1))
    np.testing.assert_allclose(ratios.mean(axis=0), 1, atol=0.015)
    np.testing.assert_allclose(ratios, 1, atol=0.15)


@pytest.mark.parametrize("model", ["1 Exp(40)", "1 Sph(100)", "1 Mat(40, kappa=0.2)"])
def test_no_single_wave_shows_in_a_rough_field(model):
    cells = gpdgeo.simulate(model, gpdgeo.grid((0, 0, 257, 256), 1), seed=2, method="spectral").values[0]
    assert semivariance(cells, 0, 1) == pytest.approx(expected(model, 0, 1), rel=0.06)
    power = np.abs(fft.fft2(np.diff(cells))) ** 2
    assert power.max() < 0.005 * power.sum()


@pytest.mark.parametrize("model", ["1 Exp(5)", "1 Per(7, zonal=30)"])
def test_values_are_normal(model):
    values = Fields.draw(parse_model(model), 1, Space(None)).at(np.zeros((1, 3)), range(500))
    assert stats.kstest(values.ravel(), "norm").pvalue > 0.001


def test_lon_lat_follows_chords_across_the_antimeridian_and_the_pole():
    xy = np.array([[179, 10], [-175, 12], [0, 85], [180, 85], [60, -30], [100, 0]])
    model = "1 Sph(8000000)"
    values = gpdgeo.simulate(model, points(xy, 4326), n=300, seed=1).drop(columns="geometry").to_numpy()
    xyz = np.transpose(Transformer.from_crs(4979, 4978, always_xy=True).transform(*xy.T, np.zeros(6)))
    for a, b in [(0, 1), (2, 3), (4, 5)]:
        assert_mean_is((values[a] - values[b]) ** 2 / 2, parse_model(model)(np.linalg.norm(xyz[a] - xyz[b])))


@pytest.mark.parametrize("crs", [32632, 4326])
def test_chunks_layout_and_n_change_no_bit(crs):
    grid = gpdgeo.grid(shapely.Point(30, 30).buffer(20), 1, crs=crs)
    model = NESTED if crs == 32632 else "0.1 Nug(0) + 1 Exp(500000, 30, 0.5)"
    whole = gpdgeo.simulate(model, grid, n=3, seed=4, method="spectral")
    assert whole.dims == ("realization", "y", "x")
    np.testing.assert_array_equal(whole[0].isnull(), grid.isnull())
    for chunks in ({"y": 7, "x": 19}, {"y": 39, "x": 33}):
        lazy = gpdgeo.simulate(model, grid.chunk(chunks), n=2, seed=4)
        assert lazy.chunks
        assert lazy.attrs["method"] == "spectral"
        np.testing.assert_array_equal(lazy, whole[:2])
    flipped = gpdgeo.simulate(model, grid[::-1].T, seed=4, method="spectral")
    np.testing.assert_array_equal(flipped[0].T[::-1], whole[0])


def test_points_see_the_grids_field_in_any_order():
    cells = gpdgeo.simulate(NESTED, GRID, n=2, seed=5, method="spectral")
    rows, columns = np.array([[30, 2, 2, 11], [7, 40, 40, 0]])
    frame = points(np.c_[GRID.x[columns], GRID.y[rows]], 32632, index=list("dcba"))
    result = gpdgeo.simulate(NESTED, frame, n=2, seed=5)
    assert list(result.index) == list("dcba")
    assert list(frame) == ["geometry"]
    np.testing.assert_allclose(result["realization_1"], cells.values[1, rows, columns], atol=1e-11)
    assert gpdgeo.simulate(NESTED, frame[::-1], n=2, seed=5)[::-1].equals(result)


def test_polygons_get_means_and_empty_rows_nothing():
    frame = gpd.GeoDataFrame(geometry=[shapely.box(0, 0, 10, 10), None])
    with pytest.warns(gpdgeo.GeostatWarning, match="1 target without"):
        means = gpdgeo.simulate("5 Nug(0) + 1 Gau(9)", frame, seed=1)["realization_0"]
    cells = gpdgeo.simulate("1 Gau(9)", gpdgeo.grid((0, 0, 10, 10), 0.25), seed=1, method="spectral")
    assert means[0] == pytest.approx(float(cells.mean()), abs=0.01)
    assert np.isnan(means[1])


def test_a_drawn_seed_repeats_the_run():
    first = gpdgeo.simulate(NESTED, GRID, n=3)
    assert first.attrs["method"] == "circulant"
    assert first.rio.crs == GRID.rio.crs
    np.testing.assert_array_equal(gpdgeo.simulate(NESTED, GRID, n=2, seed=first.attrs["seed"]), first[:2])


def test_streams_differ_and_travel():
    one, other = (Fields.draw(parse_model(NESTED), 1, Space(None), stream) for stream in "ab")
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(one)).waves(2), one.waves(2))
    assert (one.waves(2)[:, 3] != other.waves(2)[:, 3]).all()


@pytest.mark.parametrize(
    ("model", "onto", "reason"),
    [
        ("1 Exp(5000)", GRID, "range is too long"),
        ("1 Exp(5, zonal=30)", GRID, "never dies out"),
        ("1 Exp(5)", GRID.chunk(20), "chunked"),
        ("1 Exp(5)", gpdgeo.grid((0, 0, 4, 4), 1, crs=4326), "lon/lat"),
        ("1 Exp(5)", points([[0, 0]]), "needs a grid"),
    ],
)
def test_what_cannot_be_exact_is_refused_or_named(model, onto, reason):
    with pytest.raises(InputError, match=reason):
        gpdgeo.simulate(model, onto, method="circulant")
    assert gpdgeo.simulate(model, onto).attrs["method"] == "spectral"


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"model": "1 Pow(1.5)"}, "needs a model with a sill"),
        ({"model": "1 Per(5)"}, "only along a line"),
        ({"model": "1 Lin(5)"}, "only along a line"),
        ({"model": "1 Cir(5)", "onto": points([[0, 0]], 4326)}, "only in a plane"),
        ({"model": "spherical"}, "no samples to fit"),
        ({"onto": 10}, "gpdgeo.grid"),
        ({"n": 0}, "n must be"),
        ({"seed": -1}, "seed must be"),
        ({"mean": np.nan}, "mean must be"),
        ({"method": "fft"}, "not known"),
    ],
)
def test_bad_input(change, message):
    with pytest.raises(InputError, match=message):
        gpdgeo.simulate(**{"model": NESTED, "onto": GRID} | change)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--resolution 1", "say where"),
        ("--resolution 1 --extent 0 0 9 9 --resume", "needs --seed"),
        ("--resolution 1 --extent 0 0 9 9 --method circulant --chunks 64", "tile by tile"),
    ],
)
def test_the_command_refuses(words, message, tmp_path, capsys):
    assert main(["simulate-field", "--model", NESTED, *words.split(), "-o", str(tmp_path / "a.tif")]) != 0
    assert message in capsys.readouterr().err


@pytest.mark.parametrize(
    "words",
    [
        "simulate a.gpkg --column z",
        "simulate-classes a.gpkg --column z",
        "simulate-from-image a.tif",
        "simulate-potts --classes 2 --beta 1 --shape 9 9",
    ],
)
def test_no_simulation_resumes_without_a_seed(words, tmp_path, capsys):
    assert main([*words.split(), "--resume", "-o", str(tmp_path / "b.tif")]) != 0
    assert "needs --seed" in capsys.readouterr().err


def test_the_count_is_recorded_as_realizations():
    attrs = gpdgeo.simulate(NESTED, GRID, n=2).attrs
    assert attrs["realizations"] == 2
    assert "n" not in attrs


def test_the_command_writes_a_band_for_each_realization(tmp_path, capsys):
    path = tmp_path / "fields.tif"
    where = [
        "--extent",
        "0",
        "0",
        "48",
        "40",
        "--resolution",
        "1",
        "--grid-crs",
        "EPSG:32632",
        "--n",
        "2",
        "--seed",
        "1",
    ]
    assert main(["simulate-field", "--model", NESTED, *where, "-o", str(path)]) == 0
    assert "circulant embedding, with seed 1" in capsys.readouterr().out
    np.testing.assert_allclose(
        gpdgeo.open_raster(path), gpdgeo.simulate(NESTED, GRID, n=2, seed=1), atol=1e-6
    )
