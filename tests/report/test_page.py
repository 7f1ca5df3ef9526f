import re

import numpy as np
import pandas as pd

from gpdgeo.core import plotting
from gpdgeo.report import Page


def test_text_stays_text_everywhere():
    text = '<b>"A" & {{ B }}'
    page = Page(text, text).section(text).paragraph(text).code(text).key_figures({text: text})
    page.table(pd.DataFrame({text: [text]}), text).table({text: text}).warnings([text, text]).call(text)
    html = page.figure(plotting.offscreen_axes((1, 1)), text).html()
    assert "<b>" not in html
    assert html.count("&lt;b&gt;&#34;A&#34; &amp; {{ B }}") == 17


def test_the_page_needs_no_other_file(tmp_path):
    file = Page("Zürich").figure(plotting.offscreen_axes((1, 1))).write(tmp_path / "page.html")
    html = file.read_text(encoding="utf-8")
    assert "Zürich" in html
    assert re.findall(r'(?:src|href)="(.{15})', html) == ["data:image/png;"]
    assert list(tmp_path.iterdir()) == [file]


def test_numbers_are_rounded_for_reading():
    table = pd.DataFrame(
        {"n": [12000, 1, 2], "v": [123456.7, 1.23456e-7, np.nan]}, pd.Index([*"abc"], name="id")
    )
    cells = re.findall(r"<td[^>]*>(.*?)</td>", Page("").table(table).html())
    assert cells == ["a", "12,000", "123,457", "b", "1", "1.235e-07", "c", "2", "–"]
