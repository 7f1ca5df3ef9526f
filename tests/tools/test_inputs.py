import geopandas as gpd
import xarray as xr

from gpdgeo import datasets
from gpdgeo.tools import arguments, inputs
from gpdgeo.tools.declaration import Tool


def options(parameters, *words):
    return arguments.parse(Tool("t", "", "", "", "", "", print, parameters), list(map(str, words)))[0]


def test_reading_options_reach_the_reader(tmp_path):
    file = tmp_path / "t.csv"
    file.write_text("p;q;v\n1;2;1,500\n3;4;-9999\n")
    words = ["--x", "p", "--y", "q", "--crs", "EPSG:28992", "--nodata", "-9999", "--decimal", ","]
    frame = inputs.load_vector(options(inputs.vector_input(""), file, *words))
    assert (frame.crs.to_epsg(), list(frame.geometry.x), list(frame["v"].dropna())) == (28992, [1, 3], [1.5])


def test_a_band_is_chosen_by_number():
    band = inputs.load_raster(options(inputs.raster_input(""), datasets.path("olinda"), "--band", 2))
    assert (band.values == datasets.load("olinda").values[1]).all()


def test_a_layer_is_a_raster_or_features(tmp_path):
    lattice = tmp_path / "lattice.csv"
    lattice.write_text("x,y,z\n0,0,1\n1,0,2\n0,1,3\n1,1,4\n")
    assert isinstance(inputs.load_layer(lattice), gpd.GeoDataFrame)
    assert isinstance(inputs.load_layer(datasets.path("meuse")), gpd.GeoDataFrame)
    assert isinstance(inputs.load_layer(datasets.path("jura_rock")), xr.DataArray)
