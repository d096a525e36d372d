"""The trial's domain: a unit square, or a slab over it, with or without a bore.

    +----+----+---------+
    |    :    |   ( )   |      The materials are the four quarters, and the bore is in "ne".
    +----:----+==wall===+      The tags inside have a condition only in draws that ask for it.
    |    :    |         |
    +----+----+---------+
      section drain

Coordinates here are local. A mesh is moved to the draw's origin.
"""

from itertools import combinations, permutations, product

import meshio
import numpy as np

from adaptpp import MeshFile

DEPTH = 0.25
BORE_CENTRE = (0.75, 0.75)
BORE_RADIUS = 0.17
THIN = 2.0**-14  # a layer of boxes that gives cells an aspect of about 1e4

# Each is a box, as its extent along x, y and z.
MATERIALS = {
    "sw": ((0, 0.5), (0, 0.5), (0, DEPTH)),
    "se": ((0.5, 1), (0, 0.5), (0, DEPTH)),
    "nw": ((0, 0.5), (0.5, 1), (0, DEPTH)),
    "ne": ((0.5, 1), (0.5, 1), (0, DEPTH)),
}
FACES = {
    "left": ((0, 0), (0, 1), (0, DEPTH)),
    "right": ((1, 1), (0, 1), (0, DEPTH)),
    "bottom": ((0, 1), (0, 0), (0, DEPTH)),
    "top": ((0, 1), (1, 1), (0, DEPTH)),
    "section": ((0.25, 0.25), (0, 1), (0, DEPTH)),
    "drain": ((0.5, 0.5), (0, 1), (0, DEPTH)),
    "wall": ((0.5, 1), (0.5, 0.5), (0, DEPTH)),
    "back": ((0, 1), (0, 1), (0, 0)),
    "front": ((0, 1), (0, 1), (DEPTH, DEPTH)),
}


def faces_in(dimension):
    if dimension == 3:
        return FACES
    return {name: box for name, box in FACES.items() if name not in ("back", "front")}


def straight_mesh(folder, origin, rows, is_stretched=False):
    """Four columns and some rows of boxes, each cut into simplices along its diagonal.

    A stretched mesh also has a thin column and a thin row beside the interfaces. Their cells are
    flat, and needles where the two cross.
    """
    dimension = len(origin)
    lines = [np.linspace(0, 1, 5), np.linspace(0, 1, rows + 1), [0, DEPTH]][:dimension]
    if is_stretched:
        lines[:2] = [np.union1d(each, [0.5 + THIN]) for each in lines[:2]]
    counts = np.array([len(each) - 1 for each in lines])
    points = np.array(list(product(*lines)))

    cells = []
    unit_steps = np.eye(dimension, dtype=int)
    for corner, steps in product(np.ndindex(*counts), permutations(unit_steps)):
        path = np.cumsum([corner, *steps], axis=0)
        cells.append(np.ravel_multi_index(path.T, counts + 1))
    facets = [facet for cell in cells for facet in combinations(cell, dimension)]
    facets = np.unique(facets, axis=0)

    blocks = []
    labels = []
    names = {}
    for simplices, boxes in ((facets, faces_in(dimension)), (np.array(cells), MATERIALS)):
        simplex_dimension = simplices.shape[1] - 1
        kind = {1: "line", 2: "triangle", 3: "tetra"}[simplex_dimension]
        for name, box in boxes.items():
            low, high = np.transpose(box[:dimension])
            is_inside = ((low <= points) & (points <= high)).all(axis=1)
            members = simplices[is_inside[simplices].all(axis=1)]
            number = len(names) + 1
            names[name] = [number, simplex_dimension]
            blocks.append((kind, members))
            labels.append(np.full(len(members), number))
    groups = {"gmsh:physical": labels, "gmsh:geometrical": labels}
    mesh = meshio.Mesh(points + origin, blocks, cell_data=groups, field_data=names)
    meshio.write(folder / "box.msh", mesh, "gmsh22", binary=False)
    return folder / "box.msh"


def drawing(folder, origin, order):
    """A Gmsh script of the box with its bore."""
    dimension = len(origin)
    shift = np.append(origin, 0)[:3]
    body = {2: "Surface", 3: "Volume"}[dimension]
    side = {2: "Curve", 3: "Surface"}[dimension]

    def listed(*numbers):
        return "{" + ", ".join(repr(float(number)) for number in numbers) + "}"

    def group(kind, name, box):
        low, high = np.transpose(box) + shift
        bounds = listed(*low - 0.01, *high + 0.01)
        return f'Physical {kind}("{name}") = {kind} In BoundingBox{bounds};'

    lines = ['SetFactory("OpenCASCADE");']
    blocks = product([(0, 0.25), (0.25, 0.25), (0.5, 0.5)], [0, 0.5])
    for number, ((x, width), y) in enumerate(blocks, 1):
        corner = np.add(shift, (x, y, 0))
        if dimension == 2:
            lines.append(f"Rectangle({number}) = {listed(*corner, width, 0.5)};")
        else:
            lines.append(f"Box({number}) = {listed(*corner, width, 0.5, DEPTH)};")
    centre = np.add(shift, (*BORE_CENTRE, 0))
    if dimension == 2:
        lines.append(f"Disk(7) = {listed(*centre, BORE_RADIUS)};")
    else:
        lines.append(f"Cylinder(7) = {listed(*centre, 0, 0, DEPTH, BORE_RADIUS)};")
    lines.append(f"BooleanDifference(8) = {{{body}{{6}}; Delete;}}{{{body}{{7}}; Delete;}};")
    lines.append(f"BooleanFragments{{{body}{{:}}; Delete;}}{{}}")
    lines += [group(body, name, box) for name, box in MATERIALS.items()]
    lines += [group(side, name, box) for name, box in faces_in(dimension).items()]
    around_bore = [(middle - BORE_RADIUS, middle + BORE_RADIUS) for middle in BORE_CENTRE]
    lines.append(group(side, "bore", [*around_bore, (0, DEPTH)]))
    (folder / "box.geo").write_text("\n".join(lines) + "\n")
    return MeshFile(folder / "box.geo", size=0.5, order=order)
