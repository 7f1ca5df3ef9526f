"""``--json-lines`` as another program sees it, and the self-check that speaks it."""

import json
import os
import subprocess
import sys

import pytest

import gpdgeo
from gpdgeo.core import progress
from gpdgeo.core.errors import InputError, warn
from gpdgeo.tools import catalog, events, selfcheck
from gpdgeo.tools.cli import main
from gpdgeo.tools.declaration import Outcome, Output, Tool


def parsed(text):
    lines = [json.loads(line) for line in text.splitlines()]
    assert {line.pop("format_version") for line in lines} == {1}
    assert lines[0] == {"event": "start", "version": gpdgeo.__version__}
    return lines[1:]


@pytest.fixture
def command(monkeypatch, capsys, tmp_path):
    monkeypatch.chdir(tmp_path)

    def call(run, *words):
        tool = Tool("probe", "", "", "", "", "", run, outputs=(Output("output", "file", ""),))
        monkeypatch.setattr(catalog, "tools", lambda: (tool,))
        return main(["probe", "--json-lines", *words]), parsed(capsys.readouterr().out)

    return call


def test_a_run_is_told_in_order(command):
    def run(options):
        print("a library's chatter")
        progress.note("Höhe")
        with progress.track("Counting", 1) as advance:
            advance()
        warn("2 rows were left out.")
        return Outcome("done\n", {"z": float("nan")}, {"output": lambda path: path.write_text("new")})

    status, (*told, result) = command(run, "-o", "out.txt")
    assert status == 0
    assert told == [
        {"event": "note", "message": "Höhe"},
        {"event": "progress", "label": "Counting", "done": 0, "total": 1, "seconds_left": None},
        {"event": "progress", "label": "Counting", "done": 1, "total": 1, "seconds_left": 0},
        {"event": "warning", "message": "2 rows were left out."},
    ]
    assert result.pop("outputs")["output"].endswith("out.txt")
    assert result == {
        "event": "result",
        "summary": "done",
        "figures": {"z": None},
        "warnings": ["2 rows were left out."],
    }


def test_time_left_follows_the_pace_and_quick_steps_are_not_all_sent(monkeypatch, capsys):
    with monkeypatch.context() as patch, events.reporting(whole_process=False):
        patch.setattr(events.time, "monotonic", iter([0, 3, 3.01, 9, 9.01]).__next__)
        with progress.track("Kriging", 4) as advance:
            for _ in range(4):
                advance()
    steps = [(line["done"], line["seconds_left"]) for line in parsed(capsys.readouterr().out)]
    assert steps == [(0, None), (1, None), (3, 2), (4, 0)]


@pytest.mark.parametrize(
    ("error", "kind", "status"),
    [(InputError("no"), "input", 2), (MemoryError(), "system", 1), (KeyboardInterrupt(), "stopped", 130)],
)
def test_an_error_is_the_last_line(command, error, kind, status):
    def run(options):
        raise error

    found, (line,) = command(run)
    assert (found, line["event"], line["kind"]) == (status, "error", kind)


def test_a_wrong_option_is_an_error_line_too(command):
    status, (line,) = command(print, "--colour")
    assert status == 2
    assert "no option --colour" in line["message"]


NOISY = """
import atexit, os, time
from gpdgeo.tools import catalog, cli
from gpdgeo.tools.declaration import Output, Tool

def run(options):
    os.write(1, b"from C")
    atexit.register(os.write, 1, b"at exit")
    if options.output:
        time.sleep(60)
    raise ZeroDivisionError("oops")

catalog.tools = lambda: (Tool("probe", "", "", "", "", "", run, outputs=(Output("output", "file", ""),)),)
raise SystemExit(cli.main())
"""


def test_compiled_libraries_cannot_spoil_the_lines_and_a_crash_is_told():
    done = subprocess.run(
        [sys.executable, "-c", NOISY, "probe", "--json-lines"], capture_output=True, text=True, check=False
    )
    assert parsed(done.stdout) == [{"event": "error", "kind": "crash", "message": "ZeroDivisionError: oops"}]
    assert done.returncode == 1
    assert all(text in done.stderr for text in ("from C", "at exit", "Traceback"))


@pytest.mark.skipif(sys.platform == "win32", reason="on Windows the caller holds the engine in a job")
def test_the_engine_ends_with_its_caller_and_leaves_nothing(tmp_path):
    with subprocess.Popen(
        [sys.executable, "-c", NOISY, "probe", "--json-lines", "-o", tmp_path / "out.txt"],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        env={**os.environ, "GPDGEO_END_WITH_INPUT": "1"},
        start_new_session=True,
    ) as child:
        child.stdout.readline()
        assert json.loads(child.stdout.readline())["path"].startswith(str(tmp_path / ".gpdgeo-partial-"))
        while not any(tmp_path.iterdir()) and child.poll() is None:
            pass
        child.stdout.close()
        child.stdin.close()
        assert child.wait(30) in (130, -9)
    assert not any(tmp_path.iterdir())


def test_the_self_check_passes(capsys):
    assert selfcheck.main() == 0
    assert parsed(capsys.readouterr().out)[-1]["event"] == "result"


def test_the_self_check_notices_a_wrong_result(monkeypatch, capsys):
    monkeypatch.setattr("geopandas.GeoSeries.to_crs", lambda points, crs: points)
    assert selfcheck.main() == 1
    assert "map projections failed" in parsed(capsys.readouterr().out)[-1]["message"]
