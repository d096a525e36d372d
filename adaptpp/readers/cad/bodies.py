"""The bodies of a STEP or BREP file, in Gmsh's process."""

from collections import Counter
from typing import Any

import numpy as np

from .request import RefusalError, Request

KERNEL_ACCURACY = 1e-7  # OpenCASCADE's own


def import_bodies(gmsh: Any, request: Request) -> list[str]:
    """Bodies that touch get common faces, so that their cells are joined. Returns warnings."""
    occ = gmsh.model.occ
    occ.importShapes(request.path, highestDimOnly=False)
    warnings = []
    if not request.as_released:
        if request.accuracy > 2 * KERNEL_ACCURACY:
            gmsh.option.setNumber("Geometry.ToleranceBoolean", request.accuracy)
        warnings = _fill_shells(gmsh.model)
    bodies = occ.getEntities(3) or occ.getEntities(2)
    if len(bodies) > 1:
        _, pieces = occ.fragment(bodies, [])
        owners = Counter(piece for own in pieces for piece in own)
        piece, count = owners.most_common(1)[0]
        if count > 1:
            raise RefusalError(
                f"two of its bodies overlap at {_centre(occ, piece)}. Cut one out of the other."
            )
    occ.synchronize()
    return warnings


def _fill_shells(model: Any) -> list[str]:
    """Loose faces that close up become a solid. The others are left out, unless they are all
    there is, and lie in a plane."""
    occ = model.occ
    loose = _loose_faces(model)
    has_solids = bool(occ.getEntities(3))
    box = np.reshape(model.getBoundingBox(-1, -1), (2, 3)) if loose else np.zeros((2, 3))
    is_flat = np.ptp(box, axis=0).min() <= 1e-6 * np.ptp(box, axis=0).max() + 4 * KERNEL_ACCURACY
    if not loose or (is_flat and not has_solids):
        return []
    if len(loose) > 1:
        occ.fragment(loose, [])  # joins their edges
    left_out = []
    for shell in _connected(model, _loose_faces(model)):
        rim = model.getBoundary(shell, combined=True, oriented=False)
        if any(occ.getMass(*curve) > KERNEL_ACCURACY for curve in rim):
            left_out += shell
        else:
            occ.addVolume([occ.addSurfaceLoop([tag for _, tag in shell])])
    if not left_out:
        return []
    where = _centre(occ, left_out[0])
    if not occ.getEntities(3):
        raise RefusalError(
            f"it has faces but no solid: those at {where} do not close up, and are no section in "
            "a coordinate plane. Close them, and export the part as a solid."
        )
    occ.remove(left_out, recursive=True)
    return [
        f"the faces at {where} bound no solid, and are left out ({len(left_out)} in all). If they "
        "are meant as a body, close them, and export it as a solid."
    ]


def _loose_faces(model: Any) -> list[tuple[int, int]]:
    model.occ.synchronize()
    return [face for face in model.getEntities(2) if not len(model.getAdjacencies(*face)[0])]


def _connected(model: Any, faces: list[tuple[int, int]]) -> list[list[tuple[int, int]]]:
    """The faces in groups that hang together by their edges."""
    unseen = {tag for _, tag in faces}
    groups = []
    while unseen:
        group = [min(unseen)]
        unseen.remove(group[0])
        for face in group:
            for curve in model.getAdjacencies(2, face)[1]:
                reached = unseen & set(model.getAdjacencies(1, curve)[0].tolist())
                unseen -= reached
                group += sorted(reached)
        groups.append([(2, tag) for tag in group])
    return groups


def _centre(occ: Any, entity: tuple[int, int]) -> str:
    return "(" + ", ".join(f"{x:.6g}" for x in occ.getCenterOfMass(*entity)) + ")"
