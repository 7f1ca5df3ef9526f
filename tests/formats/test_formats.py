"""Files that gpdgeo once wrote still open whole. Never remake a sample: add one for a new version."""

import shutil
from pathlib import Path

import dask.array as da
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_array_equal

import gpdgeo
from gpdgeo.categorical import CurveModel, MarkovModel, TransiogramModel
from gpdgeo.core.legend import Legend
from gpdgeo.io import job_journal
from gpdgeo.io.job import Job
from gpdgeo.tools.destinations import _written_here
from gpdgeo.variogram import Coregionalization, Matern, Model, Nugget, Spherical

HERE = Path(__file__).parent
CELLS = np.arange(6, dtype="float32").reshape(2, 3)
MODELS = {
    "variogram-1.json": Nugget(psill=0.05)
    + Spherical(psill=0.59, range=900, azimuth=30, ratio=0.5)
    + Matern(psill=0.2, range=300, kappa=1.5),
    "coregionalization-1.json": Coregionalization(
        ["Cd", "Ni"], {"Nug(0)": [[0.3, 0.5], [0.5, 11]], "Sph(1200, 45, 0.6)": [[0.5, 3], [3, 70]]}
    ),
    "transiogram-markov-1.json": MarkovModel(
        classes=("sand", "löss"),
        proportions=[0.25, 0.75],
        rates=[[-0.03, 0.03], [0.01, -0.01]],
        azimuth=30,
        ratio=0.5,
        unit="m",
    ),
    "transiogram-curves-1.json": CurveModel(
        classes=(1, 2),
        proportions=[0.25, 0.75],
        form="cosine-exponential",
        ranges=np.full((2, 2), 100),
        wavelengths=np.full((2, 2), 400),
    ),
}
KINDS = {"variogram": Model, "coregionalization": Coregionalization, "transiogram": TransiogramModel}


def opened(name, band=None, **tags):
    raster = gpdgeo.open_raster(HERE / name, band=band)
    assert raster.rio.crs.to_epsg() == 32633
    assert raster.rio.bounds() == (500000, 4000000, 500030, 4000020)
    assert {key: raster.attrs[key] for key in tags} == tags
    assert raster.attrs["gpdgeo_version"] == "0.1.0"
    return raster


@pytest.mark.parametrize("name", MODELS)
def test_a_model_opens_and_a_later_version_is_refused(name, tmp_path):
    kind, expected = KINDS[name.partition("-")[0]], MODELS[name]
    for path in (HERE / name, expected.save(tmp_path / name)):
        found = kind.load(path)
        assert found.to_dict() == expected.to_dict() if kind is TransiogramModel else found == expected
    (tmp_path / name).write_bytes((HERE / name).read_bytes().replace(b'"version": 1', b'"version": 99'))
    with pytest.raises(gpdgeo.InputError, match="Upgrade gpdgeo"):
        kind.load(tmp_path / name)


@pytest.mark.parametrize("suffix", ["tif", "zarr"])
def test_a_class_map_keeps_its_legend(suffix):
    if suffix == "zarr":
        pytest.importorskip("zarr")
    raster = opened(f"classes-0.1.0.{suffix}", method="fill_classes", seed=0)
    assert_array_equal(raster.values, np.array([[1, 2, 255], [2, 2, 1]], "uint8"), strict=True)
    assert (raster.name, raster.rio.nodata) == ("classes", 255)
    assert Legend.of(raster) == Legend({1: "#1b7837", 2: "#2166ac80"}, {1: "forêt", 2: "water"})


def test_the_variables_of_a_result_are_named_bands():
    for band, cells in (("prediction", CELLS), ("variance", CELLS / 2)):
        raster = opened("kriged-0.1.0.tif", band, method="ordinary kriging", model="1 Sph(900)", n=155)
        assert_array_equal(raster.values, cells, strict=True)


def test_realizations_are_an_ensemble():
    raster = opened("realizations-0.1.0.tif", model="1 Exp(20)", realizations=2, seed=7)
    assert_array_equal(raster, [CELLS, CELLS + 6])
    assert_array_equal(raster.geostat.summarize()["mean"], CELLS + 3)


def test_a_cube_keeps_its_dates():
    raster = opened("cube-0.1.0.tif", method="smooth")
    assert_array_equal(raster, [CELLS, CELLS + 6])
    assert list(raster.indexes["time"]) == [pd.Timestamp("2020-01-01"), pd.Timestamp("2020-02-01")]


def test_a_stopped_job_resumes(tmp_path, monkeypatch):
    shutil.copytree(HERE / "job-1.tif.partial", tmp_path / "job-1.tif.partial")
    # A real job goes on only in the installation that began it, which these two lines stand for.
    monkeypatch.setattr(job_journal, "__version__", "0.1.0")
    monkeypatch.setattr(Job, "_fingerprint", lambda *_: "sample")
    # The first two tiles are on file, after room for any GDAL's header. These zeros reach only the third.
    rest = xr.DataArray(da.zeros((4, 1100), dtype="float32", chunks=512), dims=("y", "x"))
    gpdgeo.write_raster(rest, tmp_path / "job-1.tif", resume=True)
    expected = np.add.outer(np.arange(4), np.arange(1100) // 100) * (np.arange(1100) < 1024)
    assert_array_equal(gpdgeo.open_raster(tmp_path / "job-1.tif"), expected)


def test_a_folder_knows_its_own_files():
    assert _written_here(HERE / "folder-1" / "note.txt")
