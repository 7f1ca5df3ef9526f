import dataclasses
import json

import pytest

from gpdgeo.core.results import TestResult, normal_p_value

RESULT = TestResult(
    statistic=0.25,
    expected=-0.01,
    variance=0.01,
    z=2.6,
    p_value=0.0093,
    p_permutation=0.012,
    n=1200,
    name="Moran's I",
    subject="<rate>",
    alternative="two-sided",
    finding="Neighbors are alike",
    attrs={"weights": "queen", "assumption": "normality", "permutations": 999},
)


def test_it_prints_as_plain_lines():
    assert str(RESULT).splitlines() == [
        "Moran's I of <rate> (n = 1,200, queen weights)",
        "  statistic            0.25",
        "  expected            -0.01",
        "  variance             0.01  under normality",
        "  z                     2.6",
        "  p_value            0.0093  two-sided",
        "  p_permutation       0.012  999 permutations",
        "Neighbors are alike (permutation p = 0.012).",
    ]


def test_a_notebook_gets_an_escaped_table():
    page = RESULT._repr_html_()
    assert "&lt;rate&gt;" in page
    assert page.count("<tr>") == 6


@pytest.mark.parametrize(
    ("changes", "reading"),
    [
        ({"p_permutation": 0.06}, "No departure from chance at the 5% level (permutation p = 0.06)."),
        ({"p_permutation": 0.1, "attrs": {"permutations": 9}}, "Neighbors are alike (p = 0.0093)."),
        ({"p_permutation": None, "p_value": 0.0}, "Neighbors are alike (p < 1e-300)."),
        ({"p_permutation": 0.99, "alternative": "less"}, "No departure from chance in the negative"),
    ],
)
def test_the_reading(changes, reading):
    assert dataclasses.replace(RESULT, **changes).reading.startswith(reading)


def test_it_becomes_json():
    record = json.loads(json.dumps(RESULT.to_dict()))
    assert (record["n"], record["weights"]) == (1200, "queen")


@pytest.mark.parametrize(("alternative", "p"), [("two-sided", 0.05), ("greater", 0.025), ("less", 0.975)])
def test_normal_p_values(alternative, p):
    assert normal_p_value(1.959963984540054, alternative) == pytest.approx(p)
