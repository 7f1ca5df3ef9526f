"""Draws the picture of conditional simulation. Run it with: python docs/images/conditional_simulation.py"""

from pathlib import Path

import matplotlib.pyplot as plt
from matplotlib.colors import LogNorm

import gpdgeo
from gpdgeo.core import plotting

meuse, grid = gpdgeo.datasets.load("meuse"), gpdgeo.datasets.load("meuse_grid")
zinc = meuse.geostat.simulate("zinc", grid, transform="log", n=200, seed=1)
kriged = meuse.geostat.krige("zinc", grid, transform="log")["prediction"]

figure, (*maps, last) = plt.subplots(1, 4, figsize=(12, 3.6), layout="constrained")
shown = {"Kriging": kriged, "Realization 0": zinc[0], "Realization 1": zinc[1]}
for ax, (title, cells) in zip(maps, shown.items(), strict=True):
    image = cells.plot.imshow(ax=ax, norm=LogNorm(100, 2000), add_colorbar=False)
    ax.set(title=title, aspect="equal")
    ax.set_axis_off()
bar = figure.colorbar(image, ax=maps, label="Zinc (ppm)", shrink=0.8, extend="both")
bar.set_ticks([100, 200, 500, 1000, 2000], labels=["100", "200", "500", "1,000", "2,000"])
last.hist((zinc > 500).sum(["y", "x"]) * 0.16, 16, color=plotting.PRIMARY, label="Realizations")
last.axvline(float((kriged > 500).sum()) * 0.16, color=plotting.ACCENT, label="Kriged map")
plotting.style(last, title="Area above 500 ppm", x="Hectares", y="Count")
last.margins(y=0.25)
last.legend(loc="upper left", frameon=False)
figure.savefig(Path(__file__).with_name("conditional-simulation.png"), dpi=90)
