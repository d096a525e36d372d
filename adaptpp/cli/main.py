"""The command line. It imports the numerical stack only once the options are known to be good."""

import gc
import os
import signal
import sys
import time
from collections.abc import Sequence
from importlib import import_module
from typing import Any

from ..backend.signals import hold_during_start_up
from ..backend.startup import start
from ..case.exceptions import InputError
from ..case.options import Options
from .arguments import command_parser


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command, by default with the process's own arguments, and return its exit status."""
    if arguments is None and sys.argv[1:2] == ["run"]:
        hold_during_start_up()
    try:
        given = vars(command_parser().parse_args(arguments))
        command = given.pop("command")
        target = given.pop("target", None)
        _check_options(given)
        del sys.argv[1:]  # PETSc would read them as its own options
        _import_stack(is_whole_process=arguments is None)
    except InputError as error:
        if _launcher_rank() == 0:
            print(f"adaptpp: error: {error}", file=sys.stderr)
        else:
            time.sleep(2)  # the first rank to exit ends the job, and the message must come first
        return 2
    from .commands import execute

    return execute(command, target, given)


def _check_options(given: dict[str, Any]) -> None:
    not_options = ("picture", "probe", "set", "sweep")
    options = {name: value for name, value in given.items() if name not in not_options}
    options.setdefault("output", "")  # the default folder is chosen later
    Options(**options)


def _import_stack(is_whole_process: bool) -> None:
    """Import Firedrake and the library, or refuse a stack that adaptpp cannot run on."""
    # Modules leave no garbage. To search them, now and at the exit, takes a fifth of a short run.
    if is_whole_process:
        gc.disable()
    start()
    import_module("..loop", __package__)
    if is_whole_process:
        gc.freeze()
        gc.enable()
        signal.signal(signal.SIGPIPE, signal.SIG_DFL)  # PETSc reports `| head` as a crash


def _launcher_rank() -> int:
    """This process's rank, before MPI has started."""
    for name in ("OMPI_COMM_WORLD_RANK", "PMIX_RANK", "PMI_RANK"):
        if name in os.environ:
            return int(os.environ[name])
    return 0
