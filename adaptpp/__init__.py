"""Adaptive superconvergent mixed finite elements on Firedrake.

Names are imported on first use, so that the command's help does not wait for Firedrake.
"""

import os
from importlib import import_module
from typing import TYPE_CHECKING, Any

os.environ.setdefault("OMP_NUM_THREADS", "1")

if TYPE_CHECKING:
    from .case.case import Case as Case
    from .case.case import Dirichlet as Dirichlet
    from .case.case import Flux as Flux
    from .case.case import Robin as Robin
    from .case.case import TotalFlux as TotalFlux
    from .case.case import Well as Well
    from .case.drawing import Drawing as Drawing
    from .case.equation import Equation as Equation
    from .case.exceptions import InputError as InputError
    from .case.exceptions import SolveError as SolveError
    from .case.fields import CellData as CellData
    from .case.fields import Field as Field
    from .case.fields import Raster as Raster
    from .case.forces import Pressure as Pressure
    from .case.forces import Traction as Traction
    from .case.goals import Flow as Flow
    from .case.goals import Formula as Formula
    from .case.goals import Max as Max
    from .case.goals import Mean as Mean
    from .case.goals import Min as Min
    from .case.meshfile import MeshFile as MeshFile
    from .case.schedules import Cosine as Cosine
    from .case.schedules import Ramps as Ramps
    from .case.schedules import Steps as Steps
    from .case.shape import Shape as Shape
    from .case.time import Time as Time
    from .loop import adapt as adapt
    from .loop import each_level as each_level
    from .output.summary import info as info
    from .readers.cases import load_case as load_case
    from .result import Result as Result
    from .standalone import estimate as estimate
    from .standalone import postprocess as postprocess
    from .sweeps import sweep as sweep

_HOMES = {
    "Case": "case.case",
    "CellData": "case.fields",
    "Cosine": "case.schedules",
    "Dirichlet": "case.case",
    "Drawing": "case.drawing",
    "Equation": "case.equation",
    "Field": "case.fields",
    "Flow": "case.goals",
    "Flux": "case.case",
    "Formula": "case.goals",
    "InputError": "case.exceptions",
    "Max": "case.goals",
    "Mean": "case.goals",
    "MeshFile": "case.meshfile",
    "Min": "case.goals",
    "Pressure": "case.forces",
    "Ramps": "case.schedules",
    "Raster": "case.fields",
    "Result": "result",
    "Robin": "case.case",
    "Shape": "case.shape",
    "SolveError": "case.exceptions",
    "Steps": "case.schedules",
    "Time": "case.time",
    "TotalFlux": "case.case",
    "Traction": "case.forces",
    "Well": "case.case",
    "adapt": "loop",
    "each_level": "loop",
    "estimate": "standalone",
    "info": "output.summary",
    "load_case": "readers.cases",
    "postprocess": "standalone",
    "sweep": "sweeps",
}
__all__ = list(_HOMES)
__version__ = "0.1.0"


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'adaptpp' has no attribute {name!r}")
    if not _HOMES[name].startswith("case."):
        import_module(".backend.startup", __name__).start()  # before anything imports Firedrake
    return getattr(import_module(f".{_HOMES[name]}", __name__), name)


def __dir__() -> list[str]:
    return __all__
