"""Sums against brute force, and verdicts on fields whose truth is known."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import rioxarray  # noqa: F401
import shapely
import xarray as xr
from scipy.spatial.distance import cdist

import gpdgeo
from gpdgeo.core import plotting
from gpdgeo.explore.stationarity import directions


def raster(values, width=1.0, height=1.0, south=0.0):
    rows, columns = values.shape
    centers = {"y": south + (np.arange(rows)[::-1] + 0.5) * height, "x": (np.arange(columns) + 0.5) * width}
    return xr.DataArray(values, centers, ("y", "x"), "z")


def points(xy, values, crs=None):
    return gpd.GeoDataFrame({"z": values}, geometry=gpd.points_from_xy(*xy.T), crs=crs)


def centers(array):
    return np.stack(np.meshgrid(array.x, array.y), axis=-1).reshape(-1, 2)


def field(xy, seed, reach, ratio=1.0):
    """An exponential field whose longest range is at azimuth 30."""
    sine, cosine = np.sin(np.radians(30)), np.cos(np.radians(30))
    turned = np.column_stack([xy @ [sine, cosine], xy @ [cosine, -sine] / ratio]) / reach
    noise = np.random.default_rng(seed).standard_normal(len(xy))
    return np.linalg.cholesky(np.exp(-cdist(turned, turned))) @ noise


def gappy(shape):
    draws = np.random.default_rng(0)
    return np.where(draws.random(shape) < 0.2, np.nan, 1e4 + draws.normal(size=shape).cumsum(axis=0))


@pytest.mark.parametrize("normalization", ["pairs", "cells"])
def test_covariance_map_equals_plain_sums_across_tiles(normalization):
    values = gappy((7, 530))
    array = raster(values, 1, 2).chunk({"x": 200})
    found = array.geostat.covariance_map(cutoff=4, normalization=normalization)
    deviations = values - np.nanmean(values)
    padded = np.pad(deviations, 4, constant_values=np.nan)
    assert found.covariance.shape == (5, 9)
    for north in range(-2, 3):
        for east in range(-4, 5):
            products = deviations * np.roll(padded, (north, -east), (0, 1))[4:-4, 4:-4]
            divisor = np.isfinite(products if normalization == "pairs" else values).sum()
            assert found.covariance.sel(dy=2 * north, dx=east) == pytest.approx(np.nansum(products) / divisor)
    assert found.plot(ax=plotting.offscreen_axes()).get_xlabel() == "Lag to the east"


def test_directional_correlograms_equal_plain_sums():
    array = raster(gappy((9, 11)))
    known = np.isfinite(array.values.ravel())
    xy, values = centers(array)[known], array.values.ravel()[known]
    z, (i, j) = (values - values.mean()) / values.std(), np.triu_indices(len(values), 1)
    lags, angles = np.hypot(*(xy[i] - xy[j]).T), np.degrees(np.arctan2(*(xy[i] - xy[j]).T))
    expected = [
        (z[i] * z[j])[
            (abs((angles - azimuth + 90) % 180 - 90) < 22.5) & (lags > low) & (lags <= low + 2)
        ].mean()
        for azimuth in (0, 45, 90, 135)
        for low in (0, 2)
    ]
    for found in (
        array.geostat.directional_correlogram(bins=[0, 2, 4]),
        points(xy, values).geostat.directional_correlogram("z", bins=[0, 2, 4]),
    ):
        np.testing.assert_allclose(found.table["correlation"], expected)


@pytest.mark.parametrize("form", ["points", "raster"])
@pytest.mark.parametrize("lonlat", [False, True])
def test_a_known_anisotropy_is_recovered(form, lonlat):
    cells = centers(raster(np.zeros((17, 17))))
    xy = cells if form == "raster" else np.random.default_rng(1).uniform(0, 17, (290, 2))
    values = np.exp(field(xy, 1, 6, 0.3))
    # At 60° north, a degree of longitude is half as long as one of latitude.
    step, south, crs = ([0.002, 0.001], 60, 4326) if lonlat else ([1, 1], 0, 3857)
    if form == "raster":
        found = raster(values.reshape(17, 17), *step, south).rio.write_crs(crs).geostat.anisotropy()
    else:
        found = points(xy * step + [0, south], values, crs).geostat.anisotropy("z")
    assert found.supported
    assert found.azimuth == pytest.approx(30, abs=8)
    assert found.ratio == pytest.approx(0.3, abs=0.12)


def test_isotropic_stationary_fields_raise_few_alarms():
    xy = np.random.default_rng(2).uniform(0, 1, (80, 2)) * [2, 1]
    frames = [points(xy, np.exp(field(xy, seed, 0.2))) for seed in range(4)]
    assert sum(frame.geostat.anisotropy("z").supported for frame in frames) <= 1
    assert sum(bool(frame.geostat.compare_regions("z", (1, 2)).differences) for frame in frames) <= 1


def test_a_shift_and_a_stretch_are_told_apart():
    xy = np.random.default_rng(3).uniform(0, 1, (200, 2))
    values, east = field(xy, 3, 0.04), xy[:, 0] > 0.5
    assert points(xy, values + 3 * east).geostat.compare_regions("z", east).differences == ["mean"]
    stretched = points(xy, values * (1 + 3 * east)).geostat.compare_regions("z", east)
    assert stretched.differences == ["variance", "semivariance"]


def test_every_form_of_regions_gives_the_plain_figures():
    array = raster(np.random.default_rng(4).normal(size=(8, 10)))
    xy, values = centers(array), array.values.ravel()
    frame, classes = points(xy, values).assign(side=xy[:, 0] > 5), raster((xy[:, 0] > 5).reshape(8, 10) + 7)
    halves = gpd.GeoDataFrame(geometry=[shapely.box(0, 0, 5, 8), shapely.box(5, 0, 10, 8)])
    expected = frame.groupby("side")["z"].agg(["size", "mean", "var"])
    gamma = [
        np.mean(np.r_[np.diff(half, axis=0).ravel(), np.diff(half, axis=1).ravel()] ** 2) / 2
        for half in np.hsplit(array.values, 2)
    ]
    results = [array.geostat.compare_regions(r, bins=[0, 1]) for r in ((1, 2), halves, classes)]
    results += [frame.geostat.compare_regions("z", r, bins=[0, 1]) for r in ((1, 2), halves, classes, "side")]
    for found in results:
        np.testing.assert_allclose(found.table, expected)
        np.testing.assert_allclose(found.variograms["gamma"], gamma)


def test_regions_merge_across_tiles():
    values = np.full((2, 600), np.nan)
    values[:, 490:530] = np.random.default_rng(5).normal(size=(2, 40))
    found = raster(values).chunk({"x": 250}).geostat.compare_regions((2, 1), bins=[0, 1])
    np.testing.assert_allclose(found.table, pd.DataFrame(values.T).agg(["count", "mean", "var"]).T)
    np.testing.assert_allclose(found.variograms["gamma"], np.nanmean(np.diff(values) ** 2, axis=1) / 2)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda a: (a * 0).geostat.anisotropy(), "no spatial structure"),
        (lambda a: (a * np.nan).geostat.covariance_map(), "at least 2 values"),
        (lambda a: a[:1].geostat.anisotropy(), "one line"),
        (lambda a: a[:3, :3].geostat.anisotropy(), "at least 30"),
        (lambda a: a.geostat.covariance_map(cutoff=0.1), "no two cells"),
        (lambda a: a.geostat.compare_regions((1, 1)), "needs 2 regions"),
        (lambda a: a.geostat.compare_regions(a), "at most 64"),
        (lambda a: a.geostat.compare_regions("soil"), "class raster"),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises(gpdgeo.InputError, match=message):
        call(raster(np.random.default_rng(6).normal(size=(4, 40))))


@pytest.mark.parametrize(("first", "side", "final"), [(0.05, 60, 1e-4), (0.5, 60, 0.5), (0.05, 20, 0.05)])
def test_only_a_doubtful_anisotropy_with_values_to_spare_is_fitted_again(monkeypatch, first, side, final):
    p_values = {1500: first, 6000: 1e-4}
    monkeypatch.setattr(directions, "_compare_fits", lambda *given: (30.0, 0.7, p_values[given[-1]]))
    assert raster(np.random.default_rng(7).normal(size=(side, side))).geostat.anisotropy().p_value == final
