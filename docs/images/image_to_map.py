"""Draw image-to-map.png and potts.png from the code of their pages."""

import contextlib
import re
import tempfile
from pathlib import Path

import numpy as np
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from PIL import Image

from gpdgeo.core.plotting import map_classes, map_values

HERE = Path(__file__).resolve().parent


def run(page: str) -> dict:
    text, made = (HERE.parent / f"{page}.md").read_text(encoding="utf-8"), {}
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        exec("".join(re.findall(r"```python\n(.*?)```", text, re.DOTALL)), made)
    return made


def save(page: str, axes: np.ndarray, titles: tuple[str, ...]) -> None:
    for ax, title in zip(axes, titles, strict=True):
        ax.set(xticks=[], yticks=[], xlabel="", ylabel="")
        ax.set_title(title, loc="left", fontsize=11, fontweight="bold")
    path = HERE / f"{page}.png"
    axes[0].figure.savefig(path, dpi=90, bbox_inches="tight")
    Image.open(path).quantize(256).save(path, optimize=True)


made = run("potts")
axes = Figure(figsize=(9.6, 2.8), layout="constrained").subplots(1, 3)
maps = (made["simulate_potts"]((120, 160), 3, beta=0.45, seed=1), made["cover"], made["ordered"])
colors = ListedColormap(["#4a90c2", "#e8d5b5", "#3f7d44", "#a8503c"])
for ax, cells in zip(axes, maps, strict=True):
    ax.imshow(cells, cmap=colors, vmin=1, vmax=4, interpolation="nearest")
save("potts", axes, ("β = 0.45", "β = 0.8", "Blue avoids green, sand avoids red"))

made = run("image-to-map")
axes = Figure(figsize=(9.4, 7.2), layout="constrained").subplots(2, 2).ravel()
result = made["result"]
axes[0].imshow(np.clip((made["cloudy"].values[[2, 1, 0]].transpose(1, 2, 0) - 25) / 110, 0, 1))
map_classes(made["cover"], axes[1])
map_classes(result["classes"], axes[2])
map_values(result["confidence"].where(result["filled"]), axes[3])
save("image-to-map", axes, ("Image", "Named classes", "Filled", "Confidence in the gaps"))
