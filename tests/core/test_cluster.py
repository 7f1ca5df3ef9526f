"""A scheduler and two worker processes on loopback."""

import os
import signal
import socket
import time
import warnings
from contextlib import nullcontext

import dask
import dask.array as da
import numpy as np
import psutil
import pytest
import xarray as xr

import gpdgeo
import gpdgeo.core.version
from gpdgeo.core import connections, progress
from gpdgeo.core.errors import warn
from gpdgeo.core.tiles import drain_tiles, gather_tiles, map_tiles
from gpdgeo.core.tiling import Layer, Output, Tiling
from gpdgeo.tools.cli import main

pytest.importorskip("distributed")

ONES = da.ones((40, 40), chunks=5)
TILES = Tiling(*ONES.chunks).tiles()

# Older dask warns when these tests ask for threads while their client is open.
pytestmark = pytest.mark.filterwarnings("ignore:Running on a single-machine scheduler")


@pytest.fixture(scope="module")
def client():
    with connections.local_cluster(2, None) as client:
        yield client
        workers = [psutil.Process(pid) for pid in client.run(os.getpid).values()]
    assert not psutil.wait_procs(workers, timeout=10)[1]


def results():
    meuse, rock = gpdgeo.datasets.load("meuse"), gpdgeo.datasets.load("jura_rock").chunk(40)
    distance = gpdgeo.datasets.load("meuse_dist").fillna(0).chunk(40)
    gaps = np.zeros(rock.shape, bool)
    gaps[35:45, 35:50] = True
    return {
        "kriged": meuse.geostat.krige("zinc", gpdgeo.grid(meuse, 40, chunks=16), neighbors=12),
        "filled": rock.geostat.fill_classes(gaps=gaps, method="mcrf"),
        "clusters": distance.geostat.local_moran(),
    }


def test_it_listens_on_loopback_only(client):
    processes = [psutil.Process(pid) for pid in (os.getpid(), *client.run(os.getpid).values())]
    hosts = [c.laddr.ip for p in processes for c in p.net_connections() if c.status == psutil.CONN_LISTEN]
    assert len(hosts) >= 5
    assert set(hosts) == {"127.0.0.1"}


def test_methods_give_the_same_cells_and_names_as_on_threads(client):
    def names(made):
        return [array.data.name for result in made.values() for array in result.data_vars.values()]

    with dask.config.set(scheduler="threads"):
        threaded = results()
        expected = {name: result.compute() for name, result in threaded.items()}
    made = results()
    assert names(made) == names(threaded)
    elsewhere = _by_value(results)

    def names_in_a_worker():
        with dask.config.set(scheduler="sync"):
            return names(elsewhere())

    assert client.submit(names_in_a_worker).result() == names(threaded)
    for name, result in made.items():
        xr.testing.assert_identical(result.compute(), expected[name])


def _by_value(function):
    """A copy that travels as code, since workers cannot import the tests."""
    return type(function)(function.__code__, {"gpdgeo": gpdgeo, "np": np, "__name__": "__main__"})


def test_the_model_is_opened_once_by_each_worker_and_blas_has_one_thread(client):
    class Model:
        def __reduce__(self):
            return os.urandom, (8,)

    def look(tile, model, block):
        from threadpoolctl import threadpool_info

        threads = {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}
        return os.getpid(), model, max(threads)

    seen = set(gather_tiles(look, TILES[:16], [Layer(ONES, 1)], shared=Model(), label=""))
    assert sorted(pid for pid, _, _ in seen) == sorted(client.run(os.getpid).values())
    assert {threads for _, _, threads in seen} == {1}


def test_warnings_and_errors_reach_the_user(client):
    def complain(tile, refuse, block):
        if tile == (5, 10, 5, 10):
            if refuse:
                raise gpdgeo.InputError("this tile is damaged.")
            warn("3 cells came back as missing.")
        return {"cells": block}

    with pytest.warns(gpdgeo.GeostatWarning, match="3 cells"):
        gather_tiles(complain, TILES[:12], [Layer(ONES)], shared=False, label="")
    with pytest.raises(gpdgeo.InputError, match="damaged"):
        gather_tiles(complain, TILES[:12], [Layer(ONES)], shared=True, label="")
    tiling, outputs = Tiling(*ONES.chunks, lazy=True), {"cells": Output(float)}
    lazy = map_tiles(complain, tiling, [Layer(ONES)], outputs=outputs, label="Trying")["cells"]
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        lazy[:10, :10].compute()
        for _ in range(100):
            if not caught:
                client.submit(time.sleep, 0.05, pure=False).result()
    assert [w.category for w in caught] == [gpdgeo.GeostatWarning]


def test_arrays_that_live_on_the_cluster_can_be_read(client):
    held = (ONES[:10] + 1).persist()
    assert gather_tiles(lambda t, _, b: b.sum(), TILES[:16], [Layer(held * 2)], label="") == [100] * 16


def test_a_command_on_the_cluster_writes_the_same_cells(client, tmp_path, capsys):
    gpdgeo.write_raster(gpdgeo.datasets.load("meuse_dist"), tmp_path / "in.tif")
    words = ["local-moran", str(tmp_path / "in.tif"), "--chunks", "32", "-o"]
    assert main([*words, str(tmp_path / "a.tif"), "--scheduler", "threads", "--workers", "1"]) == 0
    assert main([*words, str(tmp_path / "b.tif"), "--scheduler", client.scheduler.address]) == 0
    np.testing.assert_array_equal(*(gpdgeo.open_raster(tmp_path / f"{n}.tif", chunks=None) for n in "ab"))

    client.run(lambda: setattr(gpdgeo.core.version, "__version__", "0.0.0"))
    try:
        assert main([*words, str(tmp_path / "c.tif"), "--scheduler", client.scheduler.address]) == 2
    finally:
        client.run(lambda version: setattr(gpdgeo.core.version, "__version__", version), gpdgeo.__version__)
    assert "has gpdgeo 0.0.0" in capsys.readouterr().err


def test_a_worker_killed_halfway_changes_nothing(client, tmp_path):
    meuse = gpdgeo.datasets.load("meuse")
    kriged = meuse.geostat.krige("zinc", gpdgeo.grid(meuse, 25, chunks=16), neighbors=12)
    with dask.config.set(scheduler="threads"):
        gpdgeo.write_raster(kriged, tmp_path / "threads.tif")
    victim, arrays = min(client.run(os.getpid).values()), [kriged.prediction.data, kriged.variance.data]
    found, done, steps = np.zeros((2, *arrays[0].shape)), [], []

    def sink(tile, blocks):
        found[:, *tile.slices] = blocks
        done.append(tile)
        if len(done) == arrays[0].npartitions // 2:
            psutil.Process(victim).kill()

    class Recorder(progress.TerminalReporter):
        def track(self, label, total):
            return nullcontext(lambda: steps.append(total))

    # The scheduler may ask the dead worker for a result, and by default keeps trying for 30 seconds.
    with dask.config.set({"distributed.comm.timeouts.connect": "3s"}), progress.reporting_to(Recorder()):
        drain_tiles(arrays, sink, label="Writing")
    assert sorted(done) == Tiling(*arrays[0].chunks).tiles()
    assert steps == [len(done)] * len(done)
    expected = gpdgeo.open_raster(tmp_path / "threads.tif", chunks=None)
    np.testing.assert_array_equal(found.astype(expected.dtype), expected)
    np.testing.assert_array_equal(found, dask.compute(*arrays, scheduler="threads"))
    client.wait_for_workers(2, timeout=60)
    assert victim not in client.run(os.getpid).values()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--scheduler tcp://127.0.0.1:{port}", "no dask scheduler answers"),
        ("--scheduler cluster", "is not an address"),
        ("--scheduler tcp://127.0.0.1:{port} --workers 2", "--workers cannot change"),
        ("--scheduler processes --workers 2 --memory-limit 1GB", "leaves 500 MB"),
        ("--memory-limit lots", "such as 4GB"),
        ("--memory-limit 4", "such as 4GB"),
        ("--workers 0", "--workers must be"),
        ("--chunks 0", "--chunks must be"),
    ],
)
def test_bad_job_options(options, message, capsys, monkeypatch):
    monkeypatch.setattr(connections, "_CONNECT_SECONDS", 0.2)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        words = options.format(port=closed.getsockname()[1]).split()
        assert main(["moran", "map.tif", *words]) == 2
    assert message in capsys.readouterr().err


def test_local_workers_leave_ctrl_c_to_the_job(client):
    assert set(client.run(signal.getsignal, signal.SIGINT).values()) == {signal.SIG_IGN}
