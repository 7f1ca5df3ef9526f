"""Draws multiple-point.png. Run it with: python docs/images/multiple_point.py"""

from pathlib import Path

import numpy as np
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure

import gpdgeo

rng, (y, x) = np.random.default_rng(3), np.indices((200, 200))
sand = np.zeros(y.shape, "uint8")
for middle in range(8, 200, 23):
    bends = sum(size * np.sin(x / rng.uniform(1.3, 2.2) / size + rng.uniform(0, 7)) for size in (5, 11))
    sand[abs(y - middle - bends) < 3] = 1
image = gpdgeo.grid((0, 0, 200, 200), 1).copy(data=sand)
gaps = (np.hypot(y - 60, x - 55) < 22) | (np.hypot(y - 140, x - 100) < 24) | (abs(x - 165) < 7)

maps = {
    "Training image": image,
    "A realization": image.geostat.simulate_classes(seed=1)[0],
    "The image with gaps": image.where(~gaps),
    "A realization of the gaps": image.geostat.fill_classes(gaps=gaps, method="mps", n=1)["realizations"][0],
}
figure = Figure(figsize=(11, 3.05), layout="constrained")
for ax, (title, cells) in zip(figure.subplots(1, 4), maps.items(), strict=True):
    ax.imshow(cells, cmap=ListedColormap(["#e6dcc3", "#2b6a99"]), interpolation="nearest")
    ax.set(title=title, xticks=[], yticks=[])
ax.contour(gaps, [0.5], colors="#555555", linewidths=0.6)
figure.savefig(Path(__file__).with_name("multiple-point.png"), dpi=90)
