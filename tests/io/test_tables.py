"""Tables as people save them give the clean file's result, or a message that settles the doubt."""

import codecs
import datetime

import numpy as np
import openpyxl
import pandas as pd
import pytest

from gpdgeo import GeostatWarning, InputError
from gpdgeo.core.columns import numeric_column
from gpdgeo.io.vector_reader import read_vector

CLEAN = "site,x,y,zinc\nLiège,181072,333611,1022.5\nStein,181025,333558,-6.25\n"
TABS = CLEAN.replace(",", "\t")
SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")
ROWS = [["site", "x", "y", "zinc"], ["Liège", 181072, 333611, 1022.5], ["Stein", 181025, 333558, -6.25]]


@pytest.fixture
def read(tmp_path):
    def read(content, name="samples.csv", **options):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_vector(tmp_path / name, **options)

    return read


@pytest.fixture
def workbook(tmp_path):
    def workbook(**sheets):
        book = openpyxl.Workbook()
        book.remove(book.active)
        for name, rows in sheets.items():
            sheet = book.create_sheet(name)
            for row in rows:
                sheet.append(row)
        book.save(tmp_path / "samples.xlsx")
        return tmp_path / "samples.xlsx"

    return workbook


def assert_clean(frame):
    assert list(frame.columns) == [*ROWS[0], "geometry"]
    assert frame[ROWS[0]].to_numpy().tolist() == ROWS[1:]
    assert frame.get_coordinates().to_numpy().tolist() == [row[1:3] for row in ROWS[1:]]
    assert frame.crs is None


def column(*cells):
    return "x;y;v\n" + "".join(f"{i};0;{cell}\n" for i, cell in enumerate(cells))


SAME = {
    "clean": CLEAN,
    "utf-8 mark": CLEAN.encode("utf-8-sig"),
    "utf-16": TABS.encode("utf-16"),
    "utf-16 big-endian": codecs.BOM_UTF16_BE + CLEAN.encode("utf-16-be"),
    "utf-16 unmarked": CLEAN.encode("utf-16-le"),
    "utf-32": CLEAN.encode("utf-32"),
    "separate accents": CLEAN.replace("è", "e\u0300"),
    "padded with nul": CLEAN.replace("Stein", "Stein\0\0"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "semicolons": SEMICOLONS,
    "tabs": TABS,
    "tabs, decimal commas": TABS.replace(".", ","),
    "bars": CLEAN.replace(",", "|"),
    "spaces": CLEAN.replace(",", "    "),
    "sep line": "sep=;\r\n" + SEMICOLONS,
    "thousands commas": CLEAN.replace("1022.5", '"1,022.5"').replace("181072", '"181,072"'),
    "thousands points": SEMICOLONS.replace("1022", "1.022").replace("181", "181."),
    "thousands spaces": SEMICOLONS.replace("1022", "1\u202f022").replace("333", "333\xa0"),
    "thousands apostrophes": CLEAN.replace("181", "181'"),
    "quoted": "\n".join(",".join(f'"{cell}"' for cell in row) for row in ROWS),
    "unicode minus": CLEAN.replace("-", "−"),
    "trailing minus": CLEAN.replace("-6.25", "6.25-"),
    "title": "Survey of x, y, and zinc\nBy the river, 2021\n\n" + SEMICOLONS,
    "title that names coordinates": "x and y in metres\n" + CLEAN.replace(",", " "),
    "comments": "# x,y in metres\n" + CLEAN.replace("Stein", "# second day\nStein"),
    "commented header": "# " + CLEAN.replace(",", " "),
    "empty rows": "\n" + CLEAN.replace("\n", "\n,,,\n  \n"),
    "empty columns": CLEAN.replace("\n", ",,\n"),
    "spaces around": CLEAN.replace(",", " , "),
    "repeated header": CLEAN.replace("Stein", "site,x,y,zinc\nStein"),
}


@pytest.mark.parametrize("form", SAME)
def test_forms_give_the_clean_result(read, form):
    assert_clean(read(SAME[form]))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN.encode("cp1252"), "line 2 .* Windows-1252.*--encoding"),
        (CLEAN + "Total,362097,667169,1016.25\n", r"line 4 \('Total'\)"),
        (CLEAN + "Source: a survey\n", "line 4"),
        (CLEAN.replace("zinc\n", "zinc\n,m,m,mg/kg\n"), "line 2"),
        (CLEAN + "#Elsloo,1,2,3\n", "1 record marked as a comment"),
    ],
)
def test_what_is_assumed_or_left_out_is_reported(read, content, message):
    with pytest.warns(GeostatWarning, match=message):
        assert_clean(read(content))


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("", {}, "is empty"),
        ("x,y,v\n", {}, "no rows"),
        ("1,2,3\n4,5,6\n", {}, "no header"),
        ("a;b;v\n1;2;3\n", {}, "--x.*Columns: a, b, v"),
        ("east,north\n1,2\n", {"x": "eest", "y": "north"}, "Did you mean 'east'"),
        (CLEAN, {"x": "x"}, "both or neither"),
        (CLEAN, {"crs": "nowhere"}, "not a known CRS"),
        (CLEAN, {"layer": "a"}, "no layers"),
        (CLEAN, {"encoding": "runes"}, "not known"),
        (CLEAN.encode("cp1252"), {"encoding": "utf-8"}, "line 2"),
        (b"\x89PNG\0\0\x01", {"encoding": "latin-1"}, "not a text table"),
        ("x,y,v\n1,2,3\n1,2,3,5\n", {}, "line 3 .* 4 cells"),
        ("x y a b\n1 2 3 4\n1 2 4\n", {}, "line 3 .* 3 cells"),
        ('x,y,v\n1,2,"a\n3,4,b\n', {}, "line 2 .* quote"),
        ("Title\nx;y\n1,5;2\n<0,5;3\n", {}, "line 4 .* '<0,5'"),
        ("lon,lat\n5,50\n50,120\n", {}, "line 3 .* not a longitude"),
        ("id;wkt\n1;POINT (1 2)\n2;POINT (1)\n", {}, "line 3 .* valid WKT"),
        (column("1.234", "2.500"), {}, "1.234 or 1234.*--decimal"),
        ('x,y,v\n1,2,"1,234"\n', {}, "--decimal"),
        ("x\ty\tv\n1\t2\t1.022\n2\t2\t640\n", {}, "--decimal"),
    ],
)
def test_errors_name_the_cause(read, content, options, message):
    with pytest.raises(InputError, match=message):
        read(content, **options)


def test_other_scripts_in_paths_names_and_values(read):
    text = "x,y,цинк\n1,2,глина\n"
    assert read(text, "样本 é.CSV")["цинк"][0] == "глина"
    assert read(text.encode("cp1251"), encoding="cp1251")["цинк"][0] == "глина"


@pytest.mark.parametrize(("decimal", "expected"), [(".", 1.234), (",", 1234)])
def test_decimal_settles_a_doubtful_number(read, decimal, expected):
    assert read(column("1.234"), decimal=decimal)["v"][0] == expected


def test_numbers_keep_every_bit(read):
    values = np.random.default_rng(0).lognormal(0, 20, 200).tolist()
    assert read(column(*values))["v"].tolist() == values


def test_codes_keep_their_digits(read):
    assert read(column("01001", "37009"))["v"].tolist() == ["01001", "37009"]
    assert read("id,x,y\n#1,007,2\n#2,010,3\n").geometry.x.tolist() == [7, 10]


@pytest.mark.parametrize("names", ["x,y", "X,Y", "Easting,Northing", "x (m),y (m)", "POINT_X,POINT_Y"])
def test_planar_names(read, names):
    frame = read(f"{names}\n5,50\n")
    assert (frame.geometry[0].wkt, frame.crs) == ("POINT (5 50)", None)


@pytest.mark.parametrize(("lon", "lat"), [("lon", "lat"), ("long", "lat"), ("LONGITUDE", "Latitude")])
def test_geographic_names_imply_wgs84(read, lon, lat):
    frame = read(f"{lat},{lon}\n50,5\n")
    assert (frame.geometry[0].wkt, frame.crs) == ("POINT (5 50)", "EPSG:4326")


def test_two_pairs_are_chosen_by_name_or_crs(read):
    text = "x,y,lon,lat\n181072,333611,5,50\n"
    with pytest.warns(GeostatWarning, match="lon/lat, x/y"):
        assert read(text).geometry[0].x == 5
    assert read(text, crs=28992).geometry[0].x == 181072
    assert read(text, x="X", y="Y").geometry[0].x == 181072


def test_wkt_column(read):
    frame = read('Plots\nid,shape\n0,\n1,"SRID=28992;POLYGON ((0 0, 2 0, 2 2, 0 0))"\n2,POINT Z (1 2 3)\n')
    assert frame["id"].tolist() == [0, 1, 2]
    assert (frame.geometry[0], frame.area[1], frame.crs) == (None, 2, "EPSG:28992")


def test_missing_values_and_coordinates(read):
    values = read(column("NA", "N/A", "NULL", "-", "", "2"))["v"]
    np.testing.assert_array_equal(values, [np.nan] * 5 + [2])
    assert read("x,y,v\n,2,3\n1,2,4\n").geometry.isna().tolist() == [True, False]


def test_short_rows_and_repeated_names_are_reported(read):
    with pytest.warns(GeostatWarning, match="line 3"):
        assert read("x,y,v\n1,2,3\n1,2\n")["v"].isna().tolist() == [False, True]
    with pytest.warns(GeostatWarning, match="named 'v_2'"):
        assert read("x,y,v,v\n1,2,3,4\n")["v_2"][0] == 4


def test_nodata(read):
    with pytest.warns(GeostatWarning, match="2 rows.*--nodata -9999"):
        assert read(column(-9999, -9999, 1))["v"][0] == -9999
    values = read(column("-9999,0", "n.d.", 1), nodata=[-9999, "n.d."])["v"]
    np.testing.assert_array_equal(values, [np.nan, np.nan, 1])


def test_a_detection_limit_is_the_only_value_that_is_no_number(read):
    frame = read(column("1,5", "<0,5", "2"))
    assert frame["v"].tolist() == ["1.5", "<0,5", "2"]
    with pytest.raises(InputError, match="'<0,5' in data row 2"):
        numeric_column(frame, "V")


@pytest.mark.parametrize(
    "dates",
    [
        ("2021-03-14", "2021-04-02"),
        ("14/03/2021", "02/04/2021"),
        ("3/14/2021", "4/2/2021"),
        ("14.03.2021", "2.4.2021"),
        ("14 Mar 2021", "2-Apr-2021"),
        ("2021-03-14T00:00", "2021/04/02"),
    ],
)
def test_dates(read, dates):
    assert read(column(*dates))["v"].tolist() == [pd.Timestamp(2021, 3, 14), pd.Timestamp(2021, 4, 2)]


def test_an_unsettled_date_order_is_asked_for(read):
    with pytest.warns(GeostatWarning, match="'03/04/2021'.*--date-order"):
        assert read(column("01/01/2021", "03/04/2021"))["v"][1] == "03/04/2021"
    assert read(column("03/04/2021"), date_order="dmy")["v"][0].month == 4
    assert read(column("03/04/2021"), date_order="mdy")["v"][0].month == 3


def test_workbook_with_the_data_on_a_later_sheet(workbook):
    shifted = [["Survey"], [], *([None, *row] for row in ROWS)]
    assert_clean(read_vector(workbook(notes=[["About"]], data=shifted)))


def test_workbook_with_two_tables_needs_a_layer(workbook):
    file = workbook(spring=[["x", "y"], [1, 2]], autumn=ROWS)
    with pytest.raises(InputError, match=r"spring, autumn.*--layer"):
        read_vector(file)
    assert_clean(read_vector(file, layer="Autumn"))
    assert_clean(read_vector(file, layer=1))


def test_workbook_numbers_ignore_the_decimal_mark_of_text(workbook):
    day = datetime.datetime(2021, 3, 4)
    frame = read_vector(workbook(data=[["x", "y", "v", "day"], [1, 2, 1.234, day], [2, 2, "2,5", day]]))
    assert (frame["v"].tolist(), frame["day"][0]) == ([1.234, 2.5], day)


def test_workbook_formulas_without_results_are_reported(workbook):
    with pytest.warns(GeostatWarning, match="formulas with no stored result"):
        read_vector(workbook(data=[["x", "y", "v"], [1, 2, "=A2+B2"]]))
