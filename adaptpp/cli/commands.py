"""What each subcommand does, with one message for any failure however many ranks there are."""

import sys
import warnings
from dataclasses import fields, replace
from itertools import count
from pathlib import Path
from typing import Any

from mpi4py import MPI

from ..backend.parallel import describe, exit_status, failing_together
from ..case.options import Options
from ..loop import run
from ..output.facts import titled
from ..output.folder import results
from ..output.notices import noting_warnings
from ..readers.cases import built_in_cases, load_case, with_parameters
from ..readers.plugins import available_plugins

COMM = MPI.COMM_WORLD
STATUS = {"done": 0, "missed": 3, "interrupted": 75}


def execute(command: str, target: str, given: dict[str, Any]) -> int:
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
    case = with_parameters(load_case(target), dict(given.pop("set", ())))
    if probes := given.pop("probe", None):
        case = replace(case, probes=[*case.probes, *probes])
    if "output" not in given:
        reuse = given.get("resume") or given.get("overwrite")
        given["output"] = COMM.bcast(_default_folder(Path(target).stem, bool(reuse)))
    return STATUS[run(case, titled(Options(verbose=True, **given), Path(target).name)).status]


def _default_folder(name: str, reuse: bool) -> Path:
    """The first free one of runs/NAME, runs/NAME-2, ..., or the one before it."""

    def numbered(number: int) -> Path:
        return Path("runs", name if number <= 1 else f"{name}-{number}")

    free = next(number for number in count(1) if not results(numbered(number)))
    return numbered(free - reuse)


def _check(target: str, given: dict[str, Any]) -> int:
    from .check import check

    parameters = dict(given.pop("set", ()))
    passed, report = check(target, Options(**given), parameters)
    if COMM.rank == 0:
        print(report)
    return 0 if passed else 1


def _info(target: str, _given: dict[str, Any]) -> int:
    from ..output.summary import info

    summary = info(target)
    if COMM.rank == 0:
        print(summary)
    return 0


def _plot(target: str, _given: dict[str, Any]) -> int:
    from ..output.pictures import present_again

    for path in present_again(Path(target), COMM):
        print(path)
    return 0


def _list(_target: str, _given: dict[str, Any]) -> int:
    lines = ["Plugins:"]
    for name, plugin in available_plugins().items():
        if isinstance(plugin, type):
            coefficients = ", ".join(field.name for field in fields(plugin))
            lines.append(f"  {name:20} {str(plugin.__doc__).splitlines()[0]} [{coefficients}]")
        else:
            lines.append(f"  {name:20} {plugin.value}")
    lines += ["Cases:", *(f"  {name:20} {about}" for name, (about, _) in built_in_cases().items())]
    if COMM.rank == 0:
        print("\n".join(lines))
    return 0
