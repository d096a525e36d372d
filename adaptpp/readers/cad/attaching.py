"""The bent cells from Gmsh's process become the curved cells of the mesh that it wrote."""

import numpy as np

from ...data import bernstein
from ...data.curved import Deviation
from ...mesh.arrays import MeshArrays, distinct
from ...mesh.curving import is_bent, tabulate
from .bending import Bent
from .patches import rows_in


def attach(arrays: MeshArrays, bent: Bent, round_off: float, as_released: bool) -> None:
    """Set `arrays.curved`, with its deviation, and `arrays.curved_rows`. The cells may be
    inverted."""
    if not len(bent.cells):
        return
    dimension = arrays.points.shape[1]
    cells = distinct(arrays.cells.vertices)[0]
    # Cells are found by their coordinates, as the nodes of a slit's two sides may coincide.
    corners = bent.cells.vertices[..., :dimension].reshape(-1, dimension)
    _, sites = np.unique(np.concatenate([arrays.points, corners]), axis=0, return_inverse=True)
    cell_sites = sites[cells]
    bent_sites = sites[len(arrays.points) :].reshape(-1, dimension + 1)
    found = rows_in(np.sort(bent_sites), np.sort(cell_sites))
    (chosen,) = np.nonzero(found >= 0)
    found = found[chosen]
    order = (bent_sites[found, :, None] == cell_sites[chosen, None]).argmax(axis=2)
    shifts = bernstein.with_sorted_vertices(bent.cells.shifts[found][..., :dimension], order)
    vertices = arrays.points[cells[chosen]]
    closeness = bent.closeness[found]

    greatest_shifts = np.abs(shifts).max(axis=(1, 2), initial=0)
    needs_row = greatest_shifts + closeness.distances > round_off
    has_row = is_bent(vertices, shifts) if as_released else needs_row
    table, rows = tabulate(vertices, shifts, has_row)
    arrays.curved_rows = np.full(len(cells), -1)
    arrays.curved_rows[chosen] = rows
    if table is None:
        return
    why_unproved = bent.why_unproved
    if (closeness.distances[~has_row] > round_off).any():
        why_unproved = "straight cells that an earlier release left off the drawing"
    in_rows = closeness[has_row][np.argsort(rows[has_row])]
    deviation = Deviation(in_rows.distances, in_rows.slopes * table.inverse_norms, why_unproved)
    arrays.curved = table.with_deviation(deviation)
