"""Bending a straight mesh onto its CAD model, in Gmsh's process.

On a curve, the nodes are evenly spaced in its parameter. On a surface they are projected, first for
the order 2 and from there for the full order: Gmsh's own follow the surface's parameters, and lose
several digits near a sphere's poles. Everything else is blended.
"""

from itertools import combinations
from typing import Any

import numpy as np

from ...data import bernstein
from ..formats.gmsh_elements import COMPLETE

FLAT = ("Line", "Plane")
Parts = tuple[np.ndarray, np.ndarray]
"""Simplices by their sorted vertices, and the shifts at their nodes."""


def bend(model: Any, dimension: int, order: int) -> tuple[np.ndarray, np.ndarray, float, float]:
    """The vertices and shifts of the cells that bend, the greatest distance of a facet or edge
    from the model, and the greatest share that this is of the height of a cell at it."""
    tags, coordinates, _ = model.mesh.getNodes()
    points = np.zeros((int(tags.max()) + 1, 3))
    points[tags] = coordinates.reshape(-1, 3)
    cells = _simplices(model, dimension, -1)
    curves, surfaces = (
        {
            tag: own
            for _, tag in model.getEntities(rank) * (rank < dimension)
            if model.getType(rank, tag) not in FLAT and len(own := _simplices(model, rank, tag))
        }
        for rank in (1, 2)
    )
    on_curves = [_on_curve(model, tag, points, edges, order) for tag, edges in curves.items()]
    rims = [parts for parts, _ in on_curves]
    found = on_curves + [
        _on_surface(model, tag, points, triangles, rims, order)
        for tag, triangles in surfaces.items()
    ]
    known = [parts for parts, _ in found]
    cells = cells[np.isin(cells, np.concatenate([[0], *(k[0].ravel() for k in known)])).sum(1) > 1]
    shifts = bernstein.blended(_gathered(cells, known, order), dimension)
    distance = np.max([0, *(distances.max() for _, distances in found)])
    return points[cells], shifts, float(distance), _greatest_share(points, cells, found)


def _greatest_share(
    points: np.ndarray, cells: np.ndarray, found: list[tuple[Parts, np.ndarray]]
) -> float:
    """Of the cell's height over the facet, or over a facet at the edge. In a thin layer, that is
    much less than the facet's size."""
    dimension, shares = cells.shape[1] - 1, [0.0]
    gradients = np.linalg.pinv(points[cells[:, 1:]] - points[cells[:, :1]]).mT
    gradients = np.concatenate([-gradients.sum(axis=1, keepdims=True), gradients], axis=1)
    for size in {parts[0].shape[1] for parts, _ in found}:
        own = [(parts[0], distances) for parts, distances in found if parts[0].shape[1] == size]
        keys, distances = map(np.concatenate, zip(*own, strict=True))
        for part in map(list, combinations(range(dimension + 1), size)):
            rows = rows_in(keys, cells[:, part])
            slopes = np.linalg.norm(gradients[:, part].sum(axis=1), axis=1)
            shares.append((distances[rows] * slopes)[rows >= 0].max(initial=0))
    return float(np.max(shares))


def _simplices(model: Any, rank: int, tag: int) -> np.ndarray:
    nodes = model.mesh.getElementsByType(COMPLETE[rank][0], tag)[1]
    return np.sort(nodes.astype(int).reshape(-1, rank + 1), axis=1)


def _on_curve(
    model: Any, tag: int, points: np.ndarray, edges: np.ndarray, order: int
) -> tuple[Parts, np.ndarray]:
    """The edges with their shifts, and their distances from the curve."""

    def at(parameters: np.ndarray) -> np.ndarray:
        return model.getValue(1, tag, parameters.ravel()).reshape(*parameters.shape, 3)

    inner, _, own = model.mesh.getNodes(1, tag)
    rows = rows_in(inner.astype(int)[:, None], edges.reshape(-1, 1)).reshape(-1, 2)
    ends = np.append(own, np.nan)[rows]
    bounds = np.ravel(model.getParametrizationBounds(1, tag))
    is_closed = len(np.unique(edges)) == len(edges)
    for edge, end in np.argwhere(rows < 0):
        apart = np.linalg.norm(at(bounds) - points[edges[edge, end]], axis=1)
        ends[edge, end] = bounds[
            (np.abs(bounds - ends[edge, 1 - end]) if is_closed else apart).argmin()
        ]
    nodes, vertices = bernstein.nodes(1, order), points[edges]
    shifts = at(ends @ nodes.T) - vertices[:, :1] - nodes @ (vertices - vertices[:, :1])
    misfits = np.linalg.norm(shifts[:, :2], axis=2).max(axis=1)
    shifts -= nodes @ shifts[:, :2]

    samples = _samples(1, order)
    found, parameters = _positions(vertices, shifts, samples), ends @ samples.T
    for _ in range(3):
        tangents = model.getDerivative(1, tag, parameters.ravel()).reshape(found.shape)
        steps = np.vecdot(found - at(parameters), tangents)
        parameters += steps / np.maximum(np.vecdot(tangents, tangents), 1e-300)
        parameters = parameters.clip(*bounds)
    return (edges, shifts), np.maximum(
        np.linalg.norm(at(parameters) - found, axis=2).max(axis=1), misfits
    )


def _on_surface(
    model: Any, tag: int, points: np.ndarray, triangles: np.ndarray, curves: list[Parts], order: int
) -> tuple[Parts, np.ndarray]:
    """The triangles with their shifts, and their distances from the surface."""

    def projected(simplices: np.ndarray, shifts: np.ndarray, degree: int) -> np.ndarray:
        """The same with the inner nodes moved onto the surface."""
        nodes = bernstein.nodes(simplices.shape[1] - 1, degree)
        inner, shifts = nodes.all(axis=1), shifts.copy()
        guesses = _positions(points[simplices], shifts, nodes[inner])
        shifts[:, inner] += _to_surface(model, tag, guesses)
        return shifts

    edges = np.unique(triangles[:, [[0, 1], [0, 2], [1, 2]]].reshape(-1, 2), axis=0)
    rims = [_simplices(model, 1, curve) for curve in _curves_of(model, tag)]
    edges = edges[rows_in(np.concatenate([np.empty((0, 2), int), *rims]), edges) < 0]
    bent = projected(edges, np.zeros((len(edges), 3, 3)), 2)
    bent = projected(edges, bernstein.lagrange(bernstein.nodes(1, order), 2) @ bent, order)
    shifts = bernstein.blended(_gathered(triangles, [*curves, (edges, bent)], order), 2)
    shifts = projected(triangles, shifts, order)
    steps = _to_surface(model, tag, _positions(points[triangles], shifts, _samples(2, order)))
    return (triangles, shifts), np.linalg.norm(steps, axis=2).max(axis=1)


def _curves_of(model: Any, surface: int) -> list[int]:
    embedded = [tag for rank, tag in model.mesh.getEmbedded(2, surface) if rank == 1]
    return [*model.getAdjacencies(2, surface)[1], *embedded]


def _to_surface(model: Any, tag: int, points: np.ndarray) -> np.ndarray:
    """The step from each point to the surface. Gmsh's search for the nearest point may
    stop a little to the side of it, which is taken out."""
    if not points.size:
        return np.zeros(points.shape)
    nearest, parameters = model.getClosestPoint(2, tag, points.ravel())
    steps = nearest.reshape(-1, 3) - points.reshape(-1, 3)
    tangents = model.getDerivative(2, tag, parameters).reshape(-1, 2, 3)
    along = np.matvec(tangents.mT, np.matvec(np.linalg.pinv(tangents.mT, 1e-9), steps))
    size = np.linalg.norm(np.ptp(points, axis=1), axis=1).repeat(points.shape[1])
    is_little = np.linalg.norm(along, axis=1) < 1e-3 * size
    return (steps - along * is_little[:, None]).reshape(points.shape)


def _samples(rank: int, order: int) -> np.ndarray:
    """An interpolant errs most between its nodes, and on an edge near the outermost ones."""
    steps = (0.3 / order, 0.5 - (order % 2 == 0) / (2 * order), 1 - 0.3 / order)
    on_edges = [t * a + (1 - t) * b for a, b in combinations(np.eye(rank + 1), 2) for t in steps]
    return np.vstack([(bernstein.lattice(rank, order - 1) + 1 / (rank + 1)) / order, *on_edges])


def _positions(vertices: np.ndarray, shifts: np.ndarray, points: np.ndarray) -> np.ndarray:
    basis = bernstein.lagrange(points, bernstein.degree_of(vertices.shape[1] - 1, shifts.shape[1]))
    return vertices[:, :1] + (points @ (vertices - vertices[:, :1]) + basis @ shifts)


def _gathered(simplices: np.ndarray, known: list[Parts], order: int) -> np.ndarray:
    """The shifts at the nodes of the simplices that lie on known edges and faces, and else NaN."""
    dimension = simplices.shape[1] - 1
    shifts = np.full((len(simplices), len(bernstein.lattice(dimension, order)), 3), np.nan)
    corners = np.eye(dimension + 1, dtype=int)
    for rank in range(1, dimension):
        if not (found := [side for parts in known for side in _sides(parts, rank, order)]):
            continue
        keys, values = map(np.concatenate, zip(*found, strict=True))
        for part in map(list, combinations(range(dimension + 1), rank + 1)):
            rows = rows_in(keys, simplices[:, part])
            columns = bernstein.numbers(bernstein.lattice(rank, order) @ corners[part])
            shifts[np.ix_(rows >= 0, columns)] = values[rows[rows >= 0]]
    return shifts


def _sides(parts: Parts, rank: int, order: int) -> list[Parts]:
    corners, lattice = np.eye(parts[0].shape[1], dtype=int), bernstein.lattice(rank, order)
    return [
        (parts[0][:, side], parts[1][:, bernstein.numbers(lattice @ corners[side])])
        for side in map(list, combinations(range(len(corners)), rank + 1))
    ]


def rows_in(keys: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """The row in `keys` of each wanted row, or -1."""
    every, index = np.unique(np.concatenate([keys, wanted]), axis=0, return_inverse=True)
    rows = np.full(len(every), -1)
    rows[index[: len(keys)]] = np.arange(len(keys))
    return rows[index[len(keys) :]]
