"""Narrow gaps between the bodies of a drawing. They insulate, and are rarely meant."""

from itertools import chain

import numpy as np
from scipy.spatial import KDTree

from ...case.places import place
from ...data.simplices import simplex_diameters, simplex_measures

NARROW = 2e-3  # of the model's size
UNRESOLVED = 0.2  # of a facet's width
PARALLEL = 0.995  # the cosine of about 6 degrees


def gap_warnings(facets: np.ndarray, bodies: np.ndarray, round_off: float) -> list[str]:
    """About the widest facet that faces one of another body across a narrow gap.

    Args:
        facets: (facets, vertices, dimension), those with a body on one side only.
        bodies: (facets,), that body.
    """
    if len(np.unique(bodies)) < 2:
        return []
    is_proper = simplex_measures(facets) > 0
    facets = facets[is_proper]
    bodies = bodies[is_proper]
    extents = np.ptp(facets, axis=(0, 1))
    diameters = simplex_diameters(facets)
    widths = diameters if facets.shape[1] == 2 else 2 * simplex_measures(facets) / diameters
    limits = np.minimum(NARROW * np.linalg.norm(extents), UNRESOLVED * widths)
    centres = facets.mean(axis=1)
    sites = centres - centres.min(axis=0) + extents  # KDTree fails at 0 if tiny numbers are flushed
    near = KDTree(sites).query_ball_point(sites, diameters)
    own = np.repeat(np.arange(len(facets)), [len(others) for others in near])
    other = np.fromiter(chain.from_iterable(near), int)

    edges = facets[:, 1:] - facets[:, :1]
    normals = np.linalg.svd(edges)[2][:, -1]
    offsets = centres[other] - facets[own, 0]
    gaps = np.abs(np.vecdot(offsets, normals[own]))
    coordinates = np.vecmat(offsets, np.linalg.pinv(edges)[own])
    is_gap = (bodies[own] != bodies[other]) & (gaps > round_off) & (gaps < limits[own])
    is_gap &= np.abs(np.vecdot(normals[own], normals[other])) > PARALLEL
    is_gap &= (coordinates.min(axis=1) >= 0) & (coordinates.sum(axis=1) <= 1)
    if not is_gap.any():
        return []
    worst = np.where(is_gap, widths[other], 0).argmax()
    return [
        f"two parts of the drawing are only {gaps[worst]:.2g} apart at "
        f"{place(centres[other[worst]])}, and nothing flows across that gap. If it is not meant, "
        "make them touch."
    ]
