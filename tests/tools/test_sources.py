"""Tables beside the input are read like it, and take their reading options after their name."""

from pathlib import Path

import pytest

import gpdgeo
from gpdgeo.tools.cli import main

KRIGE = ["krige", "samples.csv", "--column", "v", "--model", "1 Exp(9)"]


@pytest.fixture(autouse=True)
def _files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("samples.csv").write_text("x,y,v,depth\n0,0,1,1\n1.5,0,2,4\n0,2,3,2\n3,3,4,9\n4,1,4,3\n")
    Path("wells.csv").write_text("e;n;DEPTH\n1,500;0;4\n0;2;2\n")


def test_the_advice_applies_to_the_file_at_fault(capsys):
    assert main([*KRIGE, "--onto", "wells.csv", "-o", "out.csv"]) == 2
    message = capsys.readouterr().err
    assert '"wells.csv|x=..."' in message
    assert "--x" not in message


def test_options_follow_the_name_and_letter_case_does_not_matter():
    onto = "wells.csv|x=e|y=n|decimal=,"
    assert main([*KRIGE, "--onto", onto, "--covariate-fields", "depth", "-o", "out.csv"]) == 0
    assert gpdgeo.read_vector("out.csv")["prediction"].tolist() == pytest.approx([2, 3])


@pytest.mark.parametrize(
    ("onto", "output", "message"),
    [("wells.csv|x=e|y=n", "wells.csv", "is an input"), ("wells.csv|layr=a", "out.csv", "mean 'layer'")],
)
def test_refusals(capsys, onto, output, message):
    assert main([*KRIGE, "--onto", onto, "-o", output, "--overwrite"]) == 2
    assert message in capsys.readouterr().err
