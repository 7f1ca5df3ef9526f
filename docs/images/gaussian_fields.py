"""Draws gaussian-fields.png. Run from the project's root: python docs/images/gaussian_fields.py"""

from pathlib import Path

from matplotlib.figure import Figure

import gpdgeo

MODELS = ("1 Exp(25)", "1 Gau(25)", "1 Sph(80, 30, 0.4)", "0.5 Exp(25) + 0.5 Sph(30, zonal=0)")

figure = Figure(figsize=(11, 2.9), layout="constrained")
panels = figure.subplots(1, len(MODELS))
for seed, (panel, model) in enumerate(zip(panels, MODELS, strict=True)):
    field = gpdgeo.simulate(model, gpdgeo.grid((0, 0, 300, 300), 1), seed=seed)
    image = panel.imshow(field[0], vmin=-3, vmax=3)
    panel.set_title(model, fontsize=10)
    panel.set_axis_off()
figure.colorbar(image, ax=panels, shrink=0.8, pad=0.01)
figure.savefig(Path(__file__).with_name("gaussian-fields.png"), dpi=90, bbox_inches="tight")
