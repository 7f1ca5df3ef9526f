"""The maps of an interval's limits stay readable."""

import pytest

import gpdgeo


@pytest.mark.parametrize(("model", "apart"), [("0.1 Sph(900)", False), ("5 Sph(900)", True)])
def test_lopsided_limits_get_their_own_colors(tmp_path, model, apart):
    page = tmp_path / "zinc.html"
    gpdgeo.datasets.load("meuse").geostat.kriging_report("zinc", 200, page, model=model, transform="log")
    assert ("Each limit has its own colors" in page.read_text(encoding="utf-8")) == apart
