"""Draws local-statistics.png. Run from the project's root: python docs/images/local_statistics.py"""

from pathlib import Path

from matplotlib.figure import Figure

import gpdgeo

figure = Figure(figsize=(11, 3.9), layout="constrained")
left, right = figure.subplots(1, 2)
districts = gpdgeo.datasets.load("columbus").geostat.local_moran("CRIME")
districts.geostat.plot_clusters(ax=left, title="Crime in Columbus, local Moran")
cells = gpdgeo.datasets.load("walker_grid")["V"].geostat.local_getis_ord()
cells["cluster"].geostat.plot_clusters(ax=right, title="Walker Lake, Gi*")
figure.savefig(Path(__file__).with_name("local-statistics.png"), dpi=90, bbox_inches="tight")
