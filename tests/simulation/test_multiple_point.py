"""Multiple-point simulation, from a training image and in the gaps of a map."""

import json

import geopandas as gpd
import numpy as np
import pytest
import xarray as xr
from scipy import ndimage

import gpdgeo
from gpdgeo import GeostatWarning, InputError
from gpdgeo.categorical.multipoint import engine, filling
from gpdgeo.categorical.multipoint.pattern_kernels import match, workspace
from gpdgeo.tools.cli import main

pytestmark = pytest.mark.filterwarnings("ignore:class .* covers:gpdgeo.GeostatWarning")


def as_map(values, crs=None, cell=1):
    template = gpdgeo.grid((0, 0, values.shape[1] * cell, values.shape[0] * cell), cell, crs=crs)
    return template.copy(data=values.astype("uint8")).assign_attrs(_FillValue=255)


def channels():
    y, x = np.indices((72, 72))
    return np.where((y + 3 * np.sin(x / 6 + y / 20)) % 14 < 4, 7, 3)


def patches(classes=3):
    return ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(classes, 80, 80)), (0, 2, 2)).argmax(
        0
    )


@pytest.mark.parametrize("shape", [(9, 7), (40, 131)])
def test_pattern_counts_equal_brute_force(shape):
    rng = np.random.default_rng(1)
    image = rng.choice([-1, 0, 1, 2], shape, p=[0.1, 0.6, 0.2, 0.1]).astype("int16")
    library = engine.build_library([image], 3, 2, np.zeros((1, 1), int), 999)
    planes, padded, counts = library.planes[0], np.pad(image, 10, constant_values=-1), np.zeros(3, int)
    work = workspace(planes, library.margin)
    for size in [*range(16)] * 4:
        offsets, classes = rng.integers(-10, 11, (size, 2)), rng.choice(3, size, p=[0.8, 0.1, 0.1])
        matches, skipped = image >= 0, 0
        for (down, across), k in zip(offsets + 10, classes, strict=True):
            left = matches & (padded[down : down + shape[0], across : across + shape[1]] == k)
            matches, skipped = (left, skipped) if left.any() else (matches, skipped + 1)
        expected = np.bincount(image[matches], minlength=3)
        events = np.column_stack([offsets @ [library.stride, 1], classes])
        assert match(planes, library.margin, events, False, work, counts)[1] == skipped
        np.testing.assert_array_equal(counts, expected)
        match(planes, library.margin, events, True, work, counts)
        np.testing.assert_allclose(counts / counts.sum(), expected / expected.sum())


def test_channels_cross_the_map_and_nodata_is_no_class():
    values = channels()
    values[20:35, 20:40] = 255
    result = as_map(values).geostat.simulate_classes(gpdgeo.grid((0, 0, 60, 60), 1), n=3, seed=1).values
    assert set(np.unique(result)) == {3, 7}
    assert (result == 7).mean() == pytest.approx(4 / 14, abs=0.03)
    bodies = [ndimage.label(cells == 7)[0] for cells in result]
    assert np.mean([np.isin(b[b > 0], np.intersect1d(b[:, 0], b[:, -1])).mean() for b in bodies]) > 0.8


@pytest.mark.parametrize(("crs", "cell"), [("EPSG:32633", 10), ("EPSG:4326", 0.01)])
def test_samples_are_honored_and_shape_their_surroundings(crs, cell):
    values = channels()
    image = as_map(values, crs, cell).assign_attrs(class_names={3: "clay", 7: "sand"})
    rows, columns = np.divmod(np.random.default_rng(2).choice(72 * 72, 150, replace=False), 72)
    points = gpd.points_from_xy(image.x[columns], image.y[rows], crs=crs)
    samples = gpd.GeoDataFrame(
        {"soil": np.where(values[rows, columns] == 7, "sand", "clay")}, geometry=points
    )
    result = image.geostat.simulate_classes(samples=samples.to_crs(3857), column="soil", n=2, seed=0)
    assert (result.values[:, rows, columns] == values[rows, columns]).all()
    assert (result.values == values).mean() > 0.8  # By chance, 0.59.
    assert result.rio.crs == image.rio.crs


def test_a_shared_cell_votes_and_outsiders_are_counted():
    points = gpd.points_from_xy([2.1, 2.2, 2.5, 99], [2.1, 2.2, 2.5, 0])
    samples, onto = gpd.GeoDataFrame({"k": [7, 7, 3, 3]}, geometry=points), gpdgeo.grid((0, 0, 8, 8), 1)
    with pytest.warns(GeostatWarning, match="1 sample beyond"), pytest.warns(match="overrules 1 sample"):
        result = as_map(channels()).geostat.simulate_classes(onto, samples=samples, column="k", seed=0)
    assert result.sel(x=2.5, y=2.5) == 7


def test_the_servo_reaches_a_target_or_says_so():
    result = as_map(patches()).geostat.simulate_classes(proportions={0: 45, 1: 35, 2: 20}, n=2, seed=0)
    shares = np.bincount(result.values.ravel()) / result.size
    np.testing.assert_allclose(shares, [0.45, 0.35, 0.2], atol=0.03)
    np.testing.assert_allclose(
        [*json.loads(result.attrs["realized_proportions"]).values()], shares, atol=1e-6
    )
    with pytest.warns(GeostatWarning, match="its target is (5|95).0%"):
        as_map(np.indices((20, 20)).sum(0) % 2).geostat.simulate_classes(proportions={0: 5, 1: 95}, seed=0)


def test_a_realization_depends_on_its_seed_and_number_alone():
    simulate, onto = as_map(channels()).geostat.simulate_classes, gpdgeo.grid((0, 0, 30, 20), 1)
    onto[:3] = np.nan
    three = simulate(onto, n=3)
    lazy = simulate(onto.chunk(7), n=2, seed=three.attrs["seed"])
    assert lazy.chunks
    np.testing.assert_array_equal(lazy, three[:2])
    assert ((three == three.rio.nodata) == onto.isnull()).all()
    assert (three[0] != three[1]).any()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"onto": gpdgeo.grid((0, 0, 1e5, 1e5), 1, chunks="auto")}, "sequential"),
        ({"n": 10**5, "onto": gpdgeo.grid((0, 0, 200, 200), 1)}, "Ask for at most"),
        ({"onto": 5}, "must be a raster"),
        ({"column": "k"}, "go together"),
        ({"proportions": {3: 0.5, 8: 0.5}}, "image lacks: 8"),
        ({"levels": 9}, "levels"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(InputError, match=message):
        as_map(channels()).geostat.simulate_classes(**options)


def test_limits_of_the_fill(monkeypatch):
    values = np.random.default_rng(0).integers(40, size=(40, 40))
    with pytest.raises(InputError, match="up to 32 classes"):
        as_map(values).geostat.fill_classes(gaps=[0], method="mps")
    monkeypatch.setattr(filling, "MAX_GAP_CELLS", 100)
    with pytest.raises(InputError, match="sequential"):
        as_map(channels()).geostat.fill_classes(gaps=[7], method="mps")


def test_roads_carry_on_through_gaps_in_any_chunks():
    values = np.zeros((70, 400))
    values[33], values[:, 371] = 1, 2
    gaps = np.zeros(values.shape, bool)
    gaps[24:42, 116:140] = gaps[6:22, 362:380] = True  # The first lies in two training squares.
    raster, options = as_map(np.where(gaps, 255, values)), {"method": "mps", "probabilities": True, "n": 26}
    result = raster.geostat.fill_classes(**options)
    np.testing.assert_array_equal(result["classes"], values)
    assert (result["realizations"].values[:, gaps & (values > 0)] > 0).mean() > 0.95
    shares = (result["realizations"][:25] == result["class"]).mean("realization")
    np.testing.assert_allclose(result["probability"], shares.transpose("class", ...), atol=1e-6)
    xr.testing.assert_identical(raster.chunk(37).geostat.fill_classes(**options).compute(), result)


def test_the_command_writes_what_the_function_returns(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    image = as_map(channels(), "EPSG:32633")
    gpdgeo.write_raster(image, "image.tif")
    samples = gpd.GeoDataFrame({"k": [7]}, geometry=gpd.points_from_xy([4.5], [5.5]), crs=32633)
    samples.to_file("wells.gpkg")
    words = "image.tif --extent 0 0 30 20 --samples wells.gpkg --column k --proportions 3=70%,7=30% --n 2"
    assert main(f"simulate-from-image {words} --seed 4 -o out.tif".split()) == 0
    onto, shares = gpdgeo.grid((0, 0, 30, 20), 1, crs=32633), {3: 70, 7: 30}
    expected = image.geostat.simulate_classes(
        onto, samples=samples, column="k", proportions=shares, n=2, seed=4
    )
    np.testing.assert_array_equal(gpdgeo.open_raster("out.tif"), expected)
