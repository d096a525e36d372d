"""A .geo script or a CAD model as a curved mesh, from Gmsh in a process with a time limit."""

import json
import os
import re
import signal
import subprocess
import sys
import time
import warnings
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from ...case.exceptions import InputError
from ...case.meshfile import MeshFile
from ...data.simplices import simplex_diameters
from ...mesh.arrays import MeshArrays, Model
from ...mesh.curving import LEAST_DETERMINANT
from ..assembly import assemble
from ..formats import gmsh
from .attaching import attach
from .bending import Bent
from .closeness import Closeness
from .patches import Patches
from .relaxing import relaxed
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


def mesh_model(source: MeshFile, as_released: bool = False) -> MeshArrays:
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
        "as_released": as_released,
    }
    deadline = time.monotonic() + limit
    attempts = [_attempt(request, deadline, unit)]
    while _is_worth_mending(attempts):
        request["spots"] += attempts[-1].spots()
        attempts.append(_attempt(request, deadline, unit))
    valid = [attempt for attempt in attempts if attempt.is_valid]
    best = max(valid, key=lambda attempt: attempt.least_determinant) if valid else attempts[-1]
    if not valid:
        attach(best.arrays, relaxed(best.bent), best.round_off, as_released)
    for warning in best.warnings:
        warnings.warn(warning, stacklevel=1)
    deviation = best.arrays.curved.deviation if best.arrays.curved else None
    distance = float(deviation.distances.max()) if deviation else 0.0
    share = float(deviation.slopes.max()) if deviation else 0.0
    best.arrays.model = Model(distance, share, best.entities, unit, as_released)
    return best.arrays


@dataclass(frozen=True)
class _Attempt:
    """One mesh from Gmsh, with the warnings to give if it is taken."""

    arrays: MeshArrays
    bent: Bent
    round_off: float
    entities: dict[str, str]
    warnings: list[str]

    @property
    def least_determinant(self) -> float:
        return self.arrays.curved.least_determinants.min() if self.arrays.curved else 1.0

    @property
    def is_valid(self) -> bool:
        return self.least_determinant > LEAST_DETERMINANT

    def spots(self) -> list[list[float]]:
        """The centres of the worst cells, each with half its size."""
        table = self.arrays.curved
        assert table
        wanted = SQUEEZED if self.is_valid else LEAST_DETERMINANT
        poor = table.vertices[~(table.least_determinants > wanted)]
        return np.column_stack([poor.mean(axis=1), simplex_diameters(poor) / 2]).tolist()


def _is_worth_mending(attempts: list[_Attempt]) -> bool:
    if attempts[-1].least_determinant >= SQUEEZED or len(attempts) > MENDINGS:
        return False
    return sum(attempt.is_valid for attempt in attempts) <= POLISHINGS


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


def _attempt(request: dict[str, Any], deadline: float, unit: str | None) -> _Attempt:
    with TemporaryDirectory(prefix="adaptpp-gmsh-") as name:
        folder = Path(name)
        answer = _ask(request, folder, deadline)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            arrays = assemble(gmsh.read(folder / "mesh.msh"))
        with np.load(folder / "curved.npz") as found:
            cells = Patches(found["simplices"], found["vertices"], found["shifts"])
            closeness = Closeness(found["distances"], found["slopes"])
    dimension = arrays.points.shape[1]
    if np.abs(cells.shifts[..., dimension:]).max(initial=0) > 1e-10 * np.ptp(arrays.points):
        raise InputError("its curves leave the plane z = constant. Flatten them.")
    bent = Bent(cells, closeness, answer["why_unproved"])
    attach(arrays, bent, answer["round_off"], request["as_released"])
    said = [str(warning.message) for warning in caught]
    return _Attempt(arrays, bent, answer["round_off"], answer["entities"], said)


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
