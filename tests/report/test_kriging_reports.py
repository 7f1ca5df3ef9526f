import json

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib.figure import Figure

import gpdgeo
from gpdgeo import GeostatWarning
from gpdgeo.kriging.rivals import validate_with_rivals
from gpdgeo.report import Page
from gpdgeo.report import kriging as pages
from gpdgeo.tools.cli import main
from gpdgeo.variogram import Coregionalization

MEUSE = gpdgeo.datasets.load("meuse")


@pytest.fixture(autouse=True)
def _without_rendering(monkeypatch):
    """Charts are still built. The tests of the commands also turn them into pictures."""
    monkeypatch.setattr(Page, "figure", lambda page, figure, caption="", **_: page.paragraph(caption))


def test_the_report_has_the_librarys_map_and_all_that_it_rests_on(tmp_path):
    name, path = "<b>$zn$", tmp_path / "r.html"
    samples = pd.concat([MEUSE, MEUSE[:1]]).rename(columns={"zinc": name})
    with pytest.warns(GeostatWarning, match="share 1 place") as caught:
        result = samples.geostat.kriging_report(name, 200, path, trend=1)
    assert [warning.filename for warning in caught] == [__file__]
    xr.testing.assert_equal(result, MEUSE.geostat.krige("zinc", 200, trend=1))
    text, fit = path.read_text(), MEUSE.geostat.fit_model("zinc", trend=1)
    comparison = pd.DataFrame(json.loads(result.attrs["comparison"])).set_index("form")
    np.testing.assert_allclose(comparison.bic, fit.comparison.bic, atol=0.05)
    wanted = ["share 1 place", "156 rows, 1 averaged", "Amersfoort", "181072", "kriging_report(", "trend=1)"]
    assert [part for part in [*wanted, *comparison.model] if part not in text] == []
    assert "<b>" not in text


@pytest.mark.parametrize("options", [{"transform": "log"}, {"measurement_error": "nugget", "neighbors": 20}])
def test_rivals_score_as_they_do_in_cross_validate(options, monkeypatch, tmp_path):
    seen = []
    monkeypatch.setattr(
        pages, "validate_with_rivals", lambda *given: seen.append(validate_with_rivals(*given)) or seen[0]
    )
    result = MEUSE.geostat.kriging_report("zinc", MEUSE[:3], tmp_path / "r.html", **options)
    others = [form["model"] for form in json.loads(result.attrs["comparison"]) if not form["chosen"]][:3]
    expected = MEUSE.geostat.cross_validate("zinc", compare=others, **options)
    assert result.attrs["outliers"] == 0
    np.testing.assert_allclose(seen[0].scores[expected.scores.columns], expected.scores, rtol=1e-6)
    assert seen[0].scores.standard_error.iloc[0] == pytest.approx(expected.samples.variance.mean() ** 0.5)


@pytest.mark.filterwarnings("ignore::gpdgeo.GeostatWarning")
@pytest.mark.parametrize(
    ("samples", "options", "words"),
    [
        (MEUSE[:1], {"model": "1 Exp(99)"}, "None was made"),
        (MEUSE[:30].assign(zinc=0.1), {}, "only a rough guide"),
        (MEUSE.to_crs(4326), {"model": "1e5 Exp(900, 30, 0.5)", "radius": 300}, "automatic model"),
    ],
)
def test_awkward_samples_get_a_report(samples, options, words, tmp_path):
    onto = gpdgeo.grid(MEUSE, 200, chunks=8)
    assert samples.geostat.kriging_report("zinc", onto, tmp_path / "r.html", **options).chunks
    assert words in (tmp_path / "r.html").read_text()


def test_fit_model_and_fill_values_have_reports(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert (
        main(["fit-model", str(gpdgeo.datasets.path("meuse")), "--column", "zinc", "--report", "m.html"]) == 0
    )
    assert all(
        model in (tmp_path / "m.html").read_text()
        for model in MEUSE.geostat.fit_model("zinc").comparison.model
    )
    cells = gpdgeo.grid((0, 0, 20, 20), 1, crs=28992)
    cells = cells + np.sin(cells.x / 3) + cells.y / 9
    cells[5:8, 5:9] = np.nan
    gpdgeo.write_raster(cells, "gaps.tif")
    assert main(["fill-values", "gaps.tif", "--model", "2 Exp(9)", "-o", "f.tif", "--report", "f.html"]) == 0
    text = (tmp_path / "f.html").read_text()
    assert all(part in text for part in ("12 gap cells", "2 Exp(9)", "Line: the model"))


def test_a_coregionalization_is_drawn_over_variables_in_separate_rows():
    model = Coregionalization(["log(lead)", "zinc"], {"Exp(300)": [[1, -2], [-2, 9]]})
    samples = gpd.GeoDataFrame(pd.concat([MEUSE[["lead", "geometry"]], MEUSE[["zinc", "geometry"]]]))
    cross = model.plot(samples, figure=Figure()).axes[1]
    lags, curve = cross.lines[0].get_data()
    np.testing.assert_allclose(curve, -2 * (1 - np.exp(-lags / 300)), atol=1e-12)
    expected = MEUSE.geostat.variogram(np.log(MEUSE.lead), other="zinc").table
    np.testing.assert_allclose(cross.collections[0].get_offsets(), expected[["lag", "gamma"]])
