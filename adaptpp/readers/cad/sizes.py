"""The sizes of the first mesh's cells, in Gmsh's process.

Gmsh's own rule for curvature suits most of OpenCASCADE's models. It has no floor, so it chases a
cone's tip. In the built-in kernel it follows the noise of second differences. And the size of small
holes spreads over all that lies between them. Such models get their sizes from points of their
curves and surfaces, and these grow with the distance from a small feature.
"""

from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .entities import Entity, ModelEntities, grid_of
from .request import Request

GRADING = 0.5  # how fast the size grows with the distance from a spot
FEATURE_GRADING = 0.7  # and from a small feature
SMALL = 1 / 25  # of the greatest size
CURVE_FLOOR = 1 / 2000  # of a curve's length
SURFACE_FLOOR = 1 / 4  # of the typical size on a surface
SPLINE_SAMPLES = 1025
SAMPLES = 17


@dataclass(frozen=True)
class _Wanted:
    """The `sizes` that an entity's curvature asks for at its `points`."""

    points: np.ndarray
    sizes: np.ndarray
    is_floored: bool

    @cached_property
    def least(self) -> float:
        return float(self.sizes.min())

    @cached_property
    def is_even(self) -> bool:
        return self.sizes.max() < 1.01 * self.least

    def near(self, point: tuple[float, float, float]) -> float:
        if self.is_even:
            return self.least
        distances = np.sqrt(np.square(self.points - point).sum(axis=1))
        return (self.sizes + FEATURE_GRADING * distances).min()


def set_sizes(gmsh: Any, request: Request, drawing: ModelEntities) -> None:
    """A request's sizes are in the mesh's units. Gmsh multiplies its own by two factors."""
    option = gmsh.option
    scaling = option.getNumber("Mesh.ScalingFactor")
    factor = option.getNumber("Mesh.MeshSizeFactor")
    if request.size:
        greatest = request.size
        if not request.as_released:
            greatest = min(greatest / scaling / factor, option.getNumber("Mesh.MeshSizeMax"))
        option.setNumber("Mesh.MeshSizeMax", greatest)
        if not np.any(_point_sizes(gmsh.model)[1]):
            option.setNumber("Mesh.MeshSizeFromPoints", 0)  # which would be a tenth of the model
    wanted = {} if request.as_released else _own_sizes(gmsh, drawing)
    if not wanted and not request.spots:
        return
    spots = np.array(request.spots) / scaling

    def size_at(rank: int, tag: int, x: float, y: float, z: float, size: float) -> float:
        point = (x, y, z)
        for each in wanted.get((rank, tag), ()):
            if each.least < size:
                size = min(size, each.near(point))
        if len(spots):
            offsets = spots[:, :-1] - [point[axis] for axis in request.axes]
            distances = np.linalg.norm(offsets, axis=1)
            size = min(size, np.maximum(spots[:, -1], GRADING * distances).min() / factor)
        return size

    gmsh.model.mesh.setSizeCallback(size_at)


def _own_sizes(gmsh: Any, drawing: ModelEntities) -> dict[tuple[int, int], list[_Wanted]]:
    """Where Gmsh's rule does not suit: what limits the size on each entity, by rank and tag."""
    model = drawing.model
    per_circle = gmsh.option.getNumber("Mesh.MeshSizeFromCurvature")
    wanted = defaultdict(list)
    for entity in drawing.curves + drawing.surfaces:
        if entity.is_flat or per_circle <= 0:
            continue
        own = _by_curvature(drawing, entity, per_circle)
        wanted[entity.rank, entity.tag].append(own)
        if entity.rank == 2:
            for curve in model.getAdjacencies(2, entity.tag)[1]:
                wanted[1, int(curve)].append(own)
    has_fields = len(model.mesh.field.list()) > 0
    is_graded = not has_fields and _grade(gmsh, drawing, wanted)
    is_floored = any(each.is_floored for own in wanted.values() for each in own)
    if model.occ.getEntities(0) and not is_graded and not is_floored:
        return {}
    gmsh.option.setNumber("Mesh.MeshSizeFromCurvature", 0)
    return dict(wanted)


def _by_curvature(drawing: ModelEntities, entity: Entity, per_circle: float) -> _Wanted:
    """From circles through three points each, which are far enough apart to hide round-off."""
    is_spline = entity.rank == 1 and entity.kind != "Circle"
    grid = grid_of(drawing.model, entity.rank, entity.tag, SPLINE_SAMPLES if is_spline else SAMPLES)
    if entity.rank == 1:
        points = grid[1:-1]
        curvatures = np.linalg.norm(_curvatures(grid[:-2], points, grid[2:], drawing), axis=-1)
    else:
        points = grid[1:-1, 1:-1]
        normals = _unit(
            np.cross(grid[2:, 1:-1] - grid[:-2, 1:-1], grid[1:-1, 2:] - grid[1:-1, :-2])
        )
        along_u = _curvatures(grid[:-2, 1:-1], points, grid[2:, 1:-1], drawing)
        along_v = _curvatures(grid[1:-1, :-2], points, grid[1:-1, 2:], drawing)
        curvatures = np.abs([np.vecdot(along_u, normals), np.vecdot(along_v, normals)]).max(axis=0)
    extent = np.linalg.norm(np.ptp(grid.reshape(-1, 3), axis=0))
    sizes = 2 * np.pi / per_circle / np.maximum(curvatures.ravel(), 1e-6 / extent)
    floor = CURVE_FLOOR * extent
    if entity.rank == 2:
        floor = SURFACE_FLOOR * min(np.median(sizes), extent)
    # A hair more, or round-off would give a circle one more edge.
    return _Wanted(points.reshape(-1, 3), 1.0001 * np.maximum(sizes, floor), sizes.min() < floor)


def _curvatures(
    before: np.ndarray, at: np.ndarray, after: np.ndarray, drawing: ModelEntities
) -> np.ndarray:
    """The vectors from the middle points to the circles' centres, over the squared radii."""
    turn = _unit(after - at) - _unit(at - before)
    chords = np.linalg.norm(after - before, axis=-1, keepdims=True)
    sines = np.linalg.norm(np.cross(_unit(after - at), _unit(at - before)), axis=-1, keepdims=True)
    is_noise = sines * chords <= 4 * drawing.round_off
    return np.where(is_noise, 0.0, 2 * sines * _unit(turn) / np.maximum(chords, 1e-100))


def _unit(vectors: np.ndarray) -> np.ndarray:
    return vectors / np.maximum(np.linalg.norm(vectors, axis=-1, keepdims=True), 1e-100)


def _grade(gmsh: Any, drawing: ModelEntities, wanted: dict[tuple[int, int], list[_Wanted]]) -> bool:
    """If there are small features, let the size grow with the distance from them."""
    model = drawing.model
    points, point_sizes = _point_sizes(model)
    greatest = gmsh.option.getNumber("Mesh.MeshSizeMax")
    box = np.reshape(model.getBoundingBox(-1, -1), (2, 3))
    extent = float(np.linalg.norm(box[1] - box[0]))
    if gmsh.option.getNumber("Mesh.MeshSizeFromPoints"):
        greatest = min(greatest, point_sizes.max() or extent / 10)
    greatest = min(greatest, extent)
    lengths = {curve.tag: _length(model, curve.tag) for curve in drawing.curves}
    sizes = {}
    for tag, length in lengths.items():
        if length > drawing.round_off:
            # A curve that bends sharply in one place only is no small feature.
            typical = [np.median(each.sizes) for each in wanted.get((1, tag), [])]
            sizes[tag] = min([length, *typical])
    if not _has_small_features(model, sizes, SMALL * greatest):
        return False

    least = gmsh.option.getNumber("Mesh.MeshSizeMin")
    fields = []
    for size, tags in _by_size(sizes, least, greatest).items():
        longest = max(lengths[tag] for tag in tags)
        sampling = int(np.clip(2 * longest / size, 4, 2000))
        fields.append(_growing(model, size, extent, "CurvesList", tags, sampling))
    given = {tag: size for tag, size in zip(points, point_sizes, strict=True) if size > 0}
    for size, tags in _by_size(given, least, greatest).items():
        fields.append(_growing(model, size, extent, "PointsList", tags, 1))
    smallest = model.mesh.field.add("Min")
    model.mesh.field.setNumbers(smallest, "FieldsList", fields)
    model.mesh.field.setAsBackgroundMesh(smallest)
    gmsh.option.setNumber("Mesh.MeshSizeMax", greatest)
    gmsh.option.setNumber("Mesh.MeshSizeExtendFromBoundary", 0)
    return True


def _has_small_features(model: Any, sizes: dict[int, float], small: float) -> bool:
    """Whether a curve has a small size, and so have all that it meets. The short end of a thin
    layer does not count, as it meets the layer's long sides."""
    for tag in (tag for tag, size in sizes.items() if size < small):
        ends = model.getAdjacencies(1, tag)[1]
        meeting = [curve for end in ends for curve in model.getAdjacencies(0, end)[0]]
        if all(sizes.get(curve, 0) < small for curve in meeting):
            return True
    return False


def _by_size(sizes: dict[int, float], least: float, greatest: float) -> dict[float, list[int]]:
    """The tags in classes within a factor of two, each under its greatest size."""
    classes = defaultdict(list)
    for tag, size in sizes.items():
        if size < greatest:
            classes[np.floor(np.log2(size))].append(tag)
    return {max(least, *(sizes[tag] for tag in tags)): tags for tags in classes.values()}


def _growing(model: Any, size: float, reach: float, key: str, tags: list[int], samples: int) -> int:
    """A field that is `size` within that distance of the entities, and grows from there."""
    field = model.mesh.field
    distance = field.add("Distance")
    field.setNumbers(distance, key, tags)
    field.setNumber(distance, "Sampling", samples)
    threshold = field.add("Threshold")
    field.setNumber(threshold, "InField", distance)
    field.setNumber(threshold, "DistMin", size / 2)
    field.setNumber(threshold, "SizeMin", size)
    field.setNumber(threshold, "DistMax", size / 2 + reach)
    field.setNumber(threshold, "SizeMax", size + FEATURE_GRADING * reach)
    return threshold


def _point_sizes(model: Any) -> tuple[list[int], np.ndarray]:
    """The points' tags, and the size that the script gives each, or 0."""
    points = model.getEntities(0)
    return [tag for _, tag in points], np.asarray(model.mesh.getSizes(points))


def _length(model: Any, tag: int) -> float:
    return np.linalg.norm(np.diff(grid_of(model, 1, tag, 4 * SAMPLES), axis=0), axis=1).sum()
