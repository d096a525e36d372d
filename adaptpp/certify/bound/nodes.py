"""Dirichlet data at the nodes of a continuous space."""

import numpy as np

from ...binding.boundary import BoundaryPart
from ...data.pointwise import Pointwise
from ...data.simplices import facet_corners


def nodal_sums(part: BoundaryPart, nodes: np.ndarray) -> np.ndarray:
    """On each cell, the sum and the number of the values that each of its nodes is given."""
    geometry = part.facets.geometry
    sums, data = np.zeros((2, geometry.count, len(nodes))), Pointwise(part.data, geometry)
    for number, corners in enumerate(facet_corners(geometry.dimension)):
        facets = part.facets[part.facets.facet_numbers == number]
        (on_facet,) = np.nonzero(nodes[:, number] < 1e-10)
        where, points = np.ix_(facets.cells, on_facet), nodes[np.ix_(on_facet, corners)]
        sums[0][where] += data.sample(facets, np.where(points < 1e-10, 0, points))[..., 0]
        sums[1][where] += 1
    return sums
