"""Slips that would give a believable wrong answer, and figures that could be misread."""

import numpy as np
import pytest
import xarray as xr

import gpdgeo
from gpdgeo import GeostatWarning, InputError


@pytest.fixture(scope="module")
def counties():
    return gpdgeo.datasets.load("nc_sids").to_crs(4326)


@pytest.fixture
def cover():
    codes = np.random.default_rng(0).integers(1, 4, (8, 8))
    return xr.DataArray(codes, dims=("y", "x"), attrs={"class_names": {1: "wood", 2: "crop", 3: "town"}})


@pytest.mark.parametrize("method", ["moran", "geary", "local_moran", "correlogram"])
def test_class_codes_taken_for_quantities_get_a_warning(cover, method):
    with pytest.warns(GeostatWarning, match="named classes, such as 'wood'"):
        getattr(cover.geostat, method)(permutations=99)


def test_join_counts_and_two_classes_get_no_warning(cover):
    assert "wood:wood" in cover.geostat.join_counts(permutations=0).table.index
    two = cover.clip(1, 2).assign_attrs(class_names={1: "wood", 2: "open"})
    assert two.geostat.moran(permutations=0).n == 64


def test_swapped_cases_and_population_get_a_warning(counties):
    with pytest.warns(GeostatWarning, match="may be swapped"):
        counties.geostat.moran("BIR74", population=counties["SID74"] + 1, permutations=0)


def test_distances_in_degrees_are_told_the_unit(counties):
    with pytest.warns(GeostatWarning, match="meters, not degrees"):
        counties.geostat.weights("distance_band", radius=1)
    with pytest.raises(InputError, match=r"longer cutoff \(in m\)"):
        counties.geostat.correlogram("SID74", cutoff=3)


def test_a_correlogram_prints_long_distances_in_full(counties):
    found = counties.geostat.correlogram("SID74", cutoff=300_000, bins=3, permutations=0)
    for text in (repr(found), found._repr_html_()):
        assert "200,000" in text
        assert "e+05" not in text


def test_a_p_value_that_underflows_is_not_printed_as_zero():
    slope = xr.DataArray(np.indices((60, 60)).sum(axis=0), dims=("y", "x"))
    assert "< 1e-300" in repr(slope.geostat.correlogram(order=1, permutations=0))


def test_notebook_figures_stay_apart_without_a_style_sheet(cover):
    page = cover.geostat.join_counts(permutations=19)._repr_html_()
    assert "<td>" not in page
    assert 'padding-left:1em">19 permutations' in page
