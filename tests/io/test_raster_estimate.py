import shutil
from types import SimpleNamespace

import numpy as np
import pytest
from numba.core import event

import gpdgeo
from gpdgeo.core import trials
from gpdgeo.core.tiles import map_tiles
from gpdgeo.core.tiling import Layer, Output, Tiling
from gpdgeo.io import dry_run

SIDE = 32


@pytest.fixture
def clock(monkeypatch):
    """Time passes only where a test says so."""
    state = SimpleNamespace(now=0.0, tiles=[])
    monkeypatch.setattr(trials, "time", SimpleNamespace(perf_counter=lambda: state.now))
    monkeypatch.setattr(event, "timer", lambda: state.now)
    return state


def job(clock, across, is_busy, compiling=0):
    """A raster whose busy tiles take a tenth of a second each."""

    def work(tile, _):
        if not is_busy(tile.top // SIDE, tile.left // SIDE):
            return {"v": np.full(tile.shape, np.nan)}
        with event.trigger_event("numba:compiler_lock"):
            clock.now += 0 if clock.tiles else compiling
        clock.now += 0.1
        clock.tiles.append(tile)
        return {"v": np.random.default_rng(tile).random(tile.shape)}

    grid = gpdgeo.grid((0, 0, across * SIDE, across * SIDE), 1, chunks=SIDE)
    tiling = Tiling(*grid.chunks, lazy=True)
    return grid.copy(data=map_tiles(work, tiling, outputs={"v": Output(float)}, label="Work")["v"]), tiling


def test_time_comes_from_a_few_tiles_and_leaves_out_compiling(clock, tmp_path):
    result, _ = job(clock, 20, lambda i, j: True, compiling=30)
    cost = dry_run({tmp_path / "a.tif": result})
    assert cost.seconds * cost.workers == pytest.approx(40)
    assert len(set(clock.tiles)) == cost.trial_tiles == 8
    assert (cost.shape, cost.tiles, cost.tile_shape) == ((640, 640), 4, (512, 512))
    assert not list(tmp_path.iterdir())


def test_a_job_that_is_mostly_empty_is_judged_by_its_share_of_busy_tiles(clock, tmp_path):
    result, _ = job(clock, 20, lambda i, j: i >= 14 and j < 7)
    cost = dry_run({tmp_path / "a.tif": result})
    assert cost.seconds * cost.workers == pytest.approx(4.2, rel=0.3)


def test_work_that_neighboring_tiles_share_counts_once(clock, tmp_path):
    first, tiling = job(clock, 20, lambda i, j: True)
    inner = map_tiles(
        lambda tile, _, block: {"v": block[1:-1, 1:-1]},
        tiling,
        [Layer(first.data, 1)],
        outputs={"v": Output(float)},
        label="Trim",
    )
    cost = dry_run({tmp_path / "a.tif": first.copy(data=inner["v"])})
    assert cost.seconds * cost.workers == pytest.approx(40)


@pytest.mark.parametrize(
    ("name", "form"), [("a.tif", None), ("a.tif", "cog"), ("a.vrt", None), ("a.zarr", None)]
)
def test_disk_space_is_near_that_of_the_real_files(tmp_path, name, form):
    grid = gpdgeo.grid((0, 0, 1024, 1024), 1)
    result = grid.copy(data=np.random.default_rng(0).integers(0, 16, grid.shape, "uint8")).chunk(512)
    cost = dry_run({tmp_path / name: result}, format=form)
    gpdgeo.write_raster(result, tmp_path / name, format=form)
    written = sum(file.stat().st_size for file in tmp_path.rglob("*") if file.is_file())
    assert cost.disk == pytest.approx(written, rel=0.25)


def test_a_disk_that_is_too_small_is_warned_of(tmp_path, monkeypatch):
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=2000))
    grid = gpdgeo.grid((0, 0, 100, 100), 1)
    with pytest.warns(gpdgeo.GeostatWarning, match="has 2 kB free, and about 7. kB is needed"):
        dry_run({tmp_path / "a.tif": grid.copy(data=np.random.default_rng(0).random(grid.shape))})


def test_bad_outputs_are_refused_as_a_real_run_would_refuse_them(tmp_path):
    grid = gpdgeo.grid((0, 0, 10, 10), 1)
    with pytest.raises(gpdgeo.InputError, match="must map each path"):
        dry_run(grid)
    with pytest.raises(gpdgeo.InputError, match="does not exist"):
        dry_run({tmp_path / "no" / "a.tif": grid})
