"""Structured meshes with tags on interior lines and planes, as Gmsh files."""

import numpy as np

from adaptpp import Shape
from adaptpp.data.simplices import facet_corners
from adaptpp.mesh import shapes
from helpers import gmsh_text


def tagged_grid(path, shape=Shape("square"), materials=None, **tags):  # noqa: B008
    """The shape with its sides, and the facets on whose vertices a tag's function of x holds."""
    arrays = shapes.build(shape)
    points, cells, dimension = arrays.points, arrays.cells.vertices, arrays.points.shape[1]
    facets = np.unique(np.sort(cells[:, facet_corners(dimension)].reshape(-1, dimension)), axis=0)
    of_facet, of_cell = (1, 2) if dimension == 2 else (2, 4)
    names = [(dimension - 1, n, name) for name, n in shapes.side_names(dimension).items()][:-1]
    sides = zip(arrays.facets.groups, arrays.facets.vertices + 1, strict=True)
    elements = [(of_facet, side, *vertices) for side, vertices in sides]
    for number, (name, holds) in enumerate(tags.items(), 20):
        names.append((dimension - 1, number, name))
        chosen = holds(points.T)[facets].all(axis=1) & holds(points[facets].mean(axis=1).T)
        elements += [(of_facet, number, *vertices) for vertices in facets[chosen] + 1]
    groups = np.ones(len(cells), int)
    if materials:
        groups += materials(points[cells].mean(axis=1).T)
    elements += [(of_cell, group, *cell) for group, cell in zip(groups, cells + 1, strict=True)]
    path.write_text(gmsh_text(points.tolist(), elements, names))
    return path


def pile_grid(path):
    """A long layer of unit depth. The pile reaches half way down, and is one facet."""
    return tagged_grid(
        path,
        Shape("square", (24, 2), (12, 1), origin=(-6, -1)),
        upstream=lambda x: (x[0] <= 0) & (x[1] == 0),
        downstream=lambda x: (x[0] >= 0) & (x[1] == 0),
        pile=lambda x: (x[0] == 0) & (x[1] >= -0.5),
        under=lambda x: (x[0] == 0) & (x[1] <= -0.5),
    )


def holds_on_every_level(history, name, exact):
    lower, upper = history[f"goal_{name}_lower"], history[f"goal_{name}_upper"]
    return bool(((lower <= exact) & (exact <= upper)).all())
