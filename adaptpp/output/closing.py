"""What a run writes once, as it ends."""

from collections.abc import Sequence
from pathlib import Path

from ..backend.parallel import on_first_rank
from ..case.columns import Row
from ..case.options import Options
from ..strategy.level import Level
from ..strategy.stopping import Ending
from .derivatives import write_derivatives
from .facts import facts_of, read_facts, write_facts
from .folder import LINES, write_atomically
from .level_piece import piece_of
from .line_profiles import line_table, saved_lines
from .pictures import present
from .series import write_fields


def write_results(
    folder: Path, level: Level, rows: Sequence[Row], options: Options, ending: Ending
) -> None:
    """The lines, the pictures and the report of the last level. Collective."""
    comm = level.problem.comm
    has_fields = options.fields != "none"
    if has_fields and level.series:
        write_fields(folder, level)
    lines = options.lines
    if not lines:  # a resumed run keeps those of the job before it
        dimension = level.problem.dimension
        lines = comm.bcast(on_first_rank(comm, lambda: saved_lines(folder / LINES, dimension)))
    pieces = [piece_of(level)] if has_fields or lines else []
    if lines:
        table = line_table(lines, pieces[0], level.problem.domain)
        on_first_rank(comm, lambda: write_atomically(folder / LINES, table.to_csv(index=False)))
    on_first_rank(comm, lambda: write_derivatives(folder, level))
    earlier = comm.bcast(on_first_rank(comm, lambda: read_facts(folder)))
    facts = facts_of(level, options, ending, earlier)
    on_first_rank(comm, lambda: write_facts(folder, facts))
    present(folder, rows, facts, pieces if has_fields else None, comm)
