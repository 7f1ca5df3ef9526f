import importlib
import math
from pathlib import Path

import numpy as np
import pytest

SIDES = """
def plain(folder):
    return lambda: {"sum": float((folder / "size").read_text()) + 1}

def wrong(folder):
    return lambda: {"sum": 2.001}

def broken(folder):
    raise RuntimeError("no such peer")
"""


@pytest.fixture
def harness(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[2])
    return importlib.import_module("benchmarks.__main__")


@pytest.mark.parametrize(
    ("peer", "status", "message"),
    [("plain", 0, "agree to"), ("wrong", 1, "DISAGREE"), ("broken", 1, "no such peer")],
)
def test_the_exit_status_follows_the_answers(harness, tmp_path, monkeypatch, capsys, peer, status, message):
    def prepare(folder, size, data):
        (folder / "size").write_text(str(size))
        return "one number"

    (tmp_path / "trial_sides.py").write_text(SIDES)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    sides = importlib.import_module("trial_sides")
    case = harness.Case("trial", "", {"ours": sides.plain, "peer": getattr(sides, peer)}, prepare)
    monkeypatch.setattr(harness, "all_cases", lambda: {"trial": case})
    assert harness.main(["trial"]) == status
    assert message in "".join(capsys.readouterr())


@pytest.mark.parametrize("ours", [{}, {"a": np.array([1, np.nan])}, {"a": np.array([1.0])}])
def test_an_incomplete_answer_never_agrees(harness, ours):
    assert harness.difference(ours, {"a": np.array([1.0, 1.0])}) == math.inf


def test_the_cases_are_listed(harness, capsys):
    assert harness.main(["--list"]) == 0
    assert {"import", "local-kriging"} <= set(capsys.readouterr().out.split())
