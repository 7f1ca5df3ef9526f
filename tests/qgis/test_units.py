"""Layers in feet stay in place, and advice is in the terms of the dialog."""

import processing
import pytest
from gpdgeo_qgis import help
from qgis.core import QgsApplication, QgsCoordinateReferenceSystem, QgsRasterLayer


def test_a_utm_zone_in_feet_is_not_taken_for_the_one_in_meters(data):
    feet = QgsCoordinateReferenceSystem("PROJ:+proj=utm +zone=31 +datum=WGS84 +units=us-ft")
    moved = {"INPUT": str(data / "meuse.gpkg"), "TARGET_CRS": feet, "OUTPUT": "memory:"}
    samples = processing.run("native:reprojectlayer", moved)["OUTPUT"]
    given = {"INPUT": samples, "COLUMN": "zinc", "RESOLUTION": 1000, "MODEL": "1 Exp(900)"}
    result = QgsRasterLayer(processing.run("gpdgeo:krige", given | {"OUTPUT": "TEMPORARY_OUTPUT"})["OUTPUT"])
    assert "+units=us-ft" in result.crs().toProj()
    assert result.extent().contains(samples.extent().center())

    given = {"INPUT": samples, "COLUMN": "zinc", "PERMUTATIONS": 0, "OUTPUT": "memory:"}
    assert "+units=us-ft" in processing.run("gpdgeo:local_moran", given)["OUTPUT"].crs().toProj()


@pytest.mark.parametrize(
    ("message", "per_meter", "expected"),
    [
        ("pass --max-distance 1000.", 1 / 0.3048, "pass “Greatest distance from data” 304.8 m."),
        ("pass --max-distance 1000.", 1, "pass “Greatest distance from data” 1000."),
        ("pass --gaps holes.", 1, 'pass holes in “Or gaps as cell values (such as 8,9) or "holes"”.'),
    ],
)
def test_advice_can_be_typed_into_the_dialog(message, per_meter, expected):
    entry = QgsApplication.processingRegistry().algorithmById("gpdgeo:fill_classes").entry
    assert help.reword(message, entry, per_meter) == expected
