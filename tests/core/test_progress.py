import itertools
import re
import sys
from types import SimpleNamespace

import pytest

from gpdgeo.core import progress
from gpdgeo.core.pace import Pace


def left_after(waits, total):
    pace = Pace(total, 100.0)
    for moment in itertools.accumulate(waits):
        pace.step(100 + moment)
    return pace.seconds_left()


@pytest.mark.parametrize(
    ("waits", "each"),
    [
        ([2] * 10, 2),
        ([40, 2, 2], 2),
        ([0.001] * 300 + [2] * 3, 2),
        ([0.001] * 300 + [40, 2, 2], 2),
        ([30, 0, 0, 0] + [8, 0, 0, 0] * 3, 2),
        ([4, 0.001] * 30, 2),
    ],
    ids=["steady", "compiling", "empty first", "empty, then compiling", "four workers", "half empty"],
)
def test_time_left_is_that_of_the_steady_pace(waits, each):
    assert left_after(waits, len(waits) + 500) == pytest.approx(500 * each, rel=0.03)


@pytest.mark.parametrize("waits", [[], [40], [0.001] * 50, [0.001] * 50 + [40]])
def test_no_estimate_comes_from_compiling_or_empty_steps_alone(waits):
    assert left_after(waits, 100) is None


def work(monkeypatch, steps, seconds):
    clock = SimpleNamespace(monotonic=itertools.count(0, seconds).__next__, strftime=progress.time.strftime)
    monkeypatch.setattr(progress, "time", clock)
    with progress.TerminalReporter().track("Filling <a>", steps) as advance:
        for _ in range(steps):
            advance()


def test_a_log_gets_a_few_plain_lines_from_long_work_only(monkeypatch, capsys):
    work(monkeypatch, 20, 1)
    assert capsys.readouterr().err == ""
    work(monkeypatch, 3600, 10)
    lines = capsys.readouterr().err.splitlines()
    assert 30 < len(lines) < 60
    assert re.fullmatch(r"\d\d:\d\d:\d\d Filling <a>: 0%, about 10 h 0 min left", lines[0])


def test_a_terminal_gets_a_bar_with_the_time_left(monkeypatch, capsys):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    monkeypatch.setenv("TERM", "xterm")
    work(monkeypatch, 4, 60)
    assert "75%, about 60 s left" in capsys.readouterr().err


def test_a_notebook_gets_one_output_that_is_updated_and_then_emptied(monkeypatch):
    shown, updates = [], []

    def display(forms, *, raw, display_id):
        shown.append(forms)
        return SimpleNamespace(update=lambda forms, raw: updates.append(forms))

    shell = SimpleNamespace(kernel=object())
    monkeypatch.setitem(sys.modules, "IPython", SimpleNamespace(get_ipython=lambda: shell))
    monkeypatch.setitem(sys.modules, "IPython.display", SimpleNamespace(display=display))
    work(monkeypatch, 4, 60)
    assert len(shown) == 1
    assert 'Filling &lt;a&gt; <progress value="1" max="4"' in shown[0]["text/html"]
    assert [forms["text/plain"] for forms in updates] == [
        "Filling <a>: 50%, about 2 min left",
        "Filling <a>: 75%, about 60 s left",
        "",
    ]
