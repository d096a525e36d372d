"""Dirichlet data at the nodes of a continuous space."""

from dataclasses import dataclass

import numpy as np
from ufl.core.expr import Expr

from ...data.pointwise import Pointwise
from ...data.simplices import Simplices, facet_corners

ON_FACET = 1e-10  # a barycentric coordinate that counts as zero


@dataclass(frozen=True)
class NodalData:
    """The sum and the number of the values that a cell's facets give its nodes: (cells, nodes)."""

    sums: np.ndarray
    counts: np.ndarray


def nodal_data(data: Expr, facets: Simplices, nodes: np.ndarray) -> NodalData:
    """Scalar data on some facets, at the barycentric `nodes` of their cells. Collective."""
    geometry = facets.geometry
    values = Pointwise(data, geometry)
    sums = np.zeros((geometry.count, len(nodes)))
    counts = np.zeros(sums.shape)
    for number, corners in enumerate(facet_corners(geometry.dimension)):
        chosen = facets[facets.facet_numbers == number]
        (on_facet,) = np.nonzero(nodes[:, number] < ON_FACET)
        points = nodes[np.ix_(on_facet, corners)]
        points = np.where(points < ON_FACET, 0, points)
        where = np.ix_(chosen.cells, on_facet)
        sums[where] += values.sample(chosen, points)[..., 0]
        counts[where] += 1
    return NodalData(sums, counts)
