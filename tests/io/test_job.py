"""Jobs that are stopped and resumed, from Python."""

import errno
import json
import os
import zlib

import dask
import dask.array as da
import numpy as np
import pytest
import rasterio
import xarray as xr

from gpdgeo import InputError, open_raster, write_raster
from gpdgeo.io import job_journal, raster_geotiff, write_rasters
from gpdgeo.io.job import Job
from gpdgeo.io.job_target import Spool
from gpdgeo.io.raster_writer import raster_targets

CELLS = np.add.outer(np.arange(520), np.arange(1100) % 97).astype("float32")
TILES = 6
both_formats = pytest.mark.parametrize("name", ["out.tif", "out.zarr"])


class Work:
    """Counts the tiles that are computed, and fails after `limit`. Neither is part of the fingerprint."""

    __name__ = "work"

    def __init__(self, limit=TILES, error=KeyboardInterrupt):
        self.count, self.limit, self.error = 0, limit, error

    def __dask_tokenize__(self):
        return "work"

    def __call__(self, block):
        if self.count == self.limit:
            raise self.error
        self.count += 1
        return block

    def raster(self, cells=CELLS):
        return xr.DataArray(da.from_array(cells, 512).map_blocks(self, meta=cells[:0, :0]), dims=("y", "x"))


@pytest.fixture(autouse=True)
def one_tile_at_a_time(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with dask.config.set(scheduler="synchronous"):
        yield


def stop(name, after=4):
    with pytest.raises(KeyboardInterrupt) as stopped:
        write_raster(Work(after).raster(), name, resume=True)
    return stopped.value


def resume(name):
    work = Work()
    write_raster(work.raster(), name, resume=True)
    np.testing.assert_array_equal(open_raster(name), CELLS, strict=True)
    return work.count


def names(folder):
    return sorted(entry.name for entry in folder.iterdir())


@both_formats
def test_only_unfinished_tiles_are_computed(tmp_path, name):
    assert f"4 of 6, are kept in {name}.partial" in stop(name).__notes__[0]
    assert names(tmp_path) == [f"{name}.partial"]
    assert "5 of 6" in stop(name, after=1).__notes__[0]
    assert resume(name) == 1
    assert names(tmp_path) == [name]


@both_formats
def test_nothing_unfinished_opens_as_a_raster(tmp_path, name):
    stop(name)
    for path in tmp_path.rglob("*"):
        with pytest.raises(rasterio.RasterioIOError):
            rasterio.open(path)


def test_several_outputs_resume_in_one_pass():
    def write(work):
        made = work.raster()
        write_rasters({"a.tif": made, "b.zarr": made * 2}, resume=True)
        return work.count

    with pytest.raises(KeyboardInterrupt):
        write(Work(4))
    assert write(Work()) == 2
    np.testing.assert_array_equal(open_raster("a.tif"), CELLS)
    np.testing.assert_array_equal(open_raster("b.zarr"), 2 * CELLS)


@pytest.mark.parametrize(("after", "keywords"), [(4, {}), (0, {"resume": True})])
def test_nothing_is_left_unasked_or_without_a_tile(tmp_path, after, keywords):
    with pytest.raises(KeyboardInterrupt):
        write_raster(Work(after).raster(), "out.tif", **keywords)
    assert names(tmp_path) == []


def test_a_torn_journal_costs_its_last_tile(tmp_path):
    stop("out.tif")
    journal = tmp_path / "out.tif.partial" / "journal"
    journal.write_bytes(journal.read_bytes()[:-5])
    stop("out.tif", after=1)
    assert resume("out.tif") == 2


@both_formats
def test_data_that_never_reached_the_disk_are_computed_again(tmp_path, name):
    stop(name)
    file = max(
        (tmp_path / f"{name}.partial" / "work").rglob("*"), key=lambda f: f.is_file() * f.stat().st_size
    )
    file.write_bytes(file.read_bytes()[:-9] + bytes(9))
    assert resume(name) == 3


@both_formats
def test_a_stop_after_the_last_tile(tmp_path, name):
    targets = raster_targets({name: Work().raster()})

    def finish_and_stop():
        with Job(targets, resume=True) as job:
            job.write(targets)
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        finish_and_stop()
    assert resume(name) == 0


def test_a_full_disk(monkeypatch):
    put, room = Spool.put, iter(range(4))

    def put_until_full(spool, position, data):
        if next(room, None) is None:
            put(spool, position, data[:10])
            raise OSError(errno.ENOSPC, "No space left on device")
        put(spool, position, data)

    with monkeypatch.context() as patch:
        patch.setattr(Spool, "put", put_until_full)
        with pytest.raises(InputError, match=r"out.tif: No space left.*has room.*3 of 6, are kept"):
            write_raster(Work().raster(), "out.tif", resume=True)
    assert resume("out.tif") == 3


def test_an_unreadable_tile(tmp_path):
    write_raster(Work().raster(), "in.tif")
    with rasterio.open("in.tif") as file:
        places = [
            int(file.get_tag_item(f"BLOCK_OFFSET_{j}_{i}", "TIFF", 1)) for i in (0, 1) for j in (0, 1, 2)
        ]
    # The block that was written last is also read last.
    path, good = tmp_path / "in.tif", (tmp_path / "in.tif").read_bytes()
    when = path.stat()

    def replace(data):
        path.write_bytes(data)
        os.utime(path, ns=(when.st_atime_ns, when.st_mtime_ns))

    replace(good[: max(places)] + bytes(20) + good[max(places) + 20 :])
    with pytest.raises(InputError, match=r"cannot read .*in.tif.* of 6, are kept.*touch -r.*same call again"):
        write_raster(open_raster("in.tif", chunks=512), "out.tif", resume=True)
    replace(good)
    write_raster(open_raster("in.tif", chunks=512), "out.tif", resume=True)
    np.testing.assert_array_equal(open_raster("out.tif"), CELLS)


def test_refusals_keep_the_tiles(tmp_path, monkeypatch):
    stop("out.tif")
    with pytest.raises(InputError, match=r"Pass resume=True to go on, or delete out.tif.partial"):
        write_raster(Work().raster(), "out.tif")
    with pytest.raises(InputError, match="other inputs, settings"):
        write_raster(Work().raster(CELLS + 1), "out.tif", resume=True)
    for name in ("__version__", "FORMAT_VERSION"):
        with monkeypatch.context() as patch:
            patch.setattr(job_journal, name, 99)
            with pytest.raises(InputError, match="another version of gpdgeo"):
                resume("out.tif")
    assert resume("out.tif") == 2


def test_the_journal_is_as_version_1_defines_it(tmp_path):
    stop("out.tif", after=1)
    lines = (tmp_path / "out.tif.partial" / "journal").read_bytes().split(b"\n")[1:]
    assert [int(line[:8], 16) for line in lines] == [zlib.crc32(line[9:]) for line in lines]
    job, (tile, [(position, length, checksum)]) = (json.loads(line[9:]) for line in lines)
    assert (job["format_version"], set(job), len(tile)) == (1, {"format_version", "gpdgeo", "fingerprint"}, 4)
    blocks = (tmp_path / "out.tif.partial" / "work" / "blocks").read_bytes()
    assert zlib.crc32(blocks[position : position + length]) == checksum


def test_two_jobs_on_one_output(tmp_path):
    with Job([tmp_path / "out.tif"], resume=False):
        with pytest.raises(InputError, match=r"another job is writing out\.tif"):
            write_rasters({"other.tif": Work().raster(), "out.tif": Work().raster()}, resume=True)
        assert names(tmp_path) == ["out.tif.partial"]
    assert resume("out.tif") == TILES


def test_a_folder_of_the_user_is_left_alone(tmp_path):
    (tmp_path / "out.tif.partial" / "mine").mkdir(parents=True)
    with pytest.raises(InputError, match="not from gpdgeo"):
        resume("out.tif")
    assert names(tmp_path / "out.tif.partial") == ["mine"]


@pytest.mark.parametrize("shape", [(1, 3, 5), (2, 520, 600)])
def test_gdal_reads_a_bigtiff(tmp_path, monkeypatch, shape):
    profile = raster_geotiff._profile
    monkeypatch.setattr(raster_geotiff, "_profile", lambda *given: profile(*given) | {"bigtiff": "yes"})
    cells = np.random.default_rng(0).normal(size=shape)
    write_raster(xr.DataArray(cells, dims=("band", "y", "x")).rio.write_crs(32632), "out.tif")
    assert (tmp_path / "out.tif").read_bytes()[:3] == b"II+"
    with rasterio.open("out.tif") as file:
        np.testing.assert_array_equal(file.read(), cells, strict=True)
