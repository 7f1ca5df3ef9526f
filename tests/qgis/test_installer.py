"""The set-up's steps and failures, with a script for a Python, and the sample data."""

import json
import sys

import processing
import pytest
from gpdgeo_qgis import engine, private
from qgis.core import (
    QgsApplication,
    QgsNetworkAccessManager,
    QgsProcessingException,
    QgsProcessingFeedback,
    QgsProject,
    QgsRasterLayer,
)
from qgis.PyQt.QtCore import QLockFile
from qgis.PyQt.QtNetwork import QNetworkProxy

PYTHON = """
import json, os, pathlib, shutil, sys, time
def send(event, **fields):
    print(json.dumps({"format_version": 1, "event": event, **fields}))
module, trouble = sys.argv[2], os.environ.get("TROUBLE", "")
if sys.argv[1] == "-c":
    print(json.dumps({"version": [3, 12], "lacks": [], "wide": True}))
elif module == "venv":
    os.mkdir(sys.argv[-1] + "/bin")
    shutil.copy(sys.argv[0], sys.argv[-1] + "/bin/python")
elif module == "pip":
    pathlib.Path(sys.argv[0]).with_name("seen.json").write_text(json.dumps(dict(os.environ)))
    print("Collecting numpy (from gpdgeo)")
    if trouble == "slow":
        time.sleep(60)
    if trouble.endswith("Error"):
        sys.exit(f"{trouble}({os.environ.get('https_proxy')})\\nNo matching distribution found for numpy")
elif module.startswith("gpdgeo"):
    send("start", version=os.environ["ENGINE_VERSION"])
    if trouble == "wrong":
        send("error", kind="system", message="The self-check failed.")
    else:
        send("result", summary="passed", figures={}, outputs={}, warnings=[])
"""


class Log(QgsProcessingFeedback):
    text = ""
    cancel_at = None

    def pushInfo(self, text):
        self.text += f"{text}\n"
        if text == self.cancel_at:
            self.cancel()

    def reportError(self, text, fatal=False):
        self.pushInfo(text)

    pushWarning = pushConsoleInfo = setProgressText = pushInfo


@pytest.fixture
def set_up(tmp_path, monkeypatch):
    python = tmp_path / "python"
    python.write_text(f"#!{sys.executable}{PYTHON}")
    python.chmod(0o755)
    monkeypatch.setattr(private, "home", lambda: tmp_path / "pröfile" / "gpdgeo")
    monkeypatch.delenv("GPDGEO_PYTHON")
    monkeypatch.setenv("ENGINE_VERSION", engine.version())

    def run(trouble="", log=None):
        monkeypatch.setenv("TROUBLE", trouble)
        return processing.run("gpdgeo:setup", {"BASE_PYTHON": str(python)}, feedback=log or Log())

    return run


def environments():
    return list(private.home().glob("env-*"))


def test_a_second_set_up_replaces_the_first(set_up):
    first, second = set_up()["PYTHON"], set_up()["PYTHON"]
    assert first != second == str(private.interpreter().path)
    assert len(environments()) == 1
    assert engine.run(["moran"], Log(), str)["summary"] == "passed"


@pytest.mark.parametrize(
    ("trouble", "message"), [("NewConnectionError", "Check the network"), ("wrong", "self-check failed")]
)
def test_a_failure_leaves_nothing_ready_and_keeps_what_worked(set_up, trouble, message):
    with pytest.raises(QgsProcessingException, match=message):
        set_up(trouble)
    assert (private.interpreter(), environments()) == (None, [])
    set_up()
    working = private.interpreter(), environments()
    with pytest.raises(QgsProcessingException, match=message):
        set_up(trouble)
    assert (private.interpreter(), environments()) == working


def test_cancel_keeps_what_worked(set_up):
    set_up()
    working, log = (private.interpreter(), environments()), Log()
    log.cancel_at = "Collecting numpy"
    assert not set_up("slow", log)
    assert (private.interpreter(), environments()) == working


def test_two_set_ups_do_not_run_at_once(set_up):
    set_up()
    lock = QLockFile(str(private.home() / "setup.lock"))
    assert lock.tryLock(0)
    with pytest.raises(QgsProcessingException, match="Another set-up"):
        set_up()


def test_pip_gets_the_proxy_and_its_own_variables_and_the_log_no_password(set_up, monkeypatch):
    monkeypatch.setenv("PIP_RETRIES", "7")
    monkeypatch.setenv("PIP_TARGET", "elsewhere")
    manager, log = QgsNetworkAccessManager.instance(), Log()
    before = QNetworkProxy(manager.fallbackProxy())
    proxy = QNetworkProxy(QNetworkProxy.ProxyType.HttpProxy, "proxy.invalid", 3128, "ann", "s3cret@/")
    manager.setFallbackProxyAndExcludes(proxy, [], ["https://inside.invalid/maps"])
    try:
        set_up(log=log)
        with pytest.raises(QgsProcessingException, match="The proxy did not") as caught:
            set_up("ProxyError", log)
    finally:
        manager.setFallbackProxyAndExcludes(before, [], [])
    seen = json.loads(private.interpreter().path.with_name("seen.json").read_text())
    assert seen["https_proxy"] == "http://ann:s3cret%40%2F@proxy.invalid:3128"
    assert (seen["no_proxy"], seen["PIP_RETRIES"], seen.get("PIP_TARGET")) == ("inside.invalid", "7", None)
    assert "s3cret" not in log.text + str(caught.value)


def test_sample_data_loads_without_an_engine_and_overwrites_nothing(monkeypatch, tmp_path):
    monkeypatch.setenv("GPDGEO_PYTHON", "/no/python")
    (tmp_path / "meuse.gpkg").write_text("mine")
    project = QgsProject.instance()
    project.clear()
    logged, received = [], QgsApplication.messageLog().messageReceived
    listener = received.connect(lambda text, *_: logged.append(text))
    processing.runAndLoadResults("gpdgeo:load_sample_data", {"OUTPUT": str(tmp_path)})
    received.disconnect(listener)
    assert not [text for text in logged if "Cannot open" in text]
    layers = {layer.name(): layer for layer in project.mapLayers().values()}
    assert (layers["meuse_2"].featureCount(), layers["nc_sids"].featureCount()) == (155, 100)
    assert layers["jura_rock_with_gaps"].renderer().classes()[0].label == "Argovian"
    assert (tmp_path / "meuse.gpkg").read_text() == "mine"
    project.clear()


def test_the_sample_map_s_gaps_are_holes_that_can_be_filled(data, tmp_path):
    def known(path):
        layer = QgsRasterLayer(str(path))
        block = layer.dataProvider().block(1, layer.extent(), layer.width(), layer.height())
        return {cell for cell in range(layer.width() * layer.height()) if not block.isNoData(cell)}

    damaged = processing.run("gpdgeo:load_sample_data", {"OUTPUT": "TEMPORARY_OUTPUT"})["CLASSES"]
    engine.run(["fill-classes", damaged, "--gaps=holes", f"--output={tmp_path / 'filled.tif'}"], Log(), str)
    assert len(known(data / "jura_rock.tif") - known(damaged)) > 300
    assert known(tmp_path / "filled.tif") == known(data / "jura_rock.tif")
