"""Point patterns against spatstat and closed forms."""

from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from numpy.testing import assert_allclose
from scipy.integrate import cumulative_trapezoid

import gpdgeo
from gpdgeo import GeostatWarning, InputError
from gpdgeo.patterns import clark_evans, intensity, quadrat_test, ripley, simulate_points

REFERENCE = Path(__file__).parents[1] / "reference"
VALUES = pd.read_csv(REFERENCE / "patterns.csv")
POINTS = pd.read_csv(REFERENCE / "patterns_points.csv")
BOX = (0, 0, 10, 8)
ISLANDS = shapely.from_wkt(
    "MULTIPOLYGON (((0 0, 7 1, 6 8, 4 5, 1 7, 0 0), (2 2, 3 4, 4 2, 2 2)), "
    "((7.5 1, 10 2, 9.5 7, 7.5 6, 7.5 1)))"
)


def frame_of(x, y, **columns):
    return gpd.GeoDataFrame(columns, geometry=gpd.points_from_xy(x, y))


@pytest.fixture(params=["rectangle", "irregular"])
def case(request):
    rows, values = POINTS[POINTS.window == request.param], VALUES[VALUES.window == request.param]
    spatstat = {what: group.value.to_numpy() for what, group in values.groupby("what")}
    window = BOX if request.param == "rectangle" else ISLANDS
    return frame_of(rows.x, rows.y, kind=rows.type.to_numpy()), window, spatstat


def curve(frame, function, window, cutoff, **options):
    found = ripley(frame, function, window=window, cutoff=cutoff, bins=10, simulations=0, **options)
    return found.table.observed.to_numpy()


@pytest.mark.parametrize("correction", ["isotropic", "border", "none"])
def test_k_equals_spatstat(case, correction):
    frame, window, spatstat = case
    cross = curve(frame, "K", window, 2, correction=correction, column="kind")
    assert_allclose(curve(frame, "K", window, 2, correction=correction), spatstat[f"K {correction}"], 1e-8)
    assert_allclose(cross, spatstat[f"cross {correction}"], 1e-8)
    assert_allclose(curve(frame, "L", window, 2), spatstat["L isotropic"], 1e-8)


@pytest.mark.parametrize("correction", ["kaplan-meier", "border", "none"])
@pytest.mark.parametrize(("function", "slack"), [("G", 2e-4), ("F", 0.01)])
def test_nearest_distances_agree_with_spatstat(case, function, slack, correction):
    frame, window, spatstat = case
    found = curve(frame, function, window, 1, correction=correction)
    assert_allclose(found, spatstat[f"{function} {correction}"], atol=slack)


def test_the_tests_equal_spatstat(case):
    frame, window, spatstat = case
    found = quadrat_test(frame, window=window, quadrats=(4, 3), simulations=39)
    assert_allclose([found.statistic, found.expected, found.p_value], spatstat["quadrat"], 1e-5)
    for correction in ("none", "donnelly") if window is BOX else ("none",):
        ratio = clark_evans(frame, window=window, correction=correction, simulations=0).statistic
        assert_allclose(ratio, spatstat[f"clark-evans {correction}"], 1e-8)


@pytest.mark.parametrize("correction", ["diggle", "uniform", "none"])
def test_intensity_agrees_with_spatstat(case, correction):
    frame, window, spatstat = case
    found = intensity(frame, frame[:12], window=window, bandwidth=0.8, correction=correction)
    assert_allclose(found.intensity, spatstat[f"intensity {correction}"], 0.005)


def test_the_automatic_map_holds_every_point_in_any_chunks(case):
    frame, window, spatstat = case
    whole = intensity(frame, gpdgeo.grid(BOX, 0.05), window=window)
    assert_allclose(whole.bandwidth, spatstat["bandwidth"], 0.15)
    assert_allclose(whole.sum() * 0.05**2, len(frame), 0.005)
    lazy = intensity(frame, gpdgeo.grid(BOX, 0.05, chunks=90), window=window, bandwidth=whole.bandwidth)
    assert lazy.chunks
    np.testing.assert_array_equal(lazy, whole)


def test_points_on_the_boundary_are_weighted_by_the_angle_inside():
    # A quarter of the circle about the corner is inside, and half of that about the other point.
    assert_allclose(curve(frame_of([0, 1], [0, 0]), "K", BOX, 2)[-1], 80 * (4 + 2) / 2)


def test_envelopes_reject_one_random_pattern_in_twenty():
    rejected = 0
    for seed in range(120):
        points = simulate_points(BOX, 40, seed=seed)
        found = ripley(points, window=BOX, simulations=19, bins=20, seed=seed)
        table = found.table
        leaves = ((table.observed < table.envelope_low) | (table.observed > table.envelope_high)).any()
        assert found.p_value <= 0.05 or not leaves
        rejected += found.p_value <= 0.05
    assert 2 <= rejected <= 12


def overlap(r, radius):
    half = np.minimum(r / (2 * radius), 1)
    return 2 * radius**2 * (np.arccos(half) - half * np.sqrt(1 - half**2))


@pytest.mark.parametrize("process", ["poisson", "thomas", "matern", "hard-core"])
def test_simulations_have_their_theoretical_k(process):
    n, radius, r = 20_000, 0.02, np.linspace(0, 0.1, 2001)
    rate, disc, correlation = n / ISLANDS.area, np.pi * radius**2, np.ones(len(r))
    if process == "thomas":
        correlation += np.exp(-(r**2) / (4 * radius**2)) / (4 * disc * rate / 10)
    elif process == "matern":
        correlation += overlap(r, radius) / (disc**2 * rate / 10)
    elif process == "hard-core":
        before, union = -np.log(1 - rate * disc) / disc, 2 * disc - overlap(np.maximum(r, radius), radius)
        both = 2 * (union * rate * disc + disc * np.expm1(-before * union)) / (disc * union * (union - disc))
        correlation = np.where(r > radius, both / rate**2, 0)
    points = simulate_points(
        ISLANDS, n, process=process, radius=None if process == "poisson" else radius, seed=3
    )
    assert_allclose(len(points), n, 0.06)
    theory = cumulative_trapezoid(2 * np.pi * r * correlation, r, initial=0)[::200]
    assert_allclose(curve(points, "K", ISLANDS, 0.1), theory, 0.06, 1e-5)


def test_lon_lat_across_the_antimeridian_is_measured_in_meters():
    window = gpd.GeoSeries([shapely.box(-5e3, -4e3, 5e3, 4e3)], crs="+proj=aeqd +lat_0=60 +lon_0=180")
    points = simulate_points(window, 200, process="thomas", radius=300, seed=1)
    degrees = points.to_crs(4326)
    assert_allclose(curve(degrees, "K", window.to_crs(4326), 1000), curve(points, "K", window, 1000), 1e-3)
    surface = intensity(degrees, window=window, bandwidth=500)
    assert max(surface.shape) <= 257
    assert_allclose(surface.mean() * 8e7, len(points), 0.02)
    assert "clustered" in ripley(degrees, "F", window=window, simulations=19).reading


def test_what_is_assumed_or_left_out_is_reported():
    frame = frame_of([1, 1, 2, 5, 3, 20], [1, 1, 6, 2, 3, 1])
    with pytest.warns(GeostatWarning) as said:
        found = clark_evans(frame, window=BOX, duplicates="drop", simulations=0)
    assert len(said) == 2
    assert (found.n, found.attrs["points_outside"], found.attrs["points_repeated"]) == (4, 1, 1)
    with pytest.warns(GeostatWarning, match="no window"):
        assert "hull" in ripley(frame[1:], simulations=0).attrs["window"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"window": (50, 50, 60, 60)}, "holds 0 of"),
        ({"window": (1, 2, 3)}, "neither polygons nor bounds"),
        ({"window": "hull"}, "in a line"),
        ({"simulations": 5}, "too few"),
        ({"cutoff": 100}, "diagonal"),
        ({"column": ["a", "b", "c"]}, "two different types"),
    ],
)
def test_bad_input_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        ripley(frame_of([1, 2, 3], [1, 2, 3]), **{"window": BOX} | options)


def test_the_whole_globe_is_refused():
    with pytest.raises(InputError, match="hemisphere"):
        simulate_points((-180, -90, 180, 90), 10, crs=4326)


def test_a_cutoff_in_degrees_is_flagged():
    points = gpdgeo.datasets.load("meuse").to_crs(4326)
    with pytest.warns(gpdgeo.GeostatWarning, match="meters for lon/lat"):
        points.geostat.ripley("K", window="box", cutoff=0.005, simulations=0)
