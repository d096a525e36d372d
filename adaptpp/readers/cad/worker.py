"""Gmsh's process. It reads request.json in the folder that it is given, and answers there.

mesh.msh is the straight mesh, arrays.npz has the cells to bend and the outer facets, and
answer.json has the rest, or else why there is no mesh.
"""

import json
import re
import signal
import sys
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from .bending import bend, snap
from .bodies import import_bodies
from .covering import draw
from .entities import ModelEntities, identify
from .patches import SIMPLEX_TYPES, points_of, simplices_of
from .request import KINDS, Answer, RefusalError, Request, empty_group_warning
from .sizes import set_sizes
from .splines import MAX_KNOTS, Spline, find_splines, put_vertices_at_knots
from .splitting import split_into_simplices
from .tips import find_tips

PER_CIRCLE = 12
MAX_WARNINGS = 5
MISSING = re.compile(r"[Uu]nknown (\w+ -?\d+) in physical (point|curve|surface|volume) (\d+)")


def main(folder: Path) -> None:
    request = Request(**json.loads((folder / "request.json").read_text()))
    signal.alarm(int(request.time_limit) + 10)  # in case the parent is killed
    try:
        import gmsh
    except (ImportError, OSError) as error:
        answer: dict[str, Any] = {"missing": str(error)}
    else:
        try:
            answer = asdict(_answer(gmsh, request, folder))
        except RefusalError as error:
            answer = {"error": str(error)}
        except Exception as error:  # Gmsh raises no narrower kind
            errors = _logged(gmsh, "Error")
            is_read = any(line.startswith("Meshing") for line in _logged(gmsh, "Info"))
            answer = {"failure": errors[0] if errors else str(error), "is_read": is_read}
    (folder / "answer.json").write_text(json.dumps(answer))


def _answer(gmsh: Any, request: Request, folder: Path) -> Answer:
    model = gmsh.model
    warnings = _open(gmsh, request)
    dimension = model.getDimension()
    if dimension < 2:
        raise RefusalError("it has no surface or volume. Add one to its curves.")
    named = _name_entities(model, dimension, warnings)
    drawing = identify(model, dimension)
    tags = [curve.tag for curve in drawing.curves if curve.is_spline and dimension == 2]
    splines = find_splines(gmsh, tags, folder, drawing.round_off)
    _generate(gmsh, request, drawing, splines)
    if not request.as_released:
        snap(drawing)
    for name, value in {"MshFileVersion": 4.1, "Binary": 1, "SaveAll": 0}.items():
        gmsh.option.setNumber(f"Mesh.{name}", value)
    gmsh.write(str(folder / "mesh.msh"))
    logged = _logged(gmsh, "Warning")

    bent = bend(drawing, splines, request.orders[dimension - 2], request.as_released)
    scaling = gmsh.option.getNumber("Mesh.ScalingFactor")
    points = points_of(model)
    axes = _axes(points[np.unique(simplices_of(model, dimension, -1))], dimension)
    columns = axes + [axis for axis in range(3) if axis not in axes]
    facets, bodies = _outer_facets(model, dimension)
    np.savez(
        folder / "arrays.npz",
        simplices=bent.cells.simplices,
        vertices=scaling * bent.cells.vertices[..., columns],
        shifts=scaling * bent.cells.shifts[..., columns],
        distances=scaling * bent.closeness.distances,
        slopes=bent.closeness.slopes,
        facets=scaling * points[facets][..., axes],
        bodies=bodies,
    )
    missing = [found for line in logged for found in MISSING.findall(line)]
    return Answer(
        axes=axes,
        entities={name: _described(model, *own, axes, scaling) for name, own in named.items()},
        incomplete=[(KINDS.index(kind), int(group), entity) for entity, kind, group in missing],
        warnings=warnings + _in_words(logged),
        unit=gmsh.option.getString("Geometry.OCCTargetUnit").lower() or "mm",
        round_off=scaling * drawing.round_off,
        tips=[] if request.as_released else (scaling * find_tips(drawing)).tolist(),
        why_unproved=bent.why_unproved,
    )


def _open(gmsh: Any, request: Request) -> list[str]:
    """Returns warnings."""
    option = gmsh.option
    gmsh.initialize([], readConfigFiles=False, interruptible=False)
    gmsh.logger.start()
    option.setNumber("General.Terminal", 0)
    option.setNumber("Mesh.MeshSizeFromCurvature", PER_CIRCLE)
    option.setNumber("Mesh.LcIntegrationPrecision", 1e-5)  # the default takes seconds a spline
    option.setString("Geometry.OCCTargetUnit", request.unit.upper())
    if request.figures:
        return draw(gmsh, request)
    if not request.is_script:
        return import_bodies(gmsh, request)
    for name, value in request.constants.items():
        gmsh.parser.setNumber(name, [value])
    read = gmsh.merge if request.constants else gmsh.open  # opening forgets them
    read(request.path)
    return []


def _generate(
    gmsh: Any, request: Request, drawing: ModelEntities, splines: dict[int, Spline]
) -> None:
    """A straight mesh of simplices. One that the script has made itself is kept if it will do."""
    mesh = gmsh.model.mesh
    dimension = drawing.dimension
    simplices = {SIMPLEX_TYPES[dimension]}
    gmsh.option.setNumber("General.NumThreads", 1)  # so that --resume finds the same mesh
    for name in ("RecombineAll", "Recombine3DAll", "SubdivisionAlgorithm"):
        gmsh.option.setNumber(f"Mesh.{name}", 0)
    gmsh.option.setNumber("Mesh.ElementOrder", 1)
    for name, value in request.options.items():
        gmsh.option.setNumber(name, value)
    mesh.clearHomologyRequests()
    mesh.setOrder(1)
    if request.size or request.spots or set(mesh.getElementTypes(dimension)) != simplices:
        set_sizes(gmsh, request, drawing)
        mesh.clear()
        knots = sum(len(spline.knots) for spline in splines.values())
        if 0 < knots <= MAX_KNOTS and not (request.has_fixed_nodes or request.as_released):
            mesh.generate(1)
            put_vertices_at_knots(gmsh.model, splines)
        mesh.generate(dimension)
    if set(mesh.getElementTypes(dimension)) - simplices:
        split_into_simplices(gmsh.model, dimension)
    errors = _logged(gmsh, "Error")
    if errors:
        raise RuntimeError(errors[0])
    for _, tag in gmsh.model.getEntities(dimension):
        is_wanted = len(gmsh.model.getPhysicalGroupsForEntity(dimension, tag)) > 0
        if is_wanted and not len(mesh.getElementTypes(dimension, tag)):
            raise RuntimeError(f"{KINDS[dimension]} {tag} has no cells")


def _logged(gmsh: Any, level: str) -> list[str]:
    lines = (line.partition(":") for line in gmsh.logger.get())
    return list(dict.fromkeys(text.strip() for kind, _, text in lines if kind.strip() == level))


def _in_words(logged: list[str]) -> list[str]:
    """Without the lines of the summary that Gmsh adds."""
    summary = re.compile(
        r"-+$|Mesh generation error summary|\d+ (warning|error)|Check the full log"
    )
    lines = [" ".join(line.split())[:300].rstrip(".") for line in logged if not summary.match(line)]
    shown = [f"Gmsh warns: {line}." for line in lines[:MAX_WARNINGS]]
    if len(lines) > MAX_WARNINGS:
        shown.append(f"Gmsh has {len(lines) - MAX_WARNINGS} more warnings. Open the file in Gmsh.")
    return shown


def _axes(points: np.ndarray, dimension: int) -> list[int]:
    """A section may lie in any coordinate plane."""
    extents = np.ptp(points, axis=0)
    if dimension == 2 and extents.min() <= 1e-10 * extents.max():
        return [axis for axis in range(3) if axis != extents.argmin()]
    return list(range(dimension))


def _outer_facets(model: Any, dimension: int) -> tuple[np.ndarray, np.ndarray]:
    """The nodes of the facets that have a body on one side only, and that body's tag."""
    facets = [np.empty((0, dimension), int)]
    bodies = [np.empty(0, int)]
    for rank, tag in model.getEntities(dimension - 1):
        beside = model.getAdjacencies(rank, tag)[0]
        meshed = [body for body in beside if len(model.getPhysicalGroupsForEntity(dimension, body))]
        if len(meshed) == 1:
            facets.append(simplices_of(model, rank, tag))
            bodies.append(np.full(len(facets[-1]), meshed[0]))
    return np.concatenate(facets), np.concatenate(bodies)


def _name_entities(model: Any, dimension: int, warnings: list[str]) -> dict[str, tuple[int, int]]:
    """A model without groups gets one for each body and each side, which are returned.

    An empty group is not listed by Gmsh and yet holds its number. It adds to the `warnings`.
    """
    if model.getPhysicalGroups(dimension):
        return {}
    ranks = [dimension] if model.getPhysicalGroups() else [dimension, dimension - 1]
    named = {}
    for rank in ranks:
        for _, tag in model.getEntities(rank):
            empty = model.getPhysicalName(rank, tag)
            if empty:
                warnings.append(empty_group_warning(empty, rank))
                model.removePhysicalGroups([(rank, tag)])
                model.removePhysicalName(empty)
            name = f"{KINDS[rank]}_{tag}"
            model.addPhysicalGroup(rank, [tag], tag, name)
            named[name] = (rank, tag)
    return named


def _described(model: Any, rank: int, tag: int, axes: list[int], scaling: float) -> str:
    """Its kind, its label in the CAD program, and the box around it."""
    box = scaling * np.reshape(model.getBoundingBox(rank, tag), (2, 3))[:, axes]
    digits = 4 - int(np.floor(np.log10(np.ptp(box, axis=0).max() or 1)))

    def in_words(point: np.ndarray) -> str:
        return ", ".join(f"{round(x, digits) + 0.0:.10g}" for x in point.tolist())

    words = []
    if rank < len(axes):
        words.append(model.getType(rank, tag).lower())
    label = model.getEntityName(rank, tag).split("/")[-1]
    if label and not label.startswith("Open CASCADE"):
        words.append(repr(label))
    words.append(f"from ({in_words(box[0])}) to ({in_words(box[1])})")
    return " ".join(words)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
