"""Draws class-simulation.png. Run it with: python docs/images/class_simulation.py"""

from pathlib import Path

from matplotlib.figure import Figure

import gpdgeo
from gpdgeo.core import plotting

jura = gpdgeo.datasets.load("jura")
rock = jura.geostat.simulate_classes("Rock", 0.02, n=2, seed=1)

figure = Figure(figsize=(11, 4.6), layout="constrained")
rule, *maps = figure.subplots(1, 3)
gpdgeo.simulation.plot_rule(rock, ax=rule)
for k, ax in enumerate(maps):
    plotting.mark_points(
        jura, plotting.map_classes(rock[k], ax, title=f"Realization {k}")
    ).get_legend().remove()
figure.savefig(Path(__file__).with_name("class-simulation.png"), dpi=85, bbox_inches="tight")
