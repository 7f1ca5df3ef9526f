"""Draws classes-from-points.png. Run it with: python docs/images/classes_from_points.py"""

from pathlib import Path

from matplotlib.figure import Figure

import gpdgeo
from gpdgeo.core import plotting

jura = gpdgeo.datasets.load("jura")
rock = jura.geostat.predict_classes("Rock", gpdgeo.datasets.load("jura_grid"))

figure = Figure(figsize=(9.5, 4.2), layout="constrained")
classes, confidence = figure.subplots(1, 2)
plotting.mark_points(jura, plotting.map_classes(rock["classes"], classes, title="Likeliest rock"))
plotting.map_values(
    rock["confidence"], confidence, title="Confidence", label="probability", ramp="confidence"
)
figure.savefig(Path(__file__).with_name("classes-from-points.png"), dpi=90)
