"""A mesh as plain arrays on one rank."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..case.exceptions import InputError
from ..data.curved import CurvedCells
from ..data.simplices import facet_corners, simplex_diameters, simplex_measures


@dataclass
class Elements:
    """Simplices of one dimension. An element is listed once for each of its groups.

    `groups` holds NO_GROUP for an element that is in none, and `names` the groups that each name
    stands for. The arrays in `data` hold NaN in a row that gives no value.
    """

    vertices: np.ndarray
    groups: np.ndarray
    names: dict[str, list[int]] = field(default_factory=dict)
    data: dict[str, np.ndarray] = field(default_factory=dict)


@dataclass(frozen=True)
class Model:
    """What is known of the CAD model behind a mesh.

    `distance` is the greatest that was found between the two, and `share` the greatest ratio of a
    facet's distance to its cell's height. `entities` describes the groups that adaptpp has named.
    """

    distance: float
    share: float
    entities: dict[str, str]
    unit: str | None
    as_released: bool = False  # meshed as for the checkpoints of release c1b67b4

    def __str__(self) -> str:
        near = f"within about {self.distance:.1e} of" if self.distance else "exactly on"
        return f"the mesh lies {near} the CAD model" + f", with lengths in {self.unit}" * bool(
            self.unit
        )


@dataclass
class MeshArrays:
    """`curved_rows` gives each distinct cell its row in `curved`, or -1."""

    points: np.ndarray
    cells: Elements
    facets: Elements
    curved: CurvedCells | None = None
    curved_rows: np.ndarray = field(default_factory=lambda: np.empty(0, int))
    model: Model | None = None


class Connections:
    """The distinct `cells` and `facets` of a mesh.

    `sides` gives the facet opposite each vertex of each cell, and `neighbours` the number of
    cells at each facet.
    """

    def __init__(self, cells: np.ndarray) -> None:
        self.cells, _ = distinct(cells)
        dimension = cells.shape[1] - 1
        corners = self.cells[:, facet_corners(dimension)].reshape(-1, dimension)
        self.facets, index = distinct(corners)
        self.sides = index.reshape(self.cells.shape)
        self.neighbours = np.bincount(index)

    @property
    def boundary(self) -> np.ndarray:
        return self.facets[self.neighbours == 1]

    def find(self, facets: np.ndarray) -> np.ndarray:
        """The number of each of these facets, or -1 if no cell has it."""
        near = np.flatnonzero(np.isin(self.facets, facets).all(axis=1))
        every, index = distinct(np.concatenate([self.facets[near], facets]))
        numbers = np.full(len(every), -1)
        numbers[index[: len(near)]] = near
        return numbers[index[len(near) :]]


def check_cells(vertices: np.ndarray) -> None:
    """Refuse cells, given as (cells, vertices, coordinates), that have no volume."""
    if not np.isfinite(vertices).all():
        raise InputError("the mesh has coordinates that are not finite. Repair its nodes.")
    flat = simplex_measures(vertices) <= 1e-12 * simplex_diameters(vertices) ** vertices.shape[2]
    if flat.any():
        raise InputError(
            f"the mesh has a degenerate cell, with no volume, near "
            f"{place(vertices[flat][0].mean(axis=0))}. Remesh that part."
        )


def place(point: Any) -> str:
    """Map coordinates keep their metres."""
    digits = (".9g" if 1e4 <= abs(coordinate) < 1e9 else ".6g" for coordinate in point)
    return "(" + ", ".join(map(format, point, digits)) + ")"


def distinct(simplices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The distinct simplices, with sorted vertices, and which of them each given one is."""
    simplices = np.sort(simplices, axis=1)
    order = np.lexsort(simplices.T[::-1])
    first = np.ones(len(order), bool)
    first[1:] = (simplices[order[1:]] != simplices[order[:-1]]).any(axis=1)
    index = np.empty(len(order), int)
    index[order] = np.cumsum(first) - 1
    return simplices[order[first]], index
