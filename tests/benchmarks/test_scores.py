"""The scores that the gap-filling cases print."""

import importlib
from pathlib import Path

import numpy as np
import pytest


@pytest.fixture
def module(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[2])
    return lambda name: importlib.import_module(f"benchmarks.{name}")


def test_the_study_has_the_published_settings(module):
    study = module("cases.potts_study")
    assert len(study.SETTINGS) == 28
    assert np.max(list(study.PUBLISHED.values()), axis=0).mean() == pytest.approx(0.453, abs=5e-4)
    for setting, truth, hidden in study.study_maps(1):
        assert (truth.shape, hidden.sum()) == ((10, 10), setting.hidden)
        assert set(truth.ravel()) <= set(range(1, setting.classes + 1))


def test_a_negative_index_counts_and_one_hidden_class_does_not(module):
    ari, hidden = module("cases.potts_study").ari, np.arange(5) < 4
    assert ari(np.array([1, 1, 2, 2, 1]), np.array([1, 2, 1, 2, 1]), hidden) == pytest.approx(-0.5)
    assert np.isnan(ari(np.array([1, 1, 1, 1, 2]), np.ones(5), hidden))


def test_baselines_and_miscalibration(module):
    case = module("cases.fill_accuracy")
    cells = np.array([[1, 2, 1], [2, 255, 2], [1, 2, 1], [1, 1, 1]], "uint8")
    assert [guess[1, 1] for guess in case.baselines(cells)] == [2, 2, 1]
    confidence, right = np.array([0.95, 0.95, 0.55, 0.55]), np.array([True, False, True, True])
    assert case.miscalibration(confidence, right) == pytest.approx(0.45)


def test_a_case_without_its_data_says_so(module, tmp_path, capsys):
    main = module("__main__").main
    assert main(["fill-speed"]) == 0
    assert "needs --data" in capsys.readouterr().out
    assert main(["fill-speed", "--data", str(tmp_path)]) == 1
    assert "cloud_30.tif" in capsys.readouterr().err
