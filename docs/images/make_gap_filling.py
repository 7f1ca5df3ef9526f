"""Draws the picture of gap-filling.md. Run it with: python docs/images/make_gap_filling.py"""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import gpdgeo
from gpdgeo.core import plotting

rock = gpdgeo.datasets.load("jura_rock")
row, column = np.indices(rock.shape)
stripes = ((row + column // 4) % 20 < 6) & (rock != rock.rio.nodata)
result = rock.geostat.fill_classes(gaps=stripes, probabilities=True)

figure = Figure(figsize=(11, 3.7), layout="constrained")
before, after, confidence = figure.subplots(1, 3, sharey=True)
plotting.map_classes(rock.where(~stripes), before, title="With gaps").legend([], []).remove()
plotting.map_classes(result["classes"], after, title="Filled")
plotting.map_values(
    result["confidence"].where(stripes), confidence, title="Confidence", label="", ramp="confidence"
)
figure.savefig(Path(__file__).with_name("gap-filling.png"), dpi=90)
