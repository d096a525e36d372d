"""A mesh as plain arrays on one rank."""

from dataclasses import dataclass, field

import numpy as np

from ..case.exceptions import InputError
from ..case.places import place
from ..data.curved import CurvedCells
from ..data.simplices import facet_corners, simplex_diameters, simplex_measures

NO_GROUP = np.iinfo(np.int64).min
"""The group of an element that is in none. 0 and -1 are numbers like any other."""

# Between these lengths, the square of a cell's volume neither overflows nor vanishes.
MIN_LENGTH = 1e-50
MAX_LENGTH = 1e50


@dataclass
class Elements:
    """Simplices of one dimension. An element is listed once for each of its groups.

    Args:
        vertices: (elements, vertices of one), as rows of the points.
        groups: The group of each element, or NO_GROUP.
        names: The groups that each name stands for.
        data: Arrays with a row for each element, which holds NaN if it gives no value.
        missing: For a group of a script that lists an entity which does not exist, that entity.
    """

    vertices: np.ndarray
    groups: np.ndarray
    names: dict[str, list[int]] = field(default_factory=dict)
    data: dict[str, np.ndarray] = field(default_factory=dict)
    missing: dict[int, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Model:
    """What is known of the CAD model behind a mesh.

    Args:
        distance: The greatest of the curved cells' distances from it.
        entities: What and where each group is that adaptpp has named.
        unit: That of the lengths, if they come from a STEP or DXF file.
        as_released: Whether it is meshed as for the checkpoints of release c1b67b4.
        constants: The numbers that the case has given to the script or the drawing.
        digest: Of its figures, if it is built from such.
    """

    distance: float
    entities: dict[str, str]
    unit: str | None
    as_released: bool = False
    constants: dict[str, float] = field(default_factory=dict)
    digest: str = ""

    def __str__(self) -> str:
        near = f"within about {self.distance:.1e} of" if self.distance else "exactly on"
        text = f"the mesh lies {near} the CAD model"
        if self.constants:
            text += " for " + ", ".join(f"{name} = {x:g}" for name, x in self.constants.items())
        if self.unit:
            text += f", with lengths in {self.unit}"
        return text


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

    Attributes:
        cells: (cells, vertices of a cell), with the vertices in rising order.
        facets: (facets, vertices of a facet), likewise.
        sides: (cells, vertices of a cell): the facet opposite each vertex.
        neighbours: The number of cells at each facet.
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
        """The facets that have only one cell."""
        return self.facets[self.neighbours == 1]

    def find(self, facets: np.ndarray) -> np.ndarray:
        """The number of each of these facets, or -1 if no cell has it."""
        candidates = np.flatnonzero(np.isin(self.facets, facets).all(axis=1))
        together, index = distinct(np.concatenate([self.facets[candidates], facets]))
        numbers = np.full(len(together), -1)
        numbers[index[: len(candidates)]] = candidates
        return numbers[index[len(candidates) :]]


def check_coordinates(points: np.ndarray) -> None:
    if not (np.abs(points) <= MAX_LENGTH).all():
        raise InputError(
            f"the mesh has coordinates that are not finite, or beyond {MAX_LENGTH:g}. Repair its "
            "nodes."
        )


def check_cells(vertices: np.ndarray) -> None:
    """Refuse cells, given as (cells, vertices, coordinates), that have no volume."""
    check_coordinates(vertices)
    dimension = vertices.shape[2]
    diameters = simplex_diameters(vertices)
    flat = (simplex_measures(vertices) <= 1e-12 * diameters**dimension) | (diameters < MIN_LENGTH)
    if flat.any():
        raise InputError(
            f"the mesh has a degenerate cell, with no volume, near "
            f"{place(vertices[flat][0].mean(axis=0))}. Remesh that part."
        )


def distinct(simplices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The distinct simplices, with sorted vertices, and which of them each given one is."""
    simplices = np.sort(simplices, axis=1)
    order = np.lexsort(simplices.T[::-1])
    ordered = simplices[order]
    is_first = np.ones(len(order), bool)
    is_first[1:] = (ordered[1:] != ordered[:-1]).any(axis=1)
    index = np.empty(len(order), int)
    index[order] = np.cumsum(is_first) - 1
    return ordered[is_first], index
