"""The child process: what it is given, what comes back, and how it ends."""

import json
import os
import sys
import threading
import time
from pathlib import Path

import pytest
from gpdgeo_qgis import engine, gauge, private
from processing.core.ProcessingConfig import ProcessingConfig
from qgis.core import (
    QgsApplication,
    QgsProcessingAlgRunnerTask,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeedback,
    QgsSettings,
)

PRELUDE = """
import json, os, signal, subprocess, sys, time
def send(event, **fields):
    print(json.dumps({"format_version": 1, "event": event, **fields}), flush=True)
def finish(**figures):
    send("result", summary="", figures=figures, outputs={}, warnings=[])
"""


class Log(QgsProcessingFeedback):
    def __init__(self):
        super().__init__()
        self.infos, self.warnings, self.texts = [], [], []

    def pushInfo(self, text):
        self.infos.append(text)

    def pushWarning(self, text):
        self.warnings.append(text)

    def setProgressText(self, text):
        self.texts.append(text)


@pytest.fixture
def mock(tmp_path, monkeypatch):
    """Make a script stand in for the engine's interpreter."""

    def make(code, version=None):
        path = tmp_path / "mock pythön"
        start = "" if version == "" else f"send('start', version={version or engine.version()!r})\n"
        path.write_text(f"#!{sys.executable}{PRELUDE}{start}{code}", encoding="utf-8")
        path.chmod(0o755)
        monkeypatch.setenv("GPDGEO_PYTHON", str(path))
        return path

    return make


def failure(*arguments):
    with pytest.raises(QgsProcessingException) as caught:
        engine.run(list(arguments) or ["moran"], Log(), str)
    return str(caught.value)


def wait_for(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        QgsApplication.processEvents()
        time.sleep(0.01)


def running(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    except OSError:
        return False


class Background:
    """Kriging as a task, the way the dialog runs it."""

    def __init__(self, data, output, resolution):
        self.context, self.log, self.outcome = QgsProcessingContext(), Log(), []
        algorithm = QgsApplication.processingRegistry().algorithmById("gpdgeo:krige")
        parameters = {
            "INPUT": str(data / "meuse.gpkg"),
            "COLUMN": "zinc",
            "RESOLUTION": resolution,
            "OUTPUT": str(output),
        }
        self.task = QgsProcessingAlgRunnerTask(algorithm, parameters, self.context, self.log)
        self.task.executed.connect(lambda *outcome: self.outcome.extend(outcome))
        QgsApplication.taskManager().addTask(self.task)

    def cancel(self):
        self.task.cancel()
        wait_for(lambda: self.outcome, seconds=2)


def test_a_background_task_leaves_the_main_thread_free(data, tmp_path):
    run = Background(data, tmp_path / "zinc.tif", 100)
    turns = []
    wait_for(lambda: turns.append(1) or run.outcome)
    assert run.outcome[0]
    assert len(turns) > 10
    assert (tmp_path / "zinc.tif").is_file()
    assert run.log.progress() == 100


def test_cancel_ends_the_real_engine_and_keeps_the_earlier_output(data, tmp_path):
    output = tmp_path / "zinc.tif"
    output.write_text("earlier")
    run = Background(data, output, 0.5)
    wait_for(lambda: run.log.progress() > 0 or run.outcome)
    assert (tmp_path / "zinc.tif.partial").is_dir()
    run.cancel()
    assert list(tmp_path.iterdir()) == [output]
    assert output.read_text() == "earlier"


def test_cancel_ends_a_silent_stubborn_engine_and_its_worker(mock, data, tmp_path):
    draft, other, pids = tmp_path / ".gpdgeo-partial-a", tmp_path / ".gpdgeo-partial-b", tmp_path / "pids"
    other.mkdir()
    mock(f"""
signal.signal(signal.SIGTERM, signal.SIG_IGN)
worker = subprocess.Popen([sys.executable, "-c", "import time; time.sleep(60)"])
send("draft", path={str(draft)!r})
os.mkdir({str(draft)!r})
open({str(pids)!r}, "w").write(f"{{os.getpid()}} {{worker.pid}}")
time.sleep(60)
""")
    run = Background(data, tmp_path / "zinc.tif", 100)
    wait_for(lambda: pids.exists() and pids.read_text())
    assert all(map(running, pids.read_text().split()))
    run.cancel()
    assert not any(map(running, pids.read_text().split()))
    assert not draft.exists()
    assert other.exists(), "it belongs to another run"


def test_cancel_is_noticed_while_the_engine_floods_its_output(mock):
    mock("while True: print('noise')")
    log = Log()
    threading.Timer(0.3, log.cancel).start()
    assert engine.run(["moran"], log, str) is None


def test_the_child_gets_its_words_whole_and_none_of_qgis_s_variables(mock, monkeypatch):
    mock("finish(words=sys.argv[1:], variables=dict(os.environ))")
    foreign = ["PYTHONHOME", "PYTHONPATH", "PROJ_LIB", "PROJ_DATA", "GDAL_DATA", "QT_PLUGIN_PATH"]
    for name in [*foreign, "LD_LIBRARY_PATH", "OMP_NUM_THREADS"]:
        monkeypatch.setenv(name, "1")
    words = ["krige", "/a b/é.gpkg", '--column=$HOME; "höhe"']
    seen = engine.run(words, Log(), str)["figures"]
    assert seen["words"] == ["-m", "gpdgeo", *words, "--json-lines"]
    assert not {*foreign, "LD_LIBRARY_PATH", "QGIS_CUSTOM_CONFIG_PATH"} & set(seen["variables"])
    assert seen["variables"]["OMP_NUM_THREADS"] == seen["variables"]["PYTHONUTF8"] == "1"


def test_messages_are_reworded_and_chatter_is_ignored(mock):
    mock("""
os.write(1, b"chatter \\xff\\n[1]\\nno line end")
send("note", message="é"); send("warning", message="careful"); send("of a later version"); finish(n=1)
""")
    log = Log()
    assert engine.run(["moran"], log, str.upper)["figures"] == {"n": 1}
    assert (log.infos, log.warnings) == (["É"], ["CAREFUL"])


def test_an_input_error_is_its_message(data):
    message = failure("moran", str(data / "nc_sids.gpkg"), "--column=rate47")
    assert "Did you mean 'rate74'?" in message
    assert "status" not in message


def test_a_crash_gives_its_status_and_last_lines(mock):
    mock("for n in range(99): print('line', n, file=sys.stderr)\nos.kill(os.getpid(), signal.SIGKILL)")
    message = failure()
    assert "exit status -9 (SIGKILL)" in message
    assert message.endswith("line 97\nline 98")
    assert "line 50" not in message


def test_an_exit_without_a_result_is_no_success(mock):
    mock("")
    assert "exit status 0" in failure()


def test_a_missing_engine_says_what_to_press(monkeypatch, tmp_path):
    monkeypatch.setattr(private, "home", lambda: tmp_path)
    for python, fault in [("", "not set up"), ("/no/python", "does not start"), (sys.executable, "gpdgeo")]:
        monkeypatch.setenv("GPDGEO_PYTHON", python)
        message = failure()
        assert fault in message
        assert "Set up gpdgeo engine" in message
        assert ("GPDGEO_PYTHON" in message) == bool(python)


def test_a_mismatched_engine_is_stopped_before_it_works(mock, tmp_path):
    mock(f"time.sleep(20); open({str(tmp_path / 'worked')!r}, 'w')", version="0.0.1")
    message = failure()
    assert f"needs gpdgeo {engine.version()}" in message
    assert "is gpdgeo 0.0.1" in message
    assert "Set up gpdgeo engine" in message
    assert not (tmp_path / "worked").exists()


def test_the_variable_beats_the_setting_which_beats_the_profile(mock, monkeypatch, tmp_path):
    monkeypatch.setattr(private, "home", lambda: tmp_path)
    mock("finish(who='profile')").rename(tmp_path / "private")
    (tmp_path / "engine.json").write_text(json.dumps({"format_version": 1, "python": "private"}))
    named = mock("finish(who='setting')").rename(tmp_path / "named")
    mock("finish(who='variable')")

    def who():
        return engine.run(["moran"], Log(), str)["figures"]["who"]

    setting = ProcessingConfig.settings[engine.SETTING]
    try:
        setting.setValue(os.fspath(named))
        setting.save(QgsSettings())
        assert who() == "variable"
        monkeypatch.delenv("GPDGEO_PYTHON")
        assert who() == "setting"
    finally:
        setting.setValue("")
        setting.save(QgsSettings())
    assert who() == "profile"


def test_the_bar_follows_time_over_several_stages():
    log, now, bar = Log(), [0.0], []
    shown = gauge.Gauge(log, lambda: now[0])
    for label, seconds in [("Sampling", 1), ("Kriging", 200), ("Writing", 20)]:
        shown.show(label, 0, 20, None)
        for done in range(1, 21):
            now[0] += seconds / 20
            shown.show(label, done, 20, seconds * (1 - done / 20))
            bar.append(log.progress())
    assert bar == sorted(bar)
    assert bar[19] < 50, "a short first stage leaves most of the bar"
    assert 50 < bar[29] < bar[39] < bar[59] < 100
    assert "Kriging: about 3 minutes left" in log.texts
    assert len(log.texts) < 20
