"""What a report says beside the history, as plain data that the folder keeps for `adaptpp plot`."""

import json
import platform
from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass, field, fields, is_dataclass, replace
from datetime import UTC, datetime
from importlib import import_module, metadata
from numbers import Real
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from firedrake.petsc import PETSc

from ..case.columns import Column
from ..case.fields import Raster
from ..case.options import Options
from ..mesh import measures
from ..mesh.arrays import place
from ..strategy.level import Level
from ..strategy.stopping import Ending
from .folder import FACTS, write_atomically
from .notices import noted_warnings

UNREPORTED = ("output", "resume", "overwrite", "verbose", "title")


@dataclass(frozen=True)
class Facts:
    """Of the run as it ended after `level`. `case` pairs names with descriptions, and `sides`
    has the names of a shape's tags, which the history knows by number."""

    level: int = -1
    title: str = ""
    status: str = ""
    message: str = ""
    no_bound: str = ""
    goals: dict[str, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    case: list[tuple[str, str]] = field(default_factory=list)
    options: dict[str, str] = field(default_factory=dict)
    versions: dict[str, str] = field(default_factory=dict)
    materials: dict[str, str] = field(default_factory=dict)
    sides: dict[str, str] = field(default_factory=dict)
    probes: dict[str, list[float]] = field(default_factory=dict)
    wells: dict[str, list[float]] = field(default_factory=dict)


def facts_of(level: Level, options: Options, ending: Ending, earlier: Facts) -> Facts:
    """`earlier` are those of the job that this one resumed."""
    problem, case, materials = level.problem, level.problem.case, level.problem.domain.materials
    box, kind = (
        measures.extent(problem.domain),
        "triangles" if problem.dimension == 2 else "tetrahedra",
    )
    extent = f"{problem.domain.cell_count:,} {kind} from {place(box[0])} to {place(box[1])}"
    given = {entry.name: getattr(options, entry.name) for entry in fields(options)}
    return Facts(
        level=int(level.row[Column.LEVEL]),
        title=options.title or earlier.title or type(case.equation).__name__,
        status=ending.status,
        message=ending.message,
        no_bound=level.certificate.reason,
        goals={name: str(each.goal) for name, each in level.goals.items()},
        warnings=list(dict.fromkeys(earlier.warnings + noted_warnings())),
        case=[
            *_entries(case),
            ("last mesh", extent + (f"; {model}" if (model := problem.domain.model) else "")),
        ],
        options={
            name: described(value)
            for name, value in given.items()
            if value and name not in UNREPORTED
        },
        versions={
            "adaptpp": import_module("adaptpp").__version__,
            "Firedrake": metadata.version("firedrake"),
            "PETSc": ".".join(map(str, PETSc.Sys.getVersion())),
            "Python": platform.python_version(),
            "MPI ranks": str(problem.comm.size),
            "ended": f"{datetime.now(UTC):%Y-%m-%d %H:%M} UTC",
        },
        materials={str(group): materials.title(group) for group in materials.values},
        sides={str(group): name for name, group in problem.domain.boundaries.aliases.items()},
        probes={str(i): list(map(float, at)) for i, at in enumerate(case.probes, start=1)},
        wells={str(n): list(map(float, well.at)) for n, well in case.wells.items()},
    )


def titled(options: Options, name: str) -> Options:
    """With a title: the one given, that of the run to resume, or else the case's name."""
    resumed = read_facts(Path(options.output or "")) if options.resume else Facts()
    return replace(options, title=options.title or resumed.title or name)


def write_facts(folder: Path, facts: Facts) -> None:
    write_atomically(folder / FACTS, json.dumps(asdict(facts), indent=1))


def read_facts(folder: Path) -> Facts:
    """Empty ones, if no run has ended in the folder."""
    try:
        return Facts(**json.loads((folder / FACTS).read_bytes()))
    except (OSError, ValueError, TypeError):
        return Facts()


def described(value: Any) -> str:
    """Part of a case on one line, much as it was given."""
    if isinstance(value, str | PathLike | int):
        return str(value)
    if isinstance(value, Real):
        return f"{value:.12g}"
    if isinstance(value, Raster):
        pixels, values = " x ".join(map(str, value.values.shape[::-1])), value.values
        return f"a raster of {pixels} pixels, from {values.min():.6g} to {values.max():.6g}"
    if is_dataclass(value):
        parts = (f"{name} = {described(part)}" for name, part in _parts(value))
        return f"{type(value).__name__}({', '.join(parts)})"
    if isinstance(value, Mapping):
        return "; ".join(f"{key}: {described(part)}" for key, part in value.items())
    if isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim):
        return f"[{', '.join(map(described, value))}]"
    if code := getattr(value, "__code__", None):
        origin = f"{Path(code.co_filename).name}, line {code.co_firstlineno}"
        return getattr(value, "formula", f"the function in {origin}")
    return f"a {type(value).__name__} from Python"


def _entries(case: Any) -> Iterator[tuple[str, str]]:
    for name, value in _parts(case):
        if name == "equation":
            about = (type(value).__dict__.get("__doc__") or "").partition("\n")[0]
            is_written = about and not about.startswith(type(value).__name__ + "(")
            yield name, type(value).__name__ + f": {about}" * bool(is_written)
            yield from ((key, described(part)) for key, part in _parts(value))
        elif isinstance(value, Mapping):
            yield from ((f"{name}: {key}", described(part)) for key, part in value.items())
        elif name != "probes":
            yield name, described(value)
    if case.boundary is None:
        yield "boundary", "u = 0" if case.exact is None else "u is the exact solution"


def _parts(value: Any) -> Iterator[tuple[str, Any]]:
    parts = ((entry.name, getattr(value, entry.name)) for entry in fields(value) if entry.repr)
    return ((name, part) for name, part in parts if part is not None)
