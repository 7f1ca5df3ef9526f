import json

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.spatial.distance import cdist

import gpdgeo
from gpdgeo.tools.cli import main


def field(seed, reach=0.1, *, n=150, stretch=1.0, cells=False):
    """An exponential field on the unit square, stretched along azimuth 40."""
    rng = np.random.default_rng(seed)
    xy = np.indices((14, 14)).reshape(2, -1).T[:, ::-1] / 14 if cells else rng.random((n, 2))
    sine, cosine = np.sin(np.radians(40)), np.cos(np.radians(40))
    turned = xy @ np.array([[sine / stretch, cosine], [cosine / stretch, -sine]])
    values = np.linalg.cholesky(np.exp(-cdist(turned, turned) / reach)) @ rng.normal(size=len(xy))
    if cells:
        return xr.DataArray(values.reshape(14, 14), dims=("y", "x"))
    return gpd.GeoDataFrame({"v": values}, geometry=gpd.points_from_xy(*xy.T))


def findings(data):
    found = data.geostat.explore() if isinstance(data, xr.DataArray) else data.geostat.explore("v")
    return {finding.kind: finding.figures for finding in found.findings}


def test_white_noise_rarely_gets_a_finding():
    assert sum(bool(findings(field(seed, 1e-9, cells=seed % 2))) for seed in range(10)) <= 1


def test_a_plain_field_gets_autocorrelation_and_rarely_more():
    found = [set(findings(field(seed, cells=seed % 2))) for seed in range(8)]
    assert all("autocorrelation" in kinds for kinds in found)
    assert sum(len(kinds) > 1 for kinds in found) <= 1


def test_skew_and_outliers_are_found_in_any_order_of_rows():
    frame = field(1, n=300)
    frame.loc[[3, 30], "v"] = [6, -6]
    frame["v"] = np.exp(frame["v"])
    found = findings(frame.sample(frac=1, random_state=0))
    assert found["skew"]["power"] == 0
    assert sorted(found["outliers"]["labels"]) == [3, 30]


def test_a_wild_value_in_noise_is_neither_skew_nor_its_neighbors_fault():
    frame = field(2, 1e-9)
    frame.loc[9, "v"] = 50
    found = findings(frame)
    assert [figures["labels"] for figures in found.values()] == [[9]]


def test_trends_are_found():
    frame = field(3, 0.05)
    x, y = frame.geometry.x, frame.geometry.y
    plane = findings(frame.assign(v=frame["v"] + 4 * (x - y)))
    assert (plane["trend"]["degree"], plane["trend"]["azimuth"]) == (1, pytest.approx(135, abs=20))
    assert "anisotropy" not in plane
    assert findings(frame.assign(v=frame["v"] + 25 * (x - 0.5) * (y - 0.5)))["trend"]["degree"] == 2


def test_anisotropy_is_found():
    assert findings(field(4, 0.05, n=300, stretch=4))["anisotropy"]["azimuth"] == pytest.approx(40, abs=15)


def test_commands(tmp_path, capsys):
    source = [str(gpdgeo.datasets.path("meuse")), "--column", "zinc"]
    assert main(["explore", *source, "--json", "--report", str(tmp_path / "zinc.html")]) == 0
    assert '"skew"' in json.dumps(json.loads(capsys.readouterr().out))
    assert "Try this transform: log" in (tmp_path / "zinc.html").read_text(encoding="utf-8")
    assert main(["outliers", *source, "-o", str(tmp_path / "scores.csv")]) == 0
    assert pd.read_csv(tmp_path / "scores.csv")["score"].notna().sum() == 155
