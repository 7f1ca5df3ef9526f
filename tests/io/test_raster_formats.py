import json
import shutil

import dask
import numpy as np
import pytest
import rasterio
import xarray as xr

import gpdgeo
from gpdgeo.core.legend import Legend
from gpdgeo.io import raster_cog

LEGEND = Legend({1: "#1b7837", 9: "#2166ac"}, {1: "forest", 9: "water"})
FORMATS = [("cog", "map.tif"), ("tiles", "map.vrt")]


def on_grid(cells, **attrs):
    height, width = cells.shape
    template = gpdgeo.grid((500_000, 5_000_000, 500_000 + 10 * width, 5_000_000 + 10 * height), 10, crs=32632)
    return template.copy(data=cells).assign_attrs(attrs)


def classes(shape=(520, 600)):
    cells = np.random.default_rng(0).choice(np.uint8([1, 9]), shape)
    cells[:10, :10] = 255
    return on_grid(cells, _FillValue=255, source="survey", **LEGEND.attrs()).rename("cover")


def quantities():
    cells = np.random.default_rng(0).integers(0, 100, (520, 600)).astype("float32")
    cells[:11, :11] = np.nan
    return xr.Dataset({"prediction": on_grid(cells), "variance": on_grid(2 * cells)})


def fours(cells):
    return np.stack([cells[i::2, j::2] for i in (0, 1) for j in (0, 1)])


def overview(path):
    with rasterio.open(path, overview_level=0) as dataset:
        return dataset.read(1)


@pytest.mark.parametrize(("form", "name"), FORMATS)
@pytest.mark.parametrize(
    "make",
    [
        classes,
        quantities,
        lambda: classes((5, 7)) == 1,
        lambda: classes().isel(y=slice(None, None, -1)),
        lambda: on_grid(np.int16([[-5, 7], [0, -1]]), _FillValue=-1, scale_factor=0.1, add_offset=3.0),
        lambda: xr.Dataset({name: classes((5, 7)) for name in "abcd"}),
    ],
)
def test_each_format_reads_back_as_a_geotiff_does(tmp_path, form, name, make):
    gpdgeo.write_raster(make(), tmp_path / "plain.tif")
    gpdgeo.write_raster(make().chunk(512), tmp_path / name, format=form)
    made, plain = (gpdgeo.open_raster(tmp_path / file) for file in (name, "plain.tif"))
    xr.testing.assert_identical(made.drop_vars("spatial_ref"), plain.drop_vars("spatial_ref"))
    assert (made.rio.crs.to_epsg(), made.rio.transform()) == (32632, plain.rio.transform())


def test_a_cog_of_classes_has_their_mode_in_its_overview(tmp_path):
    cover, path = classes(), tmp_path / "map.tif"
    gpdgeo.write_raster(cover, path, format="cog")
    with rasterio.open(path) as dataset:
        assert dataset.tags(ns="IMAGE_STRUCTURE")["LAYOUT"] == "COG"
        assert dataset.colormap(1)[9] == (0x21, 0x66, 0xAC, 255)
    forest, coarse = (fours(cover.values) == 1).sum(axis=0), overview(path)
    assert set(np.unique(coarse)) == {1, 9, 255}
    assert (coarse[forest > 2] == 1).all()
    assert (coarse[forest < 2] != 1).all()
    assert sorted(file.name for file in tmp_path.iterdir()) == ["map.tif", "map.tif.aux.xml"]
    assert "<Category>water</Category>" in (tmp_path / "map.tif.aux.xml").read_text()


@pytest.mark.parametrize(
    ("dtype", "attrs", "expected"),
    [
        ("int16", {}, 1),
        ("float32", LEGEND.attrs(), 1),
        ("float32", {}, 3),
        ("int16", {"units": "m"}, 3),
        ("int16", {"scale_factor": 0.5}, 3),
    ],
)
def test_overviews_average_only_quantities(tmp_path, dtype, attrs, expected):
    cells = np.tile(np.array([[9, 1], [1, 1]], dtype), (4, 300))
    gpdgeo.write_raster(on_grid(cells, **attrs), tmp_path / "map.tif", format="cog")
    assert (overview(tmp_path / "map.tif") == expected).all()


def test_an_average_leaves_out_missing_cells(tmp_path):
    result = quantities()
    gpdgeo.write_raster(result, tmp_path / "map.tif", format="cog")
    means = np.ma.masked_invalid(fours(result["prediction"].values)).mean(axis=0).filled(np.nan)
    np.testing.assert_allclose(overview(tmp_path / "map.tif"), means, rtol=1e-6)


def test_tiles_stand_alone_and_move_with_their_vrt(tmp_path):
    cover = classes()
    (tmp_path / "a").mkdir()
    gpdgeo.write_raster(cover, tmp_path / "a" / "r & d.vrt")
    moved = shutil.move(tmp_path / "a", tmp_path / "b")
    np.testing.assert_array_equal(gpdgeo.open_raster(moved / "r & d.vrt"), cover)
    assert "<Category>water</Category>" in (moved / "r & d.vrt").read_text()
    corner = gpdgeo.open_raster(moved / "r & d.vrt.tiles" / "r512_c512.tif")
    xr.testing.assert_equal(corner, cover[512:, 512:])
    assert Legend.of(corner) == LEGEND


def test_old_tiles_are_replaced_but_no_other_file_is(tmp_path):
    path, folder = tmp_path / "map.vrt", tmp_path / "map.vrt.tiles"
    gpdgeo.write_raster(classes(), path)
    gpdgeo.write_raster(gpdgeo.open_raster(path)[:5, :7], path)
    assert [file.name for file in folder.iterdir()] == ["r0_c0.tif"]
    (folder / "notes.txt").write_text("mine")
    with pytest.raises(gpdgeo.InputError, match=r"notes\.txt is not an earlier tile"):
        gpdgeo.write_raster(classes(), path)
    assert (folder / "notes.txt").exists()
    assert gpdgeo.open_raster(path).shape == (5, 7)


class Counting:
    def __init__(self):
        self.tiles, self.failing = 0, False

    def __dask_tokenize__(self):
        return "counting"

    def __call__(self, block):
        if self.failing and block.shape == (8, 88):
            raise RuntimeError("stopped")
        self.tiles += 1
        return block

    def of(self, array):
        lazy = array.chunk(512)
        return lazy.copy(data=lazy.data.map_blocks(self, meta=array.values[:0, :0]))


@pytest.mark.parametrize(("form", "name"), FORMATS)
def test_a_stopped_job_computes_only_the_rest(tmp_path, form, name):
    count, cover = Counting(), classes()
    count.failing = True
    with dask.config.set(num_workers=1), pytest.raises(RuntimeError, match="stopped"):
        gpdgeo.write_raster(count.of(cover), tmp_path / name, format=form, resume=True)
    assert not (tmp_path / name).exists()
    count.tiles, count.failing = 0, False
    gpdgeo.write_raster(count.of(cover), tmp_path / name, format=form, resume=True)
    assert 0 < count.tiles < 4
    np.testing.assert_array_equal(gpdgeo.open_raster(tmp_path / name), cover)


def test_a_cog_that_fails_in_its_copy_keeps_every_tile(tmp_path, monkeypatch):
    def full(source, path):
        raise OSError(28, "No space left on device")

    count, cover, path = Counting(), classes(), tmp_path / "map.tif"
    with monkeypatch.context() as patch:
        patch.setattr(raster_cog, "_copy", full)
        with pytest.raises(gpdgeo.InputError, match="No space left"):
            gpdgeo.write_raster(count.of(cover), path, format="cog", resume=True)
    gpdgeo.write_raster(count.of(cover), path, format="cog", resume=True)
    assert count.tiles == 4
    np.testing.assert_array_equal(gpdgeo.open_raster(path), cover)
    assert (tmp_path / "map.tif.aux.xml").read_text().count("<Category>water") == 1


def test_zarr_has_its_crs_where_gdal_looks(tmp_path):
    gpdgeo.write_raster(classes((5, 7)), tmp_path / "map.zarr")
    attrs = json.loads((tmp_path / "map.zarr" / "cover" / ".zattrs").read_text())
    assert rasterio.CRS.from_wkt(attrs["_CRS"]["wkt"]).to_epsg() == 32632
    assert "_CRS" not in gpdgeo.open_raster(tmp_path / "map.zarr").attrs
