"""Names and values come out as they went in, whatever they would mean to the program that shows them."""

import csv
import html
import warnings

import geopandas as gpd
import matplotlib
import numpy as np
import openpyxl
import pandas as pd
import pytest
import rasterio
from matplotlib.cbook import is_math_text
from matplotlib.figure import Figure
from matplotlib.text import Text

import gpdgeo
from gpdgeo.core import plotting
from gpdgeo.core.legend import Legend
from gpdgeo.report.page import Page
from gpdgeo.tools.cli import main

FORMULAS = ["=1+1", "+A1", "-A1", "@SUM(A1)", "-"]
TEXTS = [
    *("<b>x</b>", "a & b &amp; c", "\"a\" 'b'", "$x_$", r"\$x$ \n", "_hidden", "5% %s", "{} {0} {{ 1 }}"),
    *("[red]x[/]", "two\nlines", "'=kept", "'tis", *FORMULAS),
]
NAME = '_<b>$x_$ & "q" \\ 5% {0} [red]'


def table(**columns):
    n = len(next(iter(columns.values())))
    xy = np.random.default_rng(0).uniform(0, 100, (2, n))
    return gpd.GeoDataFrame(columns, geometry=gpd.points_from_xy(*xy), crs=32633)


@pytest.fixture(scope="module")
def samples():
    a, b = np.random.default_rng(1).normal(size=(2, 120))
    frame = table(**{NAME: a, "b": a + b, "day": np.arange(120) % 4})
    frame["zone"] = np.where(frame.geometry.x < 50, NAME, "east")
    return frame.set_axis([f"{NAME}{row}" for row in range(120)])


def drawn(text):
    """What matplotlib draws for a string that holds no mathematics."""
    assert not is_math_text(text)
    return text.replace(r"\$", "$").lstrip("\u200b")


def test_labels_are_drawn_as_they_are():
    ax = plotting.offscreen_axes()
    for text in TEXTS:
        ax.plot([], label=plotting.literal(text))
    assert [drawn(label.get_text()) for label in ax.legend().get_texts()] == TEXTS
    with warnings.catch_warnings():
        warnings.filterwarnings("error", "Glyph")
        plotting.style(ax, title="a\tb\x1b\r\nc").figure.draw_without_rendering()
    with matplotlib.rc_context({"text.parse_math": False}):
        assert plotting.literal("$5") == "$5"


RESULTS = {
    "variogram": lambda g: g.variogram(NAME),
    "moran": lambda g: g.moran(NAME, permutations=0),
    "join_counts": lambda g: g.join_counts(g._subject["zone"].rename(NAME), permutations=0),
    "correlation by zone": lambda g: g.correlation(NAME, "b", zones="zone"),
    "compare_regions": lambda g: g.compare_regions(NAME, regions="zone"),
    "transiogram": lambda g: g.transiogram("zone"),
    "distribution": lambda g: g.distribution(NAME),
    "spatial_outliers": lambda g: g.spatial_outliers(NAME),
}


@pytest.mark.filterwarnings("ignore::gpdgeo.GeostatWarning")
@pytest.mark.parametrize("make", RESULTS.values(), ids=RESULTS)
def test_results_show_names_as_text(samples, make):
    result = make(samples.geostat)
    assert "<b>" not in getattr(result, "_repr_html_", str)()
    if hasattr(result, "plot"):
        figure = result.plot(ax=plotting.offscreen_axes()).figure
        assert any("$x_$" in drawn(label.get_text()) for label in figure.findobj(Text))
        legend = figure.axes[0].get_legend()
        if legend and "east" in (entries := [drawn(label.get_text()) for label in legend.get_texts()]):
            assert NAME in entries


def test_every_block_of_a_page_is_escaped():
    page, text = Page(NAME, NAME), NAME
    page.section(text).paragraph(text).code(text).key_figures({text: text}).warnings([text]).call(text)
    page.table({text: text}, text).table(pd.DataFrame({text: TEXTS})).figure(Figure((0.1, 0.1)), text)
    source = page.html()
    assert "<b>" not in source
    assert '"q"' not in source
    assert all(text in html.unescape(source) for text in [NAME, *TEXTS])


@pytest.mark.parametrize("suffix", [".csv", ".xlsx", ".gpkg"])
def test_tables_give_the_text_back_and_hold_no_formula(tmp_path, suffix):
    frame = table(**{"=name": TEXTS, "-depth": -1.5 - np.arange(len(TEXTS))})
    # A lone dash in a workbook's cell means no value.
    frame = frame[:-1] if suffix == ".xlsx" else frame
    path = gpdgeo.write_vector(frame, tmp_path / f"a{suffix}")
    back = gpdgeo.read_vector(path, crs=32633)
    for name in ("=name", "-depth"):
        assert back[name].tolist() == frame[name].tolist()
    if suffix == ".csv":
        with path.open(newline="") as file:
            rows = list(csv.reader(file))
        assert not any(cell.startswith(("=", "+", "-", "@")) for cell in rows[0] + [row[2] for row in rows])
        assert rows[1][3] == "-1.5"
    elif suffix == ".xlsx":
        assert {cell.data_type for row in openpyxl.load_workbook(path).active for cell in row} == {"s", "n"}


@pytest.mark.parametrize("suffix", [".gpkg", ".geojson", ".shp", ".csv"])
def test_odd_file_names_are_only_names(tmp_path, suffix):
    (tmp_path / "new!").mkdir()
    for stem in ("(new) a & 'b'", "-a", "=a", "@a", "$x_$ %s {0} [red]", "gpkg", "a#b", "a;b", "new!/a"):
        path = gpdgeo.write_vector(table(a=[1.5, 2.5]), tmp_path / f"{stem}{suffix}")
        assert gpdgeo.read_vector(path, crs=32633)["a"].tolist() == [1.5, 2.5]


@pytest.mark.parametrize("name", ["a.tif", "a & 'b' %s {0}.tif", "a & 'b' %s {0}.vrt", "a.zarr"])
def test_tags_and_class_names_come_back(tmp_path, name):
    names, tags = dict(enumerate(TEXTS)), {f"note_{k}": text for k, text in enumerate(TEXTS)}
    cells = gpdgeo.grid((0, 0, len(TEXTS), 2), 1, crs=32633)
    cells = cells.copy(data=np.tile(np.arange(len(TEXTS), dtype="uint8"), (2, 1)))
    cells = cells.assign_attrs(tags | Legend({}, names).attrs())
    gpdgeo.write_raster(cells if name.endswith("zarr") else cells.rename(NAME), tmp_path / name)
    back = gpdgeo.open_raster(tmp_path / name, chunks=None)
    assert Legend.of(back).names == names
    assert {key: back.attrs[key] for key in tags} == tags
    if not name.endswith("zarr"):
        with rasterio.open(tmp_path / name) as dataset:
            assert dataset.descriptions == (NAME,)


def test_a_command_prints_and_writes_names_as_text(samples, tmp_path, capsys):
    name, classes = "-[red]\x1b[2J<b>", np.where(samples["zone"] == "east", "=1+1", "@x")
    source = gpdgeo.write_vector(table(**{name: classes}), tmp_path / "a.gpkg")
    words = ["join-counts", str(source), "--permutations", "0"]
    outputs = ["-o", str(tmp_path / "joins.csv"), "--report", str(tmp_path / "joins.html")]
    assert main([*words, f"--column={name}", *outputs]) == 0
    assert r"-[red]\x1b[2J<b>" in capsys.readouterr().out
    assert "<b>" not in (tmp_path / "joins.html").read_text(encoding="utf-8")
    with (tmp_path / "joins.csv").open(newline="") as file:
        cells = [cell for row in csv.reader(file) for cell in row]
    assert any("=1+1" in cell for cell in cells)
    assert not any(cell.startswith(("=", "@")) for cell in cells)
    assert main([*words, "--column", name]) == 2
    assert "--column=-name" in capsys.readouterr().err
