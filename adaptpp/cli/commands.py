"""What each subcommand does, with one message for any failure however many ranks there are."""

import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

from mpi4py import MPI

from ..backend.parallel import describe, exit_status, failing_together, on_first_rank
from ..case.case import Case
from ..case.exceptions import InputError
from ..case.options import Options
from ..case.probes import with_points
from ..loop import run
from ..output.default_folder import folder_to_reuse, new_folder, remove_if_unused
from ..output.facts import titled
from ..output.folder import SWEEP_TABLE
from ..output.notices import noting_warnings
from ..output.origin import Origin, running, write_origin
from ..readers.cases import built_in_cases, load_case, with_parameters
from ..readers.plugins import available_plugins

COMM = MPI.COMM_WORLD
STATUS = {"done": 0, "missed": 3, "interrupted": 75}
WORST_FIRST = {"waiting": 75, "interrupted": 75, "failed": 1, "missed": 3}  # of the runs of a sweep


def execute(command: str, target: str, given: dict[str, Any]) -> int:
    """Carry out a subcommand, and return the exit status.

    Args:
        command: The subcommand's name.
        target: The case, file or folder that it acts on.
        given: The options that the user gave, by their names in Python.
    """
    said = set()

    def show_warning(message: object, *_: object, **__: object) -> None:
        if COMM.rank == 0 and str(message) not in said:
            said.add(str(message))
            print(f"adaptpp: warning: {message}", file=sys.stderr, flush=True)

    warnings.showwarning = show_warning
    try:
        with failing_together(COMM):
            commands = {"run": _run, "check": _check, "info": _info, "plot": _plot, "list": _list}
            return commands[command](target, given)
    except Exception as error:
        if COMM.rank == 0:
            print(describe(error), file=sys.stderr, flush=True)
        COMM.Barrier()
        return exit_status(error)
    except KeyboardInterrupt:
        return STATUS["interrupted"]


@noting_warnings()
def _run(target: str, given: dict[str, Any]) -> int:
    settings = dict(given.pop("set", ()))
    case = with_parameters(load_case(target), settings)
    if probes := given.pop("probe", None):
        case = replace(case, probes=with_points(case.probes, probes))
    if "sweep" in given:
        return _sweep(case, target, settings, given)
    origin = Origin.of(target, settings)
    with running(origin), _output_folder(origin, given) as folder:
        given["output"] = folder
        options = titled(Options(verbose=True, **given), Path(target).name)
        result = run(case, options)
        # The checkpoint has accepted the case, so a resumed folder is now known to be its own.
        on_first_rank(COMM, lambda: write_origin(Path(folder)))
    return STATUS[result.status]


def _sweep(case: Case, target: str, settings: dict[str, str], given: dict[str, Any]) -> int:
    from ..sweeps import run_sweep

    values = {}
    for name, own in given.pop("sweep"):
        if name in values or name in settings:
            raise InputError(f"{name} is swept, and also given again. Give its values once.")
        values[name] = own
    # So --resume and --overwrite find the folder of this sweep, and not that of a single run.
    origin = Origin.of(target, settings | dict.fromkeys(values, "swept"))
    with running(origin), _output_folder(origin, given) as folder:
        given["output"] = folder
        options = titled(Options(verbose=True, **given), Path(target).name)
        statuses = set(run_sweep(case, values, options)["status"])
    return next((code for status, code in WORST_FIRST.items() if status in statuses), 0)


@contextmanager
def _output_folder(origin: Origin, given: dict[str, Any]) -> Iterator[str | Path]:
    """The one that is given, or the case's latest to resume or overwrite, or else a new one."""
    folder = given.get("output")
    resume = given.get("resume", False)
    if folder is None and (resume or given.get("overwrite")):
        folder = COMM.bcast(on_first_rank(COMM, lambda: folder_to_reuse(origin, resume)))
    if folder is not None:
        yield folder
        return
    folder = COMM.bcast(on_first_rank(COMM, lambda: new_folder(origin)))
    try:
        yield folder
    finally:
        if COMM.rank == 0:
            remove_if_unused(folder)


def _check(target: str, given: dict[str, Any]) -> int:
    from .check import check

    parameters = dict(given.pop("set", ()))
    passed, report = check(target, Options(**given), parameters)
    if COMM.rank == 0:
        print(report)
    return 0 if passed else 1


def _info(target: str, given: dict[str, Any]) -> int:
    from ..output.summary import info

    source = with_parameters(load_case(target), dict(given["set"])) if "set" in given else target
    summary = info(source, picture=given.get("picture"))
    if COMM.rank == 0:
        print(summary)
    return 0


def _plot(target: str, _given: dict[str, Any]) -> int:
    from ..output.pictures import present_again
    from ..output.sweep_folder import write_chart

    if (Path(target) / SWEEP_TABLE).exists():
        on_first_rank(COMM, lambda: print(write_chart(Path(target))))
        return 0
    for path in present_again(Path(target), COMM):
        print(path)
    return 0


def _list(_target: str, _given: dict[str, Any]) -> int:
    lines = ["Plugins:"]
    for name, plugin in available_plugins().items():
        if isinstance(plugin, type):
            coefficients = ", ".join(field.name for field in fields(plugin) if field.init)
            about = str(plugin.__doc__).splitlines()[0]
            lines.append(f"  {name:20} {about} [{coefficients}]")
        else:
            lines.append(f"  {name:20} {plugin.value}")
    lines.append("Cases:")
    for name, (about, _) in built_in_cases().items():
        lines.append(f"  {name:20} {about}")
    if COMM.rank == 0:
        print("\n".join(lines))
    return 0
