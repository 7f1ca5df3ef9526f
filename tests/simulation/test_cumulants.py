import itertools
import math

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal

import gpdgeo
from gpdgeo import GeostatWarning, InputError
from gpdgeo.simulation.high_order import estimate
from gpdgeo.tools.cli import main

STEPS = {"east": (0, 1), "north": (-1, 0), "west": (0, -1), "southwest": (1, -1)}


def raster(cells):
    return xr.DataArray(cells, dims=("realization", "y", "x")[-cells.ndim :])


def partitions(items):
    if not items:
        yield []
        return
    for rest in partitions(items[1:]):
        yield [[items[0]], *rest]
        yield from ([*rest[:i], [items[0], *part], *rest[i + 1 :]] for i, part in enumerate(rest))


def brute_force(cells, directions, lags):
    """The definition: a sum over the partitions of the points, of products of raw moments."""
    offsets = [(0, 0), *(np.multiply(STEPS[name], lag) for name, lag in zip(directions, lags, strict=True))]
    known = {place: value for place, value in np.ndenumerate(cells) if not np.isnan(value)}
    rows = np.array([[known.get((i + a, j + b), np.nan) for a, b in offsets] for i, j in known])
    rows = rows[~np.isnan(rows).any(axis=1)]
    return len(rows), sum(
        (-1) ** (len(parts) - 1)
        * math.factorial(len(parts) - 1)
        * math.prod(rows[:, part].prod(axis=1).mean() for part in parts)
        for parts in partitions(list(range(len(offsets))))
    )


@pytest.fixture
def cells():
    rng = np.random.default_rng(0)
    return np.where(rng.random((15, 19)) < 0.15, np.nan, rng.gamma(2, size=(15, 19)).cumsum(axis=1) % 7)


@pytest.mark.parametrize("directions", [("east", "north"), ("north", "southwest", "east")])
@pytest.mark.parametrize("threshold", [None, 4])
def test_it_equals_a_brute_force_sum(cells, directions, threshold, monkeypatch):
    monkeypatch.setattr(estimate, "_SIDE", 6)
    cells[:6, :6] = np.nan
    found = raster(cells).geostat.cumulants(directions=directions, lags=2, step=2, threshold=threshold)
    measured = cells if threshold is None else (cells > threshold) + 0 * cells
    for index in itertools.product(range(3), repeat=len(directions)):
        count, expected = brute_force(measured, directions, 2 * np.array(index))
        assert found.counts.values[index] == count
        assert_allclose(found.values.values[index], expected, atol=1e-9)


def test_chunks_layout_and_a_large_mean_change_nothing(cells):
    maps = raster(np.array([cells, cells**2])).assign_coords(y=np.arange(15.0)[::-1])
    found = maps.geostat.cumulants(order=4).values
    assert_array_equal(maps.chunk(realization=1, y=4, x=7).geostat.cumulants(order=4).values, found)
    assert_array_equal(maps[1].sortby("y").T.geostat.cumulants(order=4).values, found[1])
    assert_allclose((maps + 1e7).geostat.cumulants(order=4).values, found, rtol=1e-5, atol=1e-5)


@pytest.mark.parametrize("order", [3, 4])
def test_it_vanishes_for_a_gaussian_field_and_not_for_its_square(order):
    noise, f = np.random.default_rng(2).normal(size=(24, 96, 96)), np.fft.fftfreq(96)
    fields = np.fft.ifft2(np.fft.fft2(noise) * np.exp(-20 * (f**2 + f[:, None] ** 2))).real

    def scores(cells):
        found = raster(cells).geostat.cumulants(order=order, lags=3).values
        return abs(found.mean("realization") / found.std("realization", ddof=1)) * 24**0.5

    assert scores(fields).max() < 4
    assert scores(fields**2).max() > 10


def test_a_class_at_lag_zero_has_bernoulli_cumulants():
    rock = gpdgeo.datasets.load("jura_rock")
    p = float((rock == 2).sum() / (rock != rock.attrs["_FillValue"]).sum())
    third, fourth = (rock.geostat.cumulants(classes=2, order=order, lags=2) for order in (3, 4))
    assert_allclose(third.values[0, 0], p * (1 - p) * (1 - 2 * p))
    assert_allclose(fourth.values[0, 0, 0], p * (1 - p) * (1 - 6 * p * (1 - p)))
    assert fourth.misfit(fourth) == 0
    assert len(fourth.plot(fourth, figure=Figure()).axes) == 8
    with pytest.raises(InputError, match="same template"):
        third.misfit(fourth)
    with pytest.raises(InputError, match="classes="):
        rock.geostat.cumulants()
    with pytest.warns(GeostatWarning, match="no cell is in class 77"):
        rock.geostat.cumulants(classes=77, lags=1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"order": 5}, "from 3 to 4"),
        ({"order": 4, "directions": ["east", "north"]}, "three for order 4"),
        ({"directions": ["east", "nort"]}, "Did you mean 'north'"),
        ({"lags": 15}, "only 15 across"),
    ],
)
def test_bad_input(cells, options, message):
    with pytest.raises(InputError, match=message):
        raster(cells).geostat.cumulants(**options)


def test_the_command_compares_with_a_reference(cells, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    image = gpdgeo.grid((0, 0, 19, 15), 1, crs=32632) + cells
    gpdgeo.write_raster(image, "image.tif")
    gpdgeo.write_raster(xr.concat([image, 2 * image], "realization"), "maps.tif")
    assert main(["cumulants", "maps.tif", "--reference", "image.tif", "--lags", "2", "-o", "out.csv"]) == 0
    table = pd.read_csv("out.csv")
    assert_allclose(table["cumulant"], table["reference"] * 8 ** table["realization"])
