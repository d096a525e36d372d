"""The nodes of a 3D mesh at which no size gives the cells their full curvature."""

from itertools import combinations

import numpy as np

from .entities import Entity, ModelEntities
from .patches import points_of, rows_in, simplices_of

TANGENT = 1e-3  # the angle between two surfaces that touch


def find_tips(drawing: ModelEntities) -> np.ndarray:
    """(nodes, 3): the tips of cones, and the edges at which two surfaces form a cusp."""
    model = drawing.model
    points = points_of(model)
    surfaces = {surface.tag: surface for surface in drawing.surfaces if surface.zeros}
    triangles = {tag: simplices_of(model, 2, tag) for tag in surfaces}
    nodes = [np.empty(0, int)]
    for tag, surface in surfaces.items():
        own = np.unique(triangles[tag])
        nodes.append(own[~_normals(surface, points[own]).any(axis=1)])
    for curve in drawing.curves:
        edges = simplices_of(model, 1, curve.tag)
        ends = points[edges[:, 0]]
        beside = set(model.getAdjacencies(1, curve.tag)[0].tolist()) & set(surfaces)
        for first, second in combinations(beside, 2):
            crossed = np.cross(_normals(surfaces[first], ends), _normals(surfaces[second], ends))
            touching = edges[np.linalg.norm(crossed, axis=1) < TANGENT]
            if len(touching):
                one = _inward(touching, triangles[first], points)
                other = _inward(touching, triangles[second], points)
                nodes.append(touching[np.vecdot(one, other) > 0].ravel())  # else it is smooth
    return points[np.unique(np.concatenate(nodes))]


def _normals(surface: Entity, points: np.ndarray) -> np.ndarray:
    assert surface.zeros
    return surface.zeros.linearised(points, np.zeros(3))[1][:, 0]


def _inward(edges: np.ndarray, triangles: np.ndarray, points: np.ndarray) -> np.ndarray:
    """(edges, 3): at right angles from each edge into a triangle at it."""
    across = np.zeros((len(edges), 3))
    for corner in range(3):
        rows = rows_in(np.delete(triangles, corner, axis=1), edges)
        found = rows >= 0
        across[found] = points[triangles[rows[found], corner]] - points[edges[found, 0]]
    along = points[edges[:, 1]] - points[edges[:, 0]]
    return np.cross(along, np.cross(across, along))
