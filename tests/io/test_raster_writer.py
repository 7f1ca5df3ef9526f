import subprocess
import sys

import dask.array as da
import numpy as np
import pytest
import rasterio
import rasterio.shutil
import rioxarray
import xarray as xr
from affine import Affine

from gpdgeo import GeostatWarning, InputError, open_raster, write_raster
from gpdgeo.core.legend import Legend
from gpdgeo.core.raster import Coding, Raster
from gpdgeo.io import write_rasters

TRANSFORM = Affine(10, 0, 0, 0, -5, 20)
CLASSES = np.array([[0, 1, 2], [255, 2, 0]], "uint8")
LEGEND = Legend({0: "#0000ff", 1: "#008000", 2: "#ffff00"}, {0: "water", 1: "forêt", 2: "<sand> & rock"})
both_formats = pytest.mark.parametrize("name", ["out.tif", "out.zarr"])


def raster(cells, **attrs):
    rows, columns = cells.shape[-2:]
    coords = {"y": 17.5 - 5 * np.arange(rows), "x": 5.0 + 10 * np.arange(columns)}
    array = xr.DataArray(cells, coords, ("band", "y", "x")[-cells.ndim :], attrs=attrs)
    return array.rio.write_crs(32632).rio.write_transform(TRANSFORM)


def class_map():
    return raster(CLASSES, _FillValue=255, **LEGEND.attrs())


def rewritten(result, path, **options):
    write_raster(result, path)
    return open_raster(path, chunks=None, **options)


def names(folder):
    return sorted(file.name for file in folder.iterdir())


@both_formats
@pytest.mark.parametrize("dtype", ["uint8", "int8", "uint16", "int32", "int64", "float32", "float64"])
@pytest.mark.parametrize("shape", [(1, 1), (1, 7), (5, 1), (4, 2, 3)])
def test_round_trip(tmp_path, name, dtype, shape):
    cells = (np.arange(np.prod(shape)).reshape(shape) * np.pi).astype(dtype)
    attrs = {"method": "kriging", "seed": 0, "nugget": 0.1, "plot": "007", "_FillValue": 3}
    back = rewritten(raster(cells, **attrs), tmp_path / name)
    np.testing.assert_array_equal(back, cells, strict=True)
    assert back.attrs == attrs
    assert back.rio.crs.to_epsg() == 32632
    assert Raster.from_array(back, bands=True).grid.transform == TRANSFORM


@pytest.mark.parametrize(
    "opener",
    [
        open_raster,
        rioxarray.open_rasterio,
        lambda path: rioxarray.open_rasterio(path, masked=True),
        lambda path: rioxarray.open_rasterio(path, mask_and_scale=True, chunks=2),
    ],
)
def test_a_class_map_keeps_everything(tmp_path, opener):
    write_raster(class_map(), tmp_path / "in.tif")
    with opener(tmp_path / "in.tif") as array:
        assert Legend.of(rewritten(array, tmp_path / "out.tif")) == LEGEND
    with rasterio.open(tmp_path / "out.tif") as file:
        np.testing.assert_array_equal(file.read(1), CLASSES, strict=True)
        assert (file.nodata, file.crs.to_epsg(), file.transform) == (255, 32632, TRANSFORM)
        assert [file.colormap(1)[code] for code in (0, 2)] == [(0, 0, 255, 255), (255, 255, 0, 255)]
        assert file.profile["compress"] == "deflate"


def test_gdal_sees_the_class_names(tmp_path):
    write_raster(class_map(), tmp_path / "out.tif")
    rasterio.shutil.copy(tmp_path / "out.tif", tmp_path / "seen.vrt", driver="VRT")
    seen = (tmp_path / "seen.vrt").read_text(encoding="utf-8")
    assert "<Category>forêt</Category>" in seen
    assert "<F>water</F>" in seen


@both_formats
@pytest.mark.parametrize(("code", "dtype"), [(65535, "uint16"), (-7, "int16")])
def test_extreme_codes(tmp_path, name, code, dtype):
    legend = Legend({code: "#10203080", 1: "#000000"}, {code: "far"})
    back = rewritten(raster(np.array([[code, 1]], dtype), **legend.attrs()), tmp_path / name)
    assert back.values.tolist() == [[code, 1]]
    assert Legend.of(back) == legend


@pytest.mark.parametrize(
    "layout",
    [
        lambda array: array.expand_dims("band"),
        lambda array: array.rename(y="lat", x="lon"),
        lambda array: array.transpose("x", "y"),
        lambda array: array.chunk(1),
        lambda array: array.to_dataset(name="cover"),
    ],
)
@both_formats
def test_layouts(tmp_path, layout, name):
    back = rewritten(layout(class_map()), tmp_path / name)
    np.testing.assert_array_equal(back, CLASSES, strict=True)
    assert Raster.from_array(back).grid.transform == TRANSFORM


def test_south_up_stays_south_up(tmp_path):
    back = rewritten(class_map()[::-1], tmp_path / "out.tif")
    np.testing.assert_array_equal(back, CLASSES[::-1])
    assert back.rio.transform() == Affine(10, 0, 0, 0, 5, 10)


def test_a_slice_gets_its_own_transform(tmp_path):
    assert rewritten(class_map()[1:, 1:], tmp_path / "out.tif").rio.transform() == Affine(
        10, 0, 10, 0, -5, 15
    )


@both_formats
def test_scaled_values_are_packed_again(tmp_path, name):
    cells = np.array([[1234, -1, 7]], "int16")
    write_raster(raster(cells, _FillValue=-1, scale_factor=0.01, add_offset=5), tmp_path / "in.tif")
    with rioxarray.open_rasterio(tmp_path / "in.tif", mask_and_scale=True) as array:
        np.testing.assert_allclose(array[0], [[17.34, np.nan, 5.07]], rtol=1e-6)
        back = rewritten(array, tmp_path / name)
    np.testing.assert_array_equal(back, cells, strict=True)
    assert Coding.of(back) == Coding(-1, 0.01, 5)


@pytest.mark.parametrize("value", [0.5, 300, 255])
def test_values_that_outgrew_their_encoding(tmp_path, value):
    array = raster(np.array([[value, np.nan]]))
    array.encoding.update(dtype="uint8", _FillValue=255)
    with pytest.raises(InputError, match="drop_encoding"):
        write_raster(array, tmp_path / "out.tif")
    assert rewritten(array.drop_encoding(), tmp_path / "out.tif")[0, 0] == value


@both_formats
def test_variables_become_named_bands(tmp_path, name):
    cells = np.array([[0.1, np.nan, 3], [4, 5, 6]])
    result = xr.Dataset({"prediction": raster(cells), "variance": raster(cells / 3)}, attrs={"seed": 4})
    back = rewritten(result, tmp_path / name)
    np.testing.assert_array_equal(back, [cells, cells / 3], strict=True)
    assert (back.attrs["long_name"], back.attrs["seed"]) == (("prediction", "variance"), 4)
    assert back.rio.crs.to_epsg() == 32632
    np.testing.assert_array_equal(open_raster(tmp_path / name, band="variance"), cells / 3)


def test_reordered_bands_keep_their_names(tmp_path):
    back = rewritten(xr.Dataset({"a": class_map(), "b": raster(CLASSES / 2)}), tmp_path / "in.tif")
    assert np.isnan(back[0, 1, 0])
    assert rewritten(back[::-1], tmp_path / "out.tif").attrs["long_name"] == ("b", "a")


@both_formats
def test_a_filled_map(tmp_path, name):
    layers = {"classes": class_map(), "confidence": raster(CLASSES / 255), "filled": raster(CLASSES == 2)}
    back = rewritten(xr.Dataset(layers, attrs={"method": "mcs"}), tmp_path / name)
    np.testing.assert_array_equal(back, CLASSES, strict=True)
    assert (Legend.of(back), Coding.of(back).nodata, back.attrs["method"]) == (LEGEND, 255, "mcs")
    if name == "out.zarr":
        for key in ("confidence", "filled"):
            np.testing.assert_array_equal(xr.open_zarr(tmp_path / name)[key], layers[key], strict=True)


def test_zarr_without_nodata_keeps_its_zeros(tmp_path):
    write_raster(raster(np.zeros((2, 3), "uint8")).rename("cover"), tmp_path / "out.zarr")
    assert xr.open_zarr(tmp_path / "out.zarr")["cover"].values.tolist() == [[0] * 3] * 2


def test_variables_that_a_geotiff_cannot_hold(tmp_path):
    with pytest.warns(GeostatWarning, match="lacks: overall"):
        write_raster(xr.Dataset({"residual": class_map(), "overall": 2.0}), tmp_path / "out.tif")


def test_odd_chunks_do_not_bloat_the_file(tmp_path):
    array = raster(np.random.default_rng(0).integers(0, 9, (1100, 1300), "uint8"))
    write_raster(array, tmp_path / "whole.tif")
    with rasterio.Env(GDAL_CACHEMAX=1):
        back = rewritten(array.chunk(y=130, x=300), tmp_path / "odd.tif")
    np.testing.assert_array_equal(back, array)
    assert (tmp_path / "odd.tif").stat().st_size == (tmp_path / "whole.tif").stat().st_size


@both_formats
def test_writing_over_the_input(tmp_path, name):
    cells = np.arange(600 * 700).reshape(600, 700)
    write_raster(raster(cells), tmp_path / name)
    lazy = open_raster(tmp_path / name, chunks=256)
    np.testing.assert_array_equal(rewritten(lazy + 1, tmp_path / name), cells + 1)
    with pytest.raises(InputError, match="changed"):
        lazy.compute()


def test_stale_sidecars_go(tmp_path):
    write_raster(class_map(), tmp_path / "out.tif")
    (tmp_path / "out.tif.ovr").write_bytes(b"old")
    assert not Legend.of(rewritten(raster(CLASSES), tmp_path / "out.tif"))
    assert names(tmp_path) == ["out.tif"]


def test_several_outputs_take_one_pass(tmp_path):
    calls = []

    def job(block):
        calls.append(block.shape)
        return block + 1

    made = raster(da.zeros((600, 600), chunks=300).map_blocks(job, meta=np.empty((0, 0))))
    write_rasters({tmp_path / "a.tif": made, tmp_path / "b.zarr": made * 2, tmp_path / "c.tif": class_map()})
    assert len(calls) == 4
    assert (open_raster(tmp_path / "a.tif") == 1).all()
    assert (open_raster(tmp_path / "b.zarr") == 2).all()


def test_a_failed_job_leaves_the_folder_as_it_was(tmp_path):
    def fail(block):
        raise ZeroDivisionError

    write_raster(class_map(), tmp_path / "a.tif")
    broken = raster(da.zeros((4, 4)).map_blocks(fail, meta=np.empty((0, 0))))
    with pytest.raises(ZeroDivisionError):
        write_rasters({tmp_path / "a.tif": raster(CLASSES + 1), tmp_path / "b.zarr": broken})
    assert names(tmp_path) == ["a.tif", "a.tif.aux.xml"]
    np.testing.assert_array_equal(open_raster(tmp_path / "a.tif"), CLASSES)


@pytest.mark.skipif(sys.platform == "win32", reason="needs a limit on file size")
def test_a_full_disk(tmp_path):
    script = """
import resource, sys, numpy, xarray, gpdgeo
from gpdgeo.io import write_raster
resource.setrlimit(resource.RLIMIT_FSIZE, (50_000, 50_000))
for side in (100, 1100):
    for name in ("out.tif", "out.zarr"):
        cells = numpy.random.default_rng(0).random((side, side))
        try:
            write_raster(xarray.DataArray(cells, dims=("y", "x")), name)
        except gpdgeo.InputError as error:
            print(error)
"""
    run = subprocess.run([sys.executable, "-Bc", script], cwd=tmp_path, capture_output=True, text=True)
    assert run.stdout.count("Check that the disk has room") == 4, run.stderr
    assert names(tmp_path) == []


@pytest.mark.parametrize(
    ("result", "name", "message"),
    [
        (CLASSES, "out.tif", "ndarray"),
        (class_map(), "out.png", r"\.tif, \.zarr or \.vrt"),
        (class_map(), "nowhere/out.tif", "does not exist"),
        (class_map(), "mine.zarr", "is a folder"),
        (class_map()[:0], "out.tif", "no cells"),
        (class_map().expand_dims(time=2, depth=2), "out.tif", "time, depth"),
    ],
)
def test_refusals(tmp_path, result, name, message):
    (tmp_path / "mine.zarr" / "notes").mkdir(parents=True)
    with pytest.raises(InputError, match=message):
        write_raster(result, tmp_path / name)
    assert names(tmp_path) == ["mine.zarr"]
