"""The pictures and the report: as a run ends, or again from the files in its folder."""

import warnings
from collections.abc import Iterable, Sequence
from pathlib import Path

from ..backend.parallel import Comm, on_first_rank, raise_anywhere
from ..case.columns import Column, Row
from .facts import Facts, read_facts
from .folder import (
    CONVERGENCE_PICTURE,
    HISTORY,
    LINES,
    REPORT,
    SOLUTION_PICTURE,
    TIME_PICTURE,
    write_atomically,
)
from .history import read_history
from .line_profiles import read_line_table
from .painting.paint import Painting
from .painting.scenes import paint_level
from .paraview import SavedPieces, level_index
from .piece import Piece
from .report import report
from .series import read_series


def present(
    folder: Path, rows: Sequence[Row], facts: Facts, pieces: Iterable[Piece] | None, comm: Comm
) -> list[Path]:
    """Write the pictures and the report, and list them on rank 0. Collective.

    Args:
        folder: The run's folder.
        rows: Its history.
        facts: Of its ending. Unless they are of the last level, there is no report.
        pieces: This rank's part of the last level, or None on all ranks for no picture of it.
        comm: The ranks.
    """
    paintings = [] if pieces is None else paint_level(pieces, comm)
    return on_first_rank(comm, lambda: _write(folder, rows, facts, paintings)) or []


def present_again(folder: Path, comm: Comm) -> list[Path]:
    """The same from the folder's files. The ranks share out the pieces of the last level."""
    rows = raise_anywhere(comm, lambda: read_history(folder / HISTORY))
    index = level_index(folder, int(rows[-1][Column.LEVEL]))
    pieces = raise_anywhere(comm, lambda: SavedPieces(index, comm))
    return present(folder, rows, read_facts(folder), pieces, comm)


def _write(
    folder: Path, rows: Sequence[Row], facts: Facts, paintings: Sequence[Painting]
) -> list[Path]:
    from .charts.convergence import convergence_page
    from .charts.maps import Names, solution_page
    from .charts.panel import own_style
    from .charts.profiles import profiles_page
    from .charts.series import series_page

    has_ended = facts.level == rows[-1][Column.LEVEL]
    lines = read_line_table(folder / LINES) if has_ended else None
    series = read_series(folder)
    pngs = {}
    with own_style():
        if series is not None:
            pngs["Time"] = series_page(series).png()
        if paintings:
            names = Names(facts.materials, facts.probes, facts.wells)
            pngs["Solution"] = solution_page(paintings, names).png()
        if lines is not None:
            pngs["Lines"] = profiles_page(lines).png()
        pngs["Convergence"] = convergence_page(rows, facts.goals if has_ended else {}).png()

    files = {
        CONVERGENCE_PICTURE: pngs["Convergence"],
        SOLUTION_PICTURE: pngs.get("Solution"),
        TIME_PICTURE: pngs.get("Time"),
        REPORT: report(facts, rows, pngs).encode() if has_ended else None,
    }
    if not has_ended:
        warnings.warn(
            f"the run in {folder} has not ended, so it has no report. Continue it with --resume.",
            stacklevel=1,
        )
    written = []
    for name, content in files.items():
        if content is None:
            (folder / name).unlink(missing_ok=True)  # it would be of an earlier level
        else:
            write_atomically(folder / name, content)
            written.append(folder / name)
    return written
