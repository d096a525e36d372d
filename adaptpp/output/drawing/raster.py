"""Cells onto pixels. Each rank paints its own, and only the pixels travel to rank 0."""

from functools import cache
from itertools import product

import numpy as np
from mpi4py import MPI

from ...backend.parallel import Comm
from ..piece import Piece
from .views import View

GRAIN = 9  # pixels along the flat triangles into which a cell is divided
DIVISIONS = np.array([1, 2, 3, 4, 6, 8, 12, 16, 24, 32])
TRIANGLES_PER_BATCH = 2**15
OVERLAP = 1e-6  # of a pixel, so that round-off opens no crack between triangles
WALL_WIDTH = 2.6
LIGHT = np.array([-0.35, -0.6, -0.72])
DEPTH, LIGHTING, EDGE, WALL, SIZE, FIRST_GIVEN = range(6)


class Raster:
    """Layers of pixels. `LIGHTING` is the cosine to the light, `EDGE` the distance to the cell's
    nearest facet and `SIZE` its extent. `WALL` is odd beside the boundary, and 16 beside a tag
    inside. The given ones follow.
    """

    def __init__(self, view: View, given: int) -> None:
        self.view, (self.width, self.height) = view, view.size
        self.layers = np.zeros((FIRST_GIVEN + given, self.width * self.height), np.float32)
        self.layers[DEPTH] = np.inf

    def paint(
        self, piece: Piece, nodal: np.ndarray, cellwise: np.ndarray, walls: np.ndarray
    ) -> None:
        """The given layers are the last axis of `cellwise`, and then that of `nodal`."""
        cells, corners = self.view.patches(piece)
        vertices = piece.vertices if piece.dimension == 2 else corners @ piece.vertices[cells]
        outlines = np.ascontiguousarray(self.view.project(vertices).T[:2])
        low, high = np.minimum.reduce(outlines, axis=1), np.maximum.reduce(outlines, axis=1)
        sizes = np.maximum(*(high - low))
        seen = (np.floor(high + OVERLAP - 0.5) >= np.ceil(low - OVERLAP - 0.5)).all(axis=0)
        classes = np.searchsorted(DIVISIONS[:-1], sizes / GRAIN)
        for divisions in DIVISIONS[np.unique(classes[seen])]:
            chosen = np.flatnonzero(seen & (DIVISIONS[classes] == divisions))
            nodes, triangles = _subdivision(divisions)
            for rows in np.array_split(
                chosen, len(chosen) * len(triangles) // TRIANGLES_PER_BATCH + 1
            ):
                some, inside = cells[rows], nodes @ (corners[rows] if len(corners) > 1 else corners)
                basis = piece.basis(inside)
                places = basis @ self.view.project(piece.points[some])
                inside = np.broadcast_to(inside, (len(some), *inside.shape[1:]))
                values = np.concatenate([places, inside, basis @ nodal[some]], axis=2)
                self._fill(
                    values.transpose(2, 0, 1)[:, :, triangles.T]
                    .swapaxes(1, 2)
                    .reshape(values.shape[2], 3, -1),
                    np.column_stack([sizes[rows], cellwise[some]]).T.repeat(len(triangles), axis=1),
                    walls[some].repeat(len(triangles)),
                    piece.dimension + 1,
                )

    def _fill(self, values: np.ndarray, flat: np.ndarray, walls: np.ndarray, facets: int) -> None:
        """`values` is (layers, corners, triangles), and starts with x, y, the depth and the
        barycentric coordinates in the cell. `flat` is (layers, triangles)."""
        sides = values[:, 1:] - values[:, :1]
        area = sides[0, 0] * sides[1, 1] - sides[0, 1] * sides[1, 0]
        scale = np.divide(1, area, out=np.zeros_like(area), where=np.abs(area) > 1e-12)
        by_x = scale * (sides[:, 0] * sides[1, 1] - sides[:, 1] * sides[1, 0])
        by_y = scale * (sides[:, 1] * sides[0, 0] - sides[:, 0] * sides[0, 1])
        owners, rows, starts, lengths = _spans(values[0], values[1], scale != 0, self.view.size)
        steps = np.arange(lengths.sum()) - (lengths.cumsum() - lengths).repeat(lengths)
        pixels = (rows * self.width + starts).repeat(lengths) + steps
        steps, triangles = steps.astype(np.float32), owners.repeat(lengths)
        dx, dy = starts + 0.5 - values[0, 0, owners], rows + 0.5 - values[1, 0, owners]

        def along(layer: int, factor: np.ndarray | float = 1.0) -> np.ndarray:
            base, x, y = (
                (factor * part)[owners] for part in (values[layer, 0], by_x[layer], by_y[layer])
            )
            first = (base + x * dx + y * dy).astype(np.float32)
            return first.repeat(lengths) + x.astype(np.float32).repeat(lengths) * steps

        painted = dict(enumerate(flat.astype(np.float32).take(triangles, axis=1), start=SIZE))
        painted |= enumerate(map(along, range(3 + facets, len(values))), start=SIZE + len(flat))
        painted[EDGE] = np.full(len(pixels), np.inf, np.float32)
        painted[WALL] = np.zeros(len(pixels), int)
        for facet in range(facets):
            slope = np.hypot(by_x[3 + facet], by_y[3 + facet])
            distance = along(3 + facet, 1 / np.maximum(slope, 1e-6))
            if (is_parallel := slope <= 1e-6).any():
                distance[is_parallel[triangles]] = np.inf
            np.minimum(painted[EDGE], distance, out=painted[EDGE])
            near = np.flatnonzero(distance < WALL_WIDTH / 2)
            painted[WALL][near] |= walls[triangles[near]] >> facet & 0b10001
        if self.view.axes:
            self.layers[DEPTH, pixels] = 0
            nearest: np.ndarray | slice = slice(None)
        else:
            normals = np.array([by_x[2], by_y[2], -np.ones_like(area)])
            painted[LIGHTING] = (LIGHT @ normals / np.linalg.norm(normals, axis=0))[triangles]
            np.minimum.at(self.layers[DEPTH], pixels, depths := along(2))
            nearest = np.flatnonzero(depths <= self.layers[DEPTH, pixels])
        for layer, found in painted.items():
            self.layers[layer][pixels[nearest]] = found[nearest]

    def merged(self, comm: Comm) -> np.ndarray | None:
        """On rank 0, the nearest of all the ranks' pixels: (layers, rows, columns)."""
        if comm.size > 1:
            depths, nearest = self.layers[DEPTH], np.empty_like(self.layers[DEPTH])
            comm.Allreduce(depths, nearest, MPI.MIN)
            own = np.flatnonzero((depths == nearest) & (depths < np.inf))
            for pixels, layers in comm.gather((own, self.layers[:, own])) or []:
                self.layers[:, pixels] = layers
        if comm.rank:
            return None
        layers = self.layers.reshape(-1, self.height, self.width)
        for image in (layers, layers.swapaxes(1, 2)):  # curved cells can leave single pixels open
            covered = image[DEPTH] < np.inf
            rows, columns = np.nonzero(covered[:-2] & ~covered[1:-1] & covered[2:])
            image[:, rows + 1, columns] = image[:, rows, columns]
        return layers


def _spans(
    x: np.ndarray, y: np.ndarray, kept: np.ndarray, size: tuple[int, int]
) -> tuple[np.ndarray, ...]:
    """The runs of pixels whose centres lie in triangles: triangle, row, first column and length."""
    top = np.ceil(np.minimum.reduce(y) - 0.5 - OVERLAP).astype(int)
    counts = kept * (np.floor(np.maximum.reduce(y) - 0.5 + OVERLAP).astype(int) + 1 - top)
    owners = np.arange(len(top)).repeat(counts)
    rows = np.arange(len(owners)) + (top + counts - counts.cumsum()).repeat(counts)
    left, right = np.full(len(rows), np.inf), np.full(len(rows), -np.inf)
    for start, end in ((0, 1), (1, 2), (2, 0)):
        rise = y[end] - y[start]
        rise = np.where(np.abs(rise) < OVERLAP, np.nan, rise)[owners]
        part = (rows + 0.5 - y[start, owners]) / rise
        part[(np.abs(part - 0.5) - 0.5) * np.abs(rise) > 2 * OVERLAP] = np.nan
        crossing = x[start, owners] + part.clip(0, 1) * (x[end] - x[start])[owners]
        left, right = np.fmin(left, crossing), np.fmax(right, crossing)
    starts, ends = np.ceil(left - 0.5 - OVERLAP), np.floor(right - 0.5 + OVERLAP) + 1
    starts, ends = np.maximum(starts, 0), np.minimum(ends, size[0])
    some = np.flatnonzero((ends > starts) & (rows >= 0) & (rows < size[1]))
    return owners[some], rows[some], starts[some].astype(int), (ends - starts)[some].astype(int)


@cache
def _subdivision(divisions: int) -> tuple[np.ndarray, np.ndarray]:
    """The barycentric nodes of a triangle's lattice, and the small triangles between them."""
    steps = [(i, j) for i, j in product(range(divisions + 1), repeat=2) if i + j <= divisions]
    number = {step: index for index, step in enumerate(steps)}
    triangles = [
        [number[i + 1, j], number[i, j + 1], number[apex]]
        for i, j in steps
        for apex in ((i, j), (i + 1, j + 1))
        if apex in number and i + j < divisions
    ]
    return np.array([(divisions - i - j, i, j) for i, j in steps]) / divisions, np.array(triangles)
