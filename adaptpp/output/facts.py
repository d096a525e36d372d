"""What a report says beside the history, as plain data that the folder keeps for `adaptpp plot`."""

import json
import platform
from collections.abc import Iterable
from dataclasses import asdict, dataclass, field, fields, replace
from datetime import UTC, datetime
from importlib import import_module, metadata
from pathlib import Path
from typing import Any

from firedrake.petsc import PETSc

from ..backend.parallel import Comm
from ..case.columns import Column
from ..case.options import Options
from ..case.places import place
from ..case.probes import by_name
from ..mesh import measures
from ..mesh.domain import Domain
from ..strategy.level import Level
from ..strategy.stopping import Ending
from .derivatives import derivatives_in_words
from .description import case_entries, described
from .folder import FACTS, REPORT, write_atomically
from .notices import noted_warnings
from .readings import round_off_columns, side_names

UNREPORTED = ("output", "resume", "overwrite", "verbose", "title")


@dataclass(frozen=True)
class Facts:
    """Of a run as it ended. Folders of earlier releases hold these too, so no field may go.

    Attributes:
        level: The last level, or -1 if the run has not ended.
        no_bound: Why there is no guaranteed bound, if there is none.
        goals: Each goal's value and error in words.
        case: The name and the description of each part of the case.
        materials: Their names, by their numbers.
        sides: The names of a shape's tags, which the history knows by their numbers.
        probes: Their coordinates, by their names or their numbers from 1.
        wells: Their coordinates, by their names.
        round_off: The columns of the flows and probes that are zero but for round-off.
        units: Those of the goals.
        derivatives: The rows of their table.
    """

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
    round_off: list[str] = field(default_factory=list)
    units: dict[str, str] = field(default_factory=dict)
    derivatives: list[list[str]] = field(default_factory=list)


def facts_of(level: Level, options: Options, ending: Ending, earlier: Facts) -> Facts:
    """`earlier` are those of the job that this one resumed. Collective."""
    case = level.problem.case
    domain = level.problem.domain
    materials = domain.materials
    return Facts(
        level=int(level.row[Column.LEVEL]),
        title=options.title or earlier.title or type(case.equation).__name__,
        status=ending.status,
        message=ending.message,
        no_bound=level.certificate.reason,
        goals={name: str(each.goal) for name, each in level.goals.items()},
        warnings=list(dict.fromkeys(earlier.warnings + noted_warnings())),
        case=[*case_entries(case), ("last mesh", _mesh_in_words(domain))],
        options=_given_options(options),
        versions=_versions(level.problem.comm),
        materials={str(group): materials.title(group) for group in materials.values},
        sides=side_names(level),
        probes={name: _coordinates(at) for name, at in by_name(case.probes).items()},
        wells={str(name): _coordinates(well.at) for name, well in case.wells.items()},
        round_off=round_off_columns(level),
        units={name: each.goal.unit for name, each in level.goals.items()},
        derivatives=derivatives_in_words(level),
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


def withdraw_report(folder: Path) -> None:
    """A run is resumed, so what the folder says of its ending no longer holds."""
    (folder / REPORT).unlink(missing_ok=True)
    if (folder / FACTS).exists():
        earlier = read_facts(folder)
        write_facts(
            folder,
            Facts(
                title=earlier.title,
                warnings=earlier.warnings,
                materials=earlier.materials,
                probes=earlier.probes,
                wells=earlier.wells,
            ),
        )


def _mesh_in_words(domain: Domain) -> str:
    low, high = measures.extent(domain)
    kind = "triangles" if len(low) == 2 else "tetrahedra"
    text = f"{domain.cell_count:,} {kind} from {place(low)} to {place(high)}"
    return f"{text}; {domain.model}" if domain.model else text


def _given_options(options: Options) -> dict[str, str]:
    given = {}
    for entry in fields(options):
        value = getattr(options, entry.name)
        if value and entry.name not in UNREPORTED:
            given[entry.name] = described(value)
    return given


def _versions(comm: Comm) -> dict[str, str]:
    return {
        "adaptpp": import_module("adaptpp").__version__,
        "Firedrake": metadata.version("firedrake"),
        "PETSc": ".".join(map(str, PETSc.Sys.getVersion())),
        "Python": platform.python_version(),
        "MPI ranks": str(comm.size),
        "ended": f"{datetime.now(UTC):%Y-%m-%d %H:%M} UTC",
    }


def _coordinates(point: Iterable[Any]) -> list[float]:
    return [float(coordinate) for coordinate in point]
