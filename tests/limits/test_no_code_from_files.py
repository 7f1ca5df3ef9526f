"""Files whose code would make a harmless marker folder. It must never appear."""

import ast
import io
import json
import os
import pickle
import sys
from pathlib import Path

import numba
import numpy as np
import pytest
import rasterio

import gpdgeo
from gpdgeo.categorical import TransiogramModel
from gpdgeo.core.jit import kernel
from gpdgeo.variogram import Model, parse_model

PACKAGE = Path(gpdgeo.__file__).parent


@pytest.fixture
def marker(tmp_path):
    yield tmp_path / "marker"
    assert not (tmp_path / "marker").exists()


class Marking:
    def __init__(self, marker):
        self.marker = marker

    def __reduce__(self):
        return os.mkdir, (str(self.marker),)


@pytest.mark.parametrize("array", ["grid", "x"])
@pytest.mark.parametrize("key", ["compressor", "filters"])
def test_a_zarr_store_of_pickles_is_refused(tmp_path, marker, array, key):
    gpdgeo.write_raster(gpdgeo.grid((0, 0, 4, 4), 1), store := tmp_path / "a.zarr")
    layout, codec = store / array / ".zarray", {"id": "pickle"}
    codecs = {"compressor": None, "filters": None, key: codec if key == "compressor" else [codec]}
    layout.write_text(json.dumps(json.loads(layout.read_text()) | codecs))
    (store / array / ("0" if array == "x" else "0.0")).write_bytes(pickle.dumps(Marking(marker)))
    with pytest.raises(gpdgeo.InputError, match="pickle codec"):
        gpdgeo.open_raster(store, chunks=None)


def test_a_nested_pickle_codec_of_format_3_is_refused(tmp_path):
    (tmp_path / "a").mkdir()
    (tmp_path / "zarr.json").write_text('{"zarr_format": 3, "node_type": "group"}')
    shards = {"name": "sharding_indexed", "configuration": {"codecs": [{"name": "numcodecs.pickle"}]}}
    (tmp_path / "a" / "zarr.json").write_text(json.dumps({"codecs": [shards]}))
    with pytest.raises(gpdgeo.InputError, match="pickle codec"):
        gpdgeo.open_raster(tmp_path)


@pytest.mark.parametrize("chunks", [None, "auto"])
def test_python_in_a_vrt_is_not_run(tmp_path, marker, monkeypatch, chunks):
    monkeypatch.setenv("GDAL_VRT_ENABLE_PYTHON", "YES")
    (tmp_path / "a.vrt").write_text(
        '<VRTDataset rasterXSize="2" rasterYSize="2"><GeoTransform>0,1,0,2,0,-1</GeoTransform>'
        '<VRTRasterBand dataType="Byte" band="1" subClass="VRTDerivedRasterBand">'
        "<PixelFunctionType>mark</PixelFunctionType><PixelFunctionLanguage>Python</PixelFunctionLanguage>"
        f"<PixelFunctionCode>import os\ndef mark(*given, **named): os.mkdir({str(marker)!r})\n"
        "</PixelFunctionCode></VRTRasterBand></VRTDataset>"
    )
    with rasterio.Env(), pytest.raises(gpdgeo.InputError, match="Python"):
        gpdgeo.open_raster(tmp_path / "a.vrt", chunks=chunks).load()


@pytest.mark.parametrize("load", [Model.load, TransiogramModel.load, gpdgeo.open_raster, gpdgeo.read_vector])
def test_pickles_under_other_names_are_refused(tmp_path, marker, load):
    np.save(array := io.BytesIO(), np.array([Marking(marker)]))
    for name, content in {"a.json": pickle.dumps(Marking(marker)), "a.npy": array.getvalue()}.items():
        (tmp_path / name).write_bytes(content)
        with pytest.raises(gpdgeo.InputError):
            load(tmp_path / name)


def test_text_is_not_evaluated(marker):
    code = f"__import__('os').mkdir({str(marker)!r})"
    for call in (
        lambda: parse_model(f"1 Sph({code})"),
        lambda: gpdgeo.datasets.load("meuse").geostat.moran(code),
    ):
        with pytest.raises(gpdgeo.InputError):
            call()


def test_a_numba_settings_file_cannot_move_the_cache(tmp_path, monkeypatch):
    # This is what a .numba_config.yaml in the working folder sets.
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    monkeypatch.setitem(sys.modules, __name__, gpdgeo)
    kernel(lambda: 0)
    assert not list(tmp_path.iterdir())


def test_the_source_has_no_call_that_runs_what_it_reads():
    running = {"eval", "exec", "read_pickle", "pickle.load", "pickle.loads", "marshal.loads", "joblib.load"}
    found = []
    for file in PACKAGE.rglob("*.py"):
        source = file.read_text(encoding="utf-8")
        if any(word in source for word in ("eval(", "exec(", "pickle", ".load(", "marshal")):
            for call in (node for node in ast.walk(ast.parse(source)) if isinstance(node, ast.Call)):
                name, text = ast.unparse(call.func), ast.unparse(call)
                if running & {name, name.rpartition(".")[2]} or "allow_pickle=True" in text:
                    found.append(f"{file.name}: {text}")
    assert found == []
