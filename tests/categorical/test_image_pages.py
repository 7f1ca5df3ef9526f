"""The code and commands of the pages on images and on the Potts model."""

import json
import re
import shlex
from pathlib import Path

import numpy as np
import pytest
from scipy.spatial.distance import cdist

import gpdgeo
from gpdgeo.core.legend import Legend
from gpdgeo.tools.cli import main


@pytest.fixture(autouse=True)
def _in_scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def blocks(page, language):
    text = (Path(__file__).parents[2] / "docs" / page).read_text(encoding="utf-8")
    return "".join(re.findall(rf"```{language}\n(.*?)```", text, re.DOTALL))


def test_the_filled_map_matches_the_clear_scene():
    made = {}
    exec(blocks("image-to-map.md", "python"), made)
    clouds, filled = made["clouds"].values, gpdgeo.open_raster("filled.tif")
    assert clouds[made["opacity"] > 0.2].mean() > 0.99
    medoids = np.array(list(json.loads(made["clusters"].attrs["medoids"]).values()))
    cluster = cdist(made["scene"].values[:, clouds].T, medoids[:10]).argmin(axis=1)
    assert np.mean(filled.values[clouds] == np.repeat([1, 2, 4], [1, 3, 6])[cluster]) > 0.75
    assert Legend.of(filled).names[2] == "vegetation"

    gpdgeo.write_raster(made["cloudy"], "scene.tif")
    *steps, fill = blocks("image-to-map.md", "sh").splitlines()
    for line in (*steps, f"{fill} --method icm --overwrite"):
        assert main(shlex.split(line)[1:]) == 0
    for name in ("clusters", "cover", "clouds"):
        np.testing.assert_array_equal(gpdgeo.open_raster(f"{name}.tif"), made[name])


def test_the_potts_command_writes_what_the_function_returns():
    made = {}
    exec(blocks("potts.md", "python"), made)
    assert main(shlex.split(blocks("potts.md", "sh"))[1:]) == 0
    np.testing.assert_array_equal(gpdgeo.open_raster("potts.tif"), made["cover"])
    ring = ";".join(",".join(map(str, row)) for row in made["ring"])
    words = f"--onto potts.tif --classes 4 --beta 0.5 --interaction {ring} --seed 1 -o ordered.tif"
    assert main(["simulate-potts", *words.split()]) == 0
    np.testing.assert_array_equal(gpdgeo.open_raster("ordered.tif"), made["ordered"])


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("simulate-potts --classes 2 --beta 1", "--shape"),
        ("simulate-potts --classes 2 --beta 1 --shape 4 4 --interaction a", "rows of numbers"),
        ("merge-classes rock.tif --groups 1,2", "pairs such as"),
        ("class-mask rock.tif --classes cloud", "no class 'cloud'"),
    ],
)
def test_a_mistake_is_explained(capsys, words, message):
    gpdgeo.write_raster(gpdgeo.datasets.load("jura_rock"), "rock.tif")
    assert main([*words.split(), "-o", "out.tif"]) == 2
    assert message in capsys.readouterr().err
