"""The pictures and the report: as a run ends, or again from the files in its folder."""

import warnings
from collections.abc import Iterable, Sequence
from pathlib import Path

from ..backend.parallel import Comm, on_first_rank, raise_anywhere
from ..case.columns import Column, Row
from .drawing.canvas import Canvas
from .drawing.convergence import convergence_picture
from .drawing.maps import Names
from .drawing.profiles import profiles_picture
from .drawing.solution import solution_picture
from .facts import Facts, read_facts
from .folder import CONVERGENCE_PICTURE, HISTORY, LINES, REPORT, SOLUTION_PICTURE, write_atomically
from .history import read_history
from .line_profiles import read_line_table
from .paraview import SavedPieces
from .piece import Piece
from .report import report


def present(
    folder: Path, rows: Sequence[Row], facts: Facts, pieces: Iterable[Piece] | None, comm: Comm
) -> list[Path]:
    """Write them, and list them on rank 0. `pieces` are this rank's, or None on all ranks."""
    names = Names(facts.materials, facts.probes, facts.wells)
    solution = None if pieces is None else solution_picture(pieces, names, comm)

    def write() -> list[Path]:
        canvases = {"Solution": solution, "Lines": _profiles(folder / LINES)}
        is_current = facts.level == rows[-1][Column.LEVEL]
        canvases["Convergence"] = convergence_picture(rows, facts.goals if is_current else {})
        pngs = {title: canvas.png() for title, canvas in canvases.items() if canvas}
        files = {CONVERGENCE_PICTURE: pngs["Convergence"], SOLUTION_PICTURE: pngs.get("Solution")}
        files[REPORT] = report(facts, rows, pngs).encode() if is_current else None
        if not is_current:
            warnings.warn(
                f"the run in {folder} has not ended, so it has no report. Continue with --resume.",
                stacklevel=1,
            )
        for name, content in files.items():
            if content:
                write_atomically(folder / name, content)
            else:
                (folder / name).unlink(missing_ok=True)
        return [folder / name for name, content in files.items() if content]

    return on_first_rank(comm, write) or []


def present_again(folder: Path, comm: Comm) -> list[Path]:
    """The ranks share out the pieces of the last level."""
    rows = raise_anywhere(comm, lambda: read_history(folder / HISTORY))
    pieces = raise_anywhere(comm, lambda: SavedPieces(folder, int(rows[-1][Column.LEVEL]), comm))
    return present(folder, rows, read_facts(folder), pieces, comm)


def _profiles(path: Path) -> Canvas | None:
    table = read_line_table(path)
    return None if table is None else profiles_picture(table)
