"""The subcommands and options that the command takes, and their help."""

import argparse
import re
from typing import NoReturn

from .. import __version__
from ..case.exceptions import InputError
from ..case.options import CHOICES, DEFAULT_LEVELS

CASE_HELP = "a built-in name (see `adaptpp list`), a .toml file, or a .py file that defines `case`"
STATUSES = "exit status: 0 done, 1 failed, 2 bad input, 3 tolerance missed, 75 interrupted"


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. See `{self.prog} --help`.")


def command_parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="adaptpp", description="Adaptive superconvergent mixed finite elements.")
    parser.add_argument("--version", action="version", version=f"adaptpp {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, summary: str, epilog: str | None = None) -> argparse.ArgumentParser:
        return commands.add_parser(
            name,
            help=summary,
            description=summary,
            epilog=epilog,
            argument_default=argparse.SUPPRESS,
            allow_abbrev=False,
        )

    run = command("run", "solve a case adaptively", STATUSES)
    run.add_argument("target", metavar="CASE", help=CASE_HELP)
    _add_method(run)
    _add_run_options(run)
    check = command("check", "test a plugin's convergence rates on a manufactured solution")
    check.add_argument(
        "target", metavar="CASE", help=f"{CASE_HELP}; or a plugin, as NAME or FILE.py:CLASS"
    )
    _add_method(check)
    info = command("info", "show the cells, parts, tags and data of a mesh or a case")
    info.add_argument("target", metavar="FILE", help=f"a mesh file; or a case: {CASE_HELP}")
    info.add_argument("--picture", metavar="FILE.png", help="also draw the materials and the tags")
    _add_set(info)
    plot = command("plot", "draw the pictures and the report of a run again")
    plot.add_argument("target", metavar="DIR", help="the output folder of the run")
    command("list", "show the plugins and the built-in cases")
    return parser


def _add_method(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--degree", type=_degree, metavar="P", help="of the flux (1), or auto to suit the tolerance"
    )
    parser.add_argument("--family", type=str.upper, choices=CHOICES["family"], help="(BDM)")
    _add_set(parser)


def _add_set(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--set",
        type=_assignment,
        action="append",
        metavar="NAME=VALUE",
        help="change one of the case's parameters; may be repeated",
    )


def _add_run_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "--estimator",
        choices=CHOICES["estimator"],
        help="what to mark on (auto: eta and oscillation)",
    )
    marking = parser.add_mutually_exclusive_group()
    marking.add_argument(
        "--theta",
        type=float,
        metavar="T",
        help="Doerfler's bulk fraction (0.5); without it, a tolerance sizes the meshes",
    )
    marking.add_argument("--uniform", action="store_true", help="refine every cell")
    add(
        "--levels",
        type=int,
        metavar="N",
        help=f"make N solves ({DEFAULT_LEVELS} without another limit)",
    )
    add("--max-cells", type=int, metavar="N", help="stop before a mesh with more cells")
    add("--tol", type=float, metavar="E", help="stop when the energy error of the flux is below E")
    add("--rtol", type=float, metavar="E", help="the same, relative to the flux's energy norm")
    add("--goal-tol", type=float, metavar="E", help="refine until each goal's error is below E")
    add("--goal-rtol", type=float, metavar="E", help="the same, relative to the goal's size")
    add("--derivatives", action="store_true", help="of each goal by each parameter, estimated")
    add(
        "--sweep",
        type=_sweep,
        action="append",
        metavar="NAME=VALUES",
        help="a run for each value, as d=0.08,0.12 or d=0.08:0.24:5[:log]; repeat it for a grid",
    )
    add("--solver", choices=CHOICES["solver"], help="for the trace system (auto: by its size)")
    add("--output", metavar="DIR", help="folder for the results (a new one in runs/)")
    add(
        "--resume", action="store_true", help="continue from the folder's checkpoint, if it has one"
    )
    add("--overwrite", action="store_true", help="replace the results in the folder")
    add("--fields", choices=CHOICES["fields"], help="levels whose ParaView files are kept (all)")
    add(
        "--wall-time",
        type=_seconds,
        metavar="TIME",
        help="stop in time to resume: seconds or H:MM:SS",
    )
    add(
        "--probe",
        type=_point,
        action="append",
        metavar="X,Y[,Z]",
        help="record nu_h at a point; may be repeated",
    )
    add(
        "--line",
        dest="lines",
        type=_line,
        action="append",
        metavar="X,Y:X,Y[:N]",
        help="write the fields at N points (201) of a line to lines.csv; may be repeated",
    )
    add("--title", metavar="TEXT", help="the heading of the report (the case's name)")


def _degree(text: str) -> int | str:
    try:
        return int(text)
    except ValueError:
        return text.lower()


def _seconds(text: str) -> float:
    if clock := re.fullmatch(r"(\d+):(\d\d):(\d\d)", text):
        return 3600 * int(clock[1]) + 60 * int(clock[2]) + int(clock[3])
    try:
        return float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is neither seconds nor H:MM:SS") from None


def _assignment(text: str) -> tuple[str, str]:
    name, _, value = text.partition("=")
    if not (name.strip() and value.strip()):
        raise argparse.ArgumentTypeError(f"{text!r} is not a setting like rate=2.5")
    return name.strip(), value.strip()


def _sweep(text: str) -> tuple[str, list[float]]:
    from ..case.sweep import values_in  # it loads NumPy

    name, _, values = text.partition("=")
    if not (name.strip() and values.strip()):
        raise argparse.ArgumentTypeError(f"{text!r} is not a sweep like d=0.08,0.12,0.16")
    try:
        return name.strip(), values_in(values.strip())
    except InputError as error:
        raise argparse.ArgumentTypeError(str(error)) from None


def _point(text: str) -> list[float]:
    try:
        return [float(coordinate) for coordinate in text.split(",")]
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a point like 0.5,0.25") from None


def _line(text: str) -> list[object]:
    parts = re.fullmatch(r"([^:]+):([^:]+)(?::(\d{1,9}))?", text)
    if parts is None:
        raise argparse.ArgumentTypeError(f"{text!r} is not a line like 0,0.5:1,0.5")
    line: list[object] = [_point(parts[1]), _point(parts[2])]
    if parts[3]:
        line.append(int(parts[3]))
    return line
