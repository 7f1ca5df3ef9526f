"""Draws the README's picture from the sample data. Run it with: python docs/images/make.py"""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import gpdgeo
from gpdgeo.core import plotting

meuse = gpdgeo.datasets.load("meuse")
zinc = meuse.geostat.krige("zinc", gpdgeo.datasets.load("meuse_grid"))

figure = Figure(figsize=(11, 3.9), layout="constrained")
bins, prediction, error = figure.subplots(1, 3, width_ratios=(1.25, 1, 1))
meuse.geostat.variogram("zinc").plot(zinc.attrs["model"], ax=bins)
plotting.map_values(zinc["prediction"], prediction, title="Prediction", label="mg/kg")
plotting.map_values(
    np.sqrt(zinc)["variance"], error, title="Standard error", label="mg/kg", ramp="uncertainty"
)
plotting.mark_points(meuse, error)
figure.savefig(Path(__file__).with_name("kriging.png"), dpi=90)
