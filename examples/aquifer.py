"""Groundwater flow from left to right through a log-normal permeability raster."""

import numpy as np
from scipy.ndimage import gaussian_filter

from adaptpp import Case, Dirichlet, Flux, Raster, Shape
from adaptpp.problems import Poisson

noise = gaussian_filter(np.random.default_rng(1).normal(size=(20, 40)), sigma=(0.8, 2))
permeability = Raster(1e-5 * np.exp(2 * noise / noise.std()), box=[(0, 0), (400, 200)])

case = Case(
    Poisson(diffusion=permeability),
    mesh=Shape("square", n=(40, 20), size=(400, 200)),  # two triangles for each pixel
    boundary={"left": Dirichlet(10), "right": Dirichlet(0), "*": Flux(0)},
)
