"""Gmsh's process. It reads request.json in the folder that it is given, and answers there.

mesh.msh is the straight mesh, curved.npz has the cells to bend, and answer.json the rest.
"""

import json
import signal
import sys
from pathlib import Path
from typing import Any

import numpy as np

from .bending import bend, snap
from .entities import identify

KINDS = ("point", "curve", "surface", "volume")
PER_CIRCLE = 12
GRADING = 0.5  # how fast the size grows away from a spot that is mended


class RefusalError(Exception):
    """Its text is the whole message."""


def main(folder: Path) -> None:
    request = json.loads((folder / "request.json").read_text())
    signal.alarm(int(request["time_limit"]) + 10)  # in case the parent is killed
    try:
        import gmsh
    except (ImportError, OSError) as error:
        answer: dict[str, Any] = {"missing": str(error)}
    else:
        try:
            answer = _mesh(gmsh, request, folder)
        except RefusalError as error:
            answer = {"error": str(error)}
        except Exception as error:  # Gmsh raises no narrower kind
            errors = [line[6:].strip() for line in gmsh.logger.get() if line.startswith("Error")]
            answer = {"failure": errors[0] if errors else str(error)}
    (folder / "answer.json").write_text(json.dumps(answer))


def _mesh(gmsh: Any, request: dict[str, Any], folder: Path) -> dict[str, Any]:
    model, option = gmsh.model, gmsh.option
    gmsh.initialize([], readConfigFiles=False, interruptible=False)
    gmsh.logger.start()
    option.setNumber("General.Terminal", 0)
    option.setNumber("Mesh.MeshSizeFromCurvature", PER_CIRCLE)
    option.setNumber("Mesh.LcIntegrationPrecision", 1e-5)  # the default takes seconds a spline
    option.setString("Geometry.OCCTargetUnit", request["unit"])
    if request["is_script"]:
        gmsh.open(request["path"])
    else:
        _import_model(model, request["path"])
    dimension = model.getDimension()
    if dimension < 2:
        raise RefusalError("it has no surface or volume. Add one to its curves.")
    named = _name_entities(model, dimension)

    option.setNumber("General.NumThreads", 1)  # so that --resume finds the same mesh
    option.setNumber("Mesh.ElementOrder", 1)
    if request["size"] or request["spots"] or not len(model.mesh.getElementTypes(dimension)):
        _set_sizes(gmsh, request["size"], np.array(request["spots"]))
        model.mesh.clear()
        model.mesh.generate(dimension)
    model.mesh.setOrder(1)
    if errors := [line for line in gmsh.logger.get() if line.startswith("Error")]:
        raise RuntimeError(errors[0])
    _require_cells(model, dimension)
    drawing = identify(model, dimension)
    if not request["as_released"]:
        snap(drawing)
    for name, value in {"MshFileVersion": 4.1, "Binary": 1, "SaveAll": 0}.items():
        option.setNumber(f"Mesh.{name}", value)
    scaling = option.getNumber("Mesh.ScalingFactor")
    gmsh.write(str(folder / "mesh.msh"))
    bent = bend(drawing, request["orders"][dimension - 2], request["as_released"])
    entities = {name: _described(model, *own, dimension, scaling) for name, own in named.items()}
    np.savez(
        folder / "curved.npz",
        simplices=bent.cells.simplices,
        vertices=scaling * bent.cells.vertices,
        shifts=scaling * bent.cells.shifts,
        distances=scaling * bent.closeness.distances,
        slopes=bent.closeness.slopes,
    )
    return {
        "entities": entities,
        "round_off": scaling * drawing.round_off,
        "why_unproved": bent.why_unproved,
    }


def _import_model(model: Any, path: str) -> None:
    """Bodies that touch get common faces, so that their cells are joined."""
    bodies = model.occ.importShapes(path, highestDimOnly=False)
    top = max((dimension for dimension, _ in bodies), default=0)
    bodies = model.occ.getEntities(top)
    if len(bodies) > 1:
        _, pieces = model.occ.fragment(bodies, [])
        every = [piece for own in pieces for piece in own]
        if shared := [piece for piece in every if every.count(piece) > 1]:
            centre = ", ".join(f"{x:.6g}" for x in model.occ.getCenterOfMass(*shared[0]))
            raise RefusalError(
                f"two of its bodies overlap at ({centre}). Cut one out of the other."
            )
    model.occ.synchronize()


def _name_entities(model: Any, dimension: int) -> dict[str, tuple[int, int]]:
    """A model without groups gets one for each body and each side, which are returned."""
    if model.getPhysicalGroups(dimension):
        return {}
    ranks = (dimension,) if model.getPhysicalGroups() else (dimension, dimension - 1)
    found = {f"{KINDS[r]}_{tag}": (r, tag) for r in ranks for _, tag in model.getEntities(r)}
    for name, (rank, tag) in found.items():
        model.addPhysicalGroup(rank, [tag], tag, name)
    return found


def _described(model: Any, rank: int, tag: int, dimension: int, scaling: float) -> str:
    """Its kind, its label in the CAD program, and the box around it."""
    box = scaling * np.reshape(model.getBoundingBox(rank, tag), (2, 3))[:, :dimension]
    digits = 4 - int(np.floor(np.log10(np.ptp(box, axis=0).max() or 1)))
    low, high = (", ".join(f"{round(x, digits) + 0.0:.10g}" for x in end) for end in box.tolist())
    label = model.getEntityName(rank, tag).split("/")[-1]
    words = [model.getType(rank, tag).lower()] * (rank < dimension)
    words += [repr(label)] * bool(label and not label.startswith("Open CASCADE"))
    return " ".join([*words, f"from ({low}) to ({high})"])


def _set_sizes(gmsh: Any, size: float | None, spots: np.ndarray) -> None:
    """`size` is the greatest. A spot is a point and the size there."""
    mesh, option = gmsh.model.mesh, gmsh.option
    if size:
        option.setNumber("Mesh.MeshSizeMax", size)
        if not np.any(mesh.getSizes(gmsh.model.getEntities(0))):
            option.setNumber("Mesh.MeshSizeFromPoints", 0)  # which would be a tenth of the model
    if len(spots):
        scaling, factor = (option.getNumber(f"Mesh.{n}Factor") for n in ("Scaling", "MeshSize"))
        centres, sizes = spots[:, :-1] / scaling, spots[:, -1] / scaling

        def size_at(_rank: int, _tag: int, x: float, y: float, z: float, given: float) -> float:
            distances = np.linalg.norm(centres - (x, y, z)[: centres.shape[1]], axis=1)
            return min(given, np.maximum(sizes, GRADING * distances).min() / factor)

        mesh.setSizeCallback(size_at)


def _require_cells(model: Any, dimension: int) -> None:
    for _, tag in model.getEntities(dimension):
        wanted = len(model.getPhysicalGroupsForEntity(dimension, tag))
        if wanted and not len(model.mesh.getElementTypes(dimension, tag)):
            raise RuntimeError(f"{KINDS[dimension]} {tag} has no cells")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
