"""MCS and MCRF against their formulas, cell by cell, under models of every kind."""

import math

import numpy as np
import pytest
import xarray as xr

from gpdgeo import InputError
from gpdgeo.categorical import fill_classes
from gpdgeo.categorical.classmap import ClassMap
from gpdgeo.categorical.sectors import nearest_by_sector
from gpdgeo.categorical.transiograms import MarkovModel, model_for_map

pytestmark = pytest.mark.filterwarnings("ignore:.*form a collar:gpdgeo.GeostatWarning")

ANISOTROPIC = MarkovModel.from_lengths([2, 0, 1], [0.4, 0.3, 0.3], [200, 150, 120], azimuth=30, ratio=0.3)


def data_around(known, values, place, cell):
    """Distance, azimuth and class of the known cells: nearest first, then northern, then western."""
    south, east = ((known - place) * cell[::-1]).T
    order = np.argsort(south**2 + east**2, kind="stable")
    return (
        np.hypot(east, south)[order],
        np.degrees(np.arctan2(east, -south))[order] % 360,
        values[*known[order].T],
    )


def first_by_sector(azimuths, sectors):
    return np.unique((azimuths.round(6) + 180 / sectors) // (360 / sectors) % sectors, return_index=True)


@pytest.fixture(params=["markov", "spherical", "anisotropic"])
def model(request):
    return ANISOTROPIC if request.param == "anisotropic" else request.param


@pytest.mark.parametrize(("cell", "neighbors"), [((10, 10), 8), ((10, 20), "all")])
def test_mcs_multiplies_transitions_to_the_data(as_map, patches, model, cell, neighbors):
    values = patches((14, 17), gaps=0.6)
    raster, known = as_map(values, cell=cell), np.argwhere(values != 255)
    fitted = model_for_map(ClassMap.from_array(raster), model, 0)
    result = fill_classes(raster, method="mcs", model=model, neighbors=neighbors, probabilities=True)
    used = slice(None if neighbors == "all" else neighbors)
    for place in np.argwhere(values == 255)[::2]:
        distances, azimuths, classes = (a[used] for a in data_around(known, values, place, cell))
        weights = fitted.proportions * fitted(distances, azimuths)[range(len(classes)), :, classes].prod(
            axis=0
        )
        np.testing.assert_allclose(
            result["probability"].values[:, *place], weights / weights.sum(), atol=1e-4
        )


@pytest.mark.parametrize(("cell", "sectors"), [((10, 10), 4), ((10, 20), 7)])
def test_mcrf_arrives_from_the_nearest_datum(as_map, patches, model, cell, sectors):
    values = patches((14, 17), gaps=0.6)
    raster, known = as_map(values, cell=cell), np.argwhere(values != 255)
    fitted = model_for_map(ClassMap.from_array(raster), model, 0)
    result = fill_classes(raster, method="mcrf", model=model, sectors=sectors, probabilities=True)
    for place in np.argwhere(values == 255)[::2]:
        distances, azimuths, classes = data_around(known, values, place, cell)
        first, *others = sorted(first_by_sector(azimuths, sectors)[1], key=distances.__getitem__)
        weights = fitted(distances[first], azimuths[first] + 180)[classes[first]]
        weights = weights * math.prod(fitted(distances[i], azimuths[i])[:, classes[i]] for i in others)
        np.testing.assert_allclose(
            result["probability"].values[:, *place], weights / weights.sum(), atol=1e-5
        )


@pytest.mark.parametrize(
    ("share", "sectors", "aspect"), [(0.03, 4, 1), (0.2, 8, 1), (0.2, 2, 3), (0.6, 16, 0.5)]
)
def test_the_sector_search_finds_the_nearest_cells_in_reach(share, sectors, aspect):
    rng = np.random.default_rng(0)
    cells = np.where(rng.random((20, 22)) < share, np.arange(440).reshape(20, 22), -1).astype("int16")
    known = np.argwhere(cells >= 0)
    results = nearest_by_sector(cells, *np.nonzero(cells < 0), sectors, 7, float(aspect))
    for place, found in zip(np.argwhere(cells < 0), results, strict=True):
        _, azimuths, classes = data_around(
            known[((known - place) ** 2).sum(axis=1) <= 49], cells, place, (1, aspect)
        )
        held, first = first_by_sector(azimuths, sectors)
        expected = np.full(sectors, -1)
        expected[held.astype(int)] = classes[first]
        assert found[:, 0].tolist() == expected.tolist() == cells[*(place + found[:, 1:]).T].tolist()


def test_all_data_gives_the_same_in_any_chunks_and_has_a_limit(as_map, patches):
    raster, options = as_map(patches((50, 60))), {"method": "mcs", "neighbors": "all", "probabilities": True}
    for chunks in (7, {"y": 23, "x": -1}, -1):
        xr.testing.assert_identical(
            fill_classes(raster.chunk(chunks), **options).compute(), fill_classes(raster, **options)
        )
    with pytest.raises(InputError, match=r"at most 1,600 cells with 100 classes.*neighbors=8"):
        fill_classes(
            as_map(np.random.default_rng(0).integers(101, size=(50, 50)), nodata=100), gaps=[100], **options
        )


def test_a_saved_anisotropic_model_stretches_the_realizations(as_map, tmp_path):
    model = MarkovModel.from_lengths([0, 1], [0.5, 0.5], [200, 200], azimuth=45, ratio=0.2)
    values = np.full((200, 200), 255)
    values[0, :2] = 0, 1
    result = fill_classes(
        as_map(values), gaps=values == 255, method="nearest", n=1, model=model.save(tmp_path / "model.json")
    )
    drawn = result["realizations"].values[0]
    assert (drawn[2:, :-2] != drawn[:-2, 2:]).mean() < 0.85 * (drawn[2:, 2:] != drawn[:-2, :-2]).mean()
    assert (result.attrs["azimuth"], result.attrs["realizations"]) == (45, 1)
