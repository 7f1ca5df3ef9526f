import numpy as np
import pytest
import rasterio
import rioxarray
import xarray as xr
from affine import Affine

from gpdgeo import InputError
from gpdgeo.core.legend import Legend

TABLE = """<GDALRasterAttributeTable>
<FieldDefn index="0"><Name>VALUE</Name><Type>0</Type><Usage>0</Usage></FieldDefn>
<FieldDefn index="1"><Name>COUNT</Name><Type>0</Type><Usage>1</Usage></FieldDefn>
<FieldDefn index="2"><Name>COVER</Name><Type>2</Type><Usage>0</Usage></FieldDefn>
<Row index="0"><F>2</F><F>40</F><F>forêt</F></Row>
</GDALRasterAttributeTable>"""
CATEGORIES = "<CategoryNames><Category/><Category/><Category>forêt</Category></CategoryNames>"


def legend_of(**attrs):
    return Legend.of(xr.DataArray([[1]], attrs=attrs))


@pytest.fixture
def paletted(tmp_path):
    path = tmp_path / "map.tif"
    with rasterio.open(path, "w", "GTiff", 2, 1, 1, None, Affine.scale(2, -2), "uint8", 255) as file:
        file.write(np.array([[[0, 2]]], "uint8"))
        file.write_colormap(1, {0: (0, 0, 0), 1: (0, 0, 255), 2: (0, 128, 0)})
    return path


def test_attributes_round_trip():
    legend = Legend({-3: "#010203", 65535: "#0a0b0c80"}, {-3: 'wet "land", 湿地'})
    assert legend_of(**legend.attrs()) == legend
    assert Legend().attrs() == {}


def test_plain_dicts_and_tuples():
    legend = legend_of(palette={1: (255, 0, 0, 255), "2": "#00FF00"}, class_names={np.uint8(1): "town"})
    assert legend == Legend({1: "#ff0000", 2: "#00ff00"}, {1: "town"})


@pytest.mark.parametrize("values", [np.array([10, 20]), [10, 20], "{10,20}"])
def test_cf_flags(values):
    assert legend_of(flag_values=values, flag_meanings="crop water").names == {10: "crop", 20: "water"}


@pytest.mark.parametrize("palette", ["viridis", {1: "red"}, {1.5: "#000000"}, {1: (300, 0, 0)}])
def test_bad_palette(palette):
    with pytest.raises(InputError, match="palette"):
        legend_of(palette=palette)


@pytest.mark.parametrize("masked", [False, True])
@pytest.mark.parametrize("xml", [TABLE, CATEGORIES])
def test_falls_back_on_the_source(paletted, xml, masked):
    sidecar = f'<PAMDataset><PAMRasterBand band="1">{xml}</PAMRasterBand></PAMDataset>'
    paletted.with_suffix(".tif.aux.xml").write_text(sidecar, encoding="utf-8")
    with rioxarray.open_rasterio(paletted, masked=masked) as array:
        assert Legend.of(array) == Legend({0: "#000000", 1: "#0000ff", 2: "#008000"}, {2: "forêt"})


def test_a_source_that_is_gone(paletted):
    with rioxarray.open_rasterio(paletted) as array:
        array.load()
    paletted.unlink()
    assert not Legend.of(array)


@pytest.mark.parametrize("codes", [range(-5, 40), range(10, 110, 10), (11, 21, 22, 23, 31, 41, 42, 81, 82)])
def test_default_colors_differ(codes):
    assert len({Legend().color(code) for code in codes}) == len(codes)
