"""A .geo script or a CAD model as a curved mesh, from Gmsh in a process with a time limit."""

import json
import os
import re
import signal
import subprocess
import sys
import time
import warnings
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from ...case.exceptions import InputError
from ...case.meshfile import MeshFile
from ...data import bernstein
from ...data.simplices import simplex_diameters
from ...mesh.arrays import MeshArrays, Model, distinct, place
from ...mesh.curving import InvertedError, curved_cells
from ..assembly import assemble
from ..formats import gmsh
from .bending import rows_in
from .scripts import check_source

ORDERS = (8, 5)  # in 2D and 3D
TIME_LIMIT = 300
MENDINGS, POLISHINGS = 6, 2  # attempts in all, and after the first valid mesh
SQUEEZED = 0.25  # the determinant below which a cell is worth mending
PREFIXES = {"mm": b".MILLI.", "m": rb"\$", "cm": b".CENTI.", "um": b".MICRO.", "km": b".KILO."}
GET_GMSH = (
    "Install it with `python -m pip install gmsh`, and on Debian or Ubuntu its libraries with "
    "`sudo apt install libglu1-mesa libgl1 libxcursor1 libxft2 libxinerama1 libgomp1`. Or mesh the "
    "model elsewhere (`gmsh -3 -order 4`), and give the .msh file."
)


def mesh_model(source: MeshFile) -> MeshArrays:
    """Where a curved cell comes out inverted or squeezed, Gmsh is asked again for smaller ones."""
    path, limit = Path(source.path).absolute(), source.time_limit or TIME_LIMIT
    check_source(path)
    unit = _unit(path, source.unit)
    request: dict[str, Any] = {
        "path": str(path),
        "is_script": path.suffix.lower() == ".geo",
        "size": source.size and float(source.size),
        "orders": [int(source.order or order) for order in ORDERS],
        "unit": (unit or "").upper(),
        "time_limit": float(limit),
        "spots": [],
    }
    deadline, valid = time.monotonic() + limit, []
    for _ in range(MENDINGS + 1):
        with warnings.catch_warnings(record=True) as said:
            warnings.simplefilter("always")
            try:
                arrays = _attempt(request, deadline, unit)
            except InvertedError as error:
                poor = error.vertices
            else:
                curved = arrays.curved
                valid.append((curved.least_determinants.min() if curved else 1, arrays, said))
                if not curved or valid[-1][0] >= SQUEEZED or len(valid) > POLISHINGS:
                    break
                poor = curved.vertices[curved.least_determinants < SQUEEZED]
        spots = np.column_stack([poor.mean(axis=1), simplex_diameters(poor) / 2])
        request["spots"] += spots.tolist()
    if not valid:
        raise InputError(
            f"the curved cells at {place(poor[0].mean(axis=0))} stay inverted, although Gmsh was "
            f"asked {MENDINGS} times to halve them. Remove any cusp or sliver there from the "
            "model, or give a smaller size."
        )
    _, arrays, said = max(valid, key=lambda attempt: attempt[0])
    for warning in said:
        warnings.warn(warning.message, stacklevel=1)
    return arrays


def _unit(path: Path, chosen: str | None) -> str | None:
    """A STEP file keeps the numbers that it has, which Gmsh would turn into millimetres."""
    if path.suffix.lower() in (".geo", ".brep"):
        if chosen:
            raise InputError("it has no unit of length to convert. Leave out unit.")
        return None
    if chosen:
        return chosen
    text = re.sub(rb"\s", b"", path.read_bytes()).upper()
    patterns = {
        "inch": rb"CONVERSION_BASED_UNIT\('INCH",
        "ft": rb"CONVERSION_BASED_UNIT\('FOOT",
        **{unit: rb"SI_UNIT\(%s,\.METRE\.\)" % prefix for unit, prefix in PREFIXES.items()},
    }
    return next((unit for unit, pattern in patterns.items() if re.search(pattern, text)), "mm")


def _attempt(request: dict[str, Any], deadline: float, unit: str | None) -> MeshArrays:
    with TemporaryDirectory(prefix="adaptpp-gmsh-") as name:
        folder = Path(name)
        answer = _ask(request, folder, deadline)
        arrays = assemble(gmsh.read(folder / "mesh.msh"))
        with np.load(folder / "curved.npz") as found:
            dimension = arrays.points.shape[1]
            vertices, shifts = (found[key][..., :dimension] for key in ("vertices", "shifts"))
            leaves_plane = np.abs(found["shifts"][..., dimension:]).max(initial=0)
    if leaves_plane > 1e-10 * np.ptp(arrays.points):
        raise InputError("its curves leave the plane z = constant. Flatten them.")
    arrays.model = Model(answer["distance"], answer["share"], answer["entities"], unit)
    if len(vertices):
        _bend(arrays, vertices, shifts)
    return arrays


def _bend(arrays: MeshArrays, vertices: np.ndarray, shifts: np.ndarray) -> None:
    """Cells are found by their coordinates, as the nodes of a slit's two sides may coincide."""
    cells = distinct(arrays.cells.vertices)[0]
    _, sites = np.unique(
        np.concatenate([arrays.points, *vertices.swapaxes(0, 1)]), axis=0, return_inverse=True
    )
    own, bent = sites[cells], sites[len(arrays.points) :].reshape(-1, len(vertices)).T
    found = rows_in(np.sort(bent), np.sort(own))
    (chosen,) = np.nonzero(found >= 0)
    bent, own = bent[found[chosen]], own[chosen]
    corners = (bent[:, :, None] == own[:, None]).argmax(axis=2)
    shifts = bernstein.with_sorted_vertices(shifts[found[chosen]], corners)
    arrays.curved, rows = curved_cells(arrays.points[cells[chosen]], shifts)
    arrays.curved_rows = np.full(len(cells), -1)
    arrays.curved_rows[chosen] = rows


def _ask(request: dict[str, Any], folder: Path, deadline: float) -> dict[str, Any]:
    (folder / "request.json").write_text(json.dumps(request))
    home = [str(Path(__file__).parents[3]), *os.environ.get("PYTHONPATH", "").split(os.pathsep)]
    environment = os.environ | {
        "PYTHONPATH": os.pathsep.join(map(os.path.abspath, filter(None, home)))
    }
    try:
        done = subprocess.run(
            [sys.executable, "-m", f"{__package__}.worker", str(folder)],
            stdin=subprocess.DEVNULL,
            capture_output=True,
            cwd=folder,
            env=environment,
            timeout=max(deadline - time.monotonic(), 0),
        )
    except subprocess.TimeoutExpired:
        raise InputError(
            f"Gmsh did not finish within {request['time_limit']:g} s. Give a greater size, or more "
            'time: mesh = { file = "...", size = ..., time_limit = ... }.'
        ) from None
    if not (folder / "answer.json").exists():
        status, last = done.returncode, done.stderr.decode(errors="replace").strip()[-200:]
        how = f"crashed ({signal.strsignal(-status)})" if status < 0 else "stopped without a mesh"
        cause = f": {last.splitlines()[-1]}" if last else ""
        raise InputError(f"Gmsh {how}{cause}. Remove any Exit, and try the file in Gmsh itself.")
    answer = json.loads((folder / "answer.json").read_text())
    if "missing" in answer:
        raise InputError(f"meshing it needs Gmsh ({answer['missing'][:120]}). {GET_GMSH}")
    if "failure" in answer:
        reason = " ".join(answer["failure"].split())[:300].rstrip(".")
        raise InputError(f"Gmsh failed: {reason}. Open the file in Gmsh to see the place.")
    if "error" in answer:
        raise InputError(answer["error"])
    return answer
