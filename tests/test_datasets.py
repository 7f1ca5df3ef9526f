"""Expected values are those that R prints for the same data sets."""

import json

import pytest
import rasterio

from gpdgeo import InputError, datasets


@pytest.mark.parametrize(
    ("name", "rows", "crs"),
    [
        ("meuse", 155, "EPSG:28992"),
        ("jura", 259, None),
        ("jura_validation", 100, None),
        ("coalash", 208, None),
        ("walker", 470, None),
        ("nc_sids", 100, "EPSG:4267"),
        ("columbus", 49, None),
    ],
)
def test_features(name, rows, crs):
    frame = datasets.load(name)
    assert (len(frame), frame.crs) == (rows, crs)


def test_values_keep_full_precision():
    assert datasets.load("meuse")["zinc"].sum() == 72806
    assert datasets.load("jura")["long"][0] == 6.8504133587197895
    assert datasets.load("nc_sids")["rate74"][0] == 1000 / 1091


def test_grid_cells_lie_where_r_has_them():
    meuse = datasets.load("meuse_grid")
    cell = meuse.sel(x=179660, y=331860)
    assert (cell["dist"], cell["soil"], cell["ffreq"]) == (0.124805, 1, 2)
    assert (meuse["dist"].count(), meuse.rio.crs) == (3103, "EPSG:28992")
    cell = datasets.load("walker_grid").sel(x=125, y=253)
    assert (cell["U"], cell["V"]) == (1.748, 44.66)


def test_class_maps_carry_names_and_colors():
    rock = datasets.load("jura_grid")["rock"]
    names = json.loads(rock.attrs["class_names"])
    assert (rock.dtype, rock.rio.nodata, rock.chunks) == ("uint8", 255, None)
    assert [(rock == int(code)).sum() for code in names] == [1185, 2036, 1628, 316, 792]
    assert names[str(rock.sel(x=3, y=3.65, method="nearest").item())] == "Sequanian"
    assert json.loads(rock.attrs["palette"]).keys() >= names.keys()
    assert rock.identical(datasets.load("jura_rock"))


@pytest.mark.parametrize("name", ["meuse_grid", "jura_grid", "walker_grid"])
def test_a_grid_file_has_a_band_for_each_variable(name):
    grid = datasets.load(name)
    with rasterio.open(datasets.path(name)) as file:
        assert file.descriptions == tuple(grid)
        assert file.read().tobytes() == grid.to_dataarray().to_numpy().tobytes()


def test_images():
    assert datasets.load("olinda").shape == (6, 352, 349)
    assert datasets.load("olinda_dem").shape == (111, 111)


def test_names_are_the_files_and_stay_small():
    files = [file for file in datasets.path("meuse").parent.iterdir() if file.suffix in (".gpkg", ".tif")]
    assert sorted(files) == sorted(map(datasets.path, datasets.names()))
    assert sum(file.stat().st_size for file in files) < 3_000_000


def test_an_unknown_name_gets_a_suggestion():
    with pytest.raises(InputError, match="Did you mean 'meuse'"):
        datasets.load("muese")
