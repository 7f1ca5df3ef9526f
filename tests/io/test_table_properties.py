"""Whatever mix of habits a table is saved with, it reads back as the values that went in."""

import csv
import io
import warnings
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gpdgeo import GeostatWarning, InputError, read_vector

SEEDED = settings(derandomize=True, max_examples=50, deadline=None, database=None)
cents = st.integers(-(10**9), 10**9)
labels = st.text("abzéß東я ,;|\"'", max_size=6).map(lambda text: f"s{text}e")
records = st.lists(st.tuples(labels, cents, cents, st.none() | cents), min_size=1, max_size=6)


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("tables") / "données.csv"

    def read(content):
        path.write_bytes(content)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", GeostatWarning)
            return read_vector(path)

    return read


@SEEDED
@given(records, st.data())
def test_any_mix_of_habits_gives_the_same_values(read, records, data):
    def pick(*choices):
        return data.draw(st.sampled_from(choices))

    delimiter, ending = pick(",", ";", "\t", "|"), pick("\n", "\r\n", "\r")
    (decimal, thousands), minus = (
        pick((".", ""), (".", ","), (",", ""), (",", "."), (",", " ")),
        pick("-", "−"),
    )
    missing, trailing = pick("", "NA", "N/A", "NULL", "-"), pick([], ["", ""])
    marks = str.maketrans({".": decimal, ",": thousands, "-": minus})

    text = io.StringIO()
    text.write(
        pick("", f"sep={delimiter}{ending}") + pick("", f"Survey of 2021{ending * 2}", f"# x y{ending}")
    )
    quoting = pick(csv.QUOTE_MINIMAL, csv.QUOTE_ALL)
    writer = csv.writer(text, delimiter=delimiter, lineterminator=ending, quoting=quoting)
    writer.writerow(["site", *pick(("x", "y"), (" X ", "Y"), ("Easting", "Northing")), "zinc", *trailing])
    for label, *numbers in records:
        cells = [missing if n is None else f"{n / 100:,.2f}".translate(marks) for n in numbers]
        writer.writerow([label, *cells, *trailing])
        text.write(pick("", ending))

    frame = read(text.getvalue().encode(pick("utf-8", "utf-8-sig", "utf-16")))

    assert frame["site"].tolist() == [record[0] for record in records]
    expected = np.array([record[1:] for record in records], float) / 100
    np.testing.assert_array_equal(np.c_[frame.get_coordinates(), frame["zinc"]], expected)


@SEEDED
@given(st.lists(st.sampled_from([*b',;\t"\n\r -.#e0159\0\xe9\xff']), max_size=40).map(bytes))
def test_any_body_is_read_or_refused_with_a_message(read, body):
    with suppress(InputError):
        assert len(read(b"x,y,v\n1,2,3\n" + body)) >= 1
