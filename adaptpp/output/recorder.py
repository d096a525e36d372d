"""Everything that a run prints and writes, in the order that keeps it resumable."""

import math
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any, Self

from ..backend.parallel import Comm, anywhere, on_first_rank
from ..binding.problem import Problem
from ..case.columns import TIMES, Row
from ..case.options import Options
from ..strategy.level import Level
from ..strategy.strategy import Marks
from . import checkpoint, folder
from .facts import withdraw_report
from .fingerprint import fingerprint
from .history import as_csv, as_frame
from .last_lines import last_lines
from .level_piece import piece_of
from .line_profiles import check_lines
from .outputs import check_outputs
from .paraview import write_level
from .progress import CompileNotice, print_level
from .resuming import continued_fingerprint, saved_progress
from .series import write_series

SECONDS_AT_RISK = 5.0  # levels that are quicker share a checkpoint


@dataclass(frozen=True)
class Saved:
    """What a checkpoint holds of a run: its history, and the marked mesh of its last level."""

    history: list[Row]
    marks: Marks


class Recorder:
    """As a context it holds the folder's lock, and gives an exception the `history` so far.

    Its methods are collective. Leaving the context is so only after an Exception.
    """

    def __init__(self, options: Options, comm: Comm) -> None:
        self.options = options
        self.comm = comm
        self.folder = None if options.output is None else Path(options.output)
        self.speaks = options.verbose and comm.rank == 0
        self.rows: list[Row] = []
        self._fingerprint: dict[str, Any] = {}
        self._unsaved: Saved | None = None
        self._saved_at = -math.inf
        self._has_printed_header = False
        self._lock: IO[bytes] | None = None
        self._notice: CompileNotice | None = None

    def __enter__(self) -> Self:
        path = self.folder
        options = self.options
        if path is not None:
            self._lock = on_first_rank(
                self.comm, lambda: folder.claim(path, options.resume, options.overwrite)
            )
        if self.speaks:
            self._notice = CompileNotice()
        return self

    def __exit__(self, _kind: object, error: Any, _traceback: object) -> None:
        if error is not None and not isinstance(error, GeneratorExit):
            error.history = as_frame(self.rows)
        if isinstance(error, Exception):  # every rank has one, or the job was aborted
            with suppress(OSError):
                self.save()
        if self._notice:
            self._notice.remove()
        if self._lock:
            self._lock.close()

    def begin(self, first: Problem, goal_names: Sequence[str]) -> Saved | None:
        """Refuse what could not be written, and return the run to continue, if there is one.

        Args:
            first: The case on its first mesh, by which a checkpoint knows it.
            goal_names: Those that will have columns.
        """
        if first.domain.model:
            self._say(f"Gmsh made {first.domain.cell_count} cells: {first.domain.model}.")
        if self.folder is None:
            return None
        if self.options.fields != "none" or self.options.lines:
            check_outputs(first)
        check_lines(self.options.lines, first.domain)
        self._fingerprint = fingerprint(first, self.options)
        progress = saved_progress(self.options, self.comm)
        if progress is None:
            return None

        path = self.folder / folder.CHECKPOINT
        self._fingerprint = continued_fingerprint(path, progress, self._fingerprint, goal_names)
        self._say(f"Resuming after level {len(progress.rows) - 1}.")
        self.rows = list(progress.rows)
        on_first_rank(self.comm, lambda: withdraw_report(path.parent))
        self._write_history(self.folder)
        with folder.by_short_name(path) as name:
            plex = checkpoint.load_plex(name, self.comm)
        return Saved(progress.rows, Marks(plex, progress.blocked))

    def record(self, level: Level, marks: Marks) -> None:
        if len(level.history) == len(self.rows):
            # A level solved again keeps its first times. Its values are this release's.
            level.row.update({name: self.rows[-1][name] for name in TIMES if name in self.rows[-1]})
        self.rows = list(level.history)
        if self.folder is not None:
            self._write_level(self.folder, level, marks)
        if self.speaks:
            header = not self._has_printed_header
            print_level(self.rows, level.problem.dimension, list(level.goals), header=header)
            self._has_printed_header = True

    def save(self) -> None:
        """Bring the checkpoint up to the last level that was recorded."""
        unsaved = self._unsaved
        if self.folder is None or unsaved is None:
            return
        self._unsaved = None
        progress = checkpoint.Progress(
            self._fingerprint, unsaved.history, unsaved.marks.why_not_refine
        )
        with folder.by_short_name(self.folder / folder.CHECKPOINT) as name:
            checkpoint.save(name, unsaved.marks.plex, progress, self.comm)
        self._saved_at = time.monotonic()

    def finish(self, level: Level) -> None:
        """Write and print the results of the level with which the run ends."""
        assert level.ending is not None
        if self.folder is not None:
            from .closing import write_results  # it loads the drawing libraries

            self.save()
            write_results(self.folder, level, self.rows, self.options, level.ending)
        self._say(last_lines(level, self.rows[-1], level.ending.message, self.folder))

    def _write_level(self, path: Path, level: Level, marks: Marks) -> None:
        """The fields come before the checkpoint, so every level that it lists is complete."""
        if len(self.rows) == 1 and self.options.overwrite:
            on_first_rank(self.comm, lambda: folder.clear(path))
        if self.options.fields != "none":
            keep_earlier = self.options.fields == "all"
            write_level(path, piece_of(level), len(self.rows) - 1, keep_earlier, self.comm)
        if series := level.series:
            on_first_rank(self.comm, lambda: write_series(path, series))
        self._unsaved = Saved(self.rows, marks)
        if anywhere(self.comm, time.monotonic() > self._saved_at + SECONDS_AT_RISK):
            self.save()
        self._write_history(path)

    def _write_history(self, path: Path) -> None:
        text = as_csv(self.rows)
        on_first_rank(self.comm, lambda: folder.write_atomically(path / folder.HISTORY, text))

    def _say(self, text: str) -> None:
        if self.speaks:
            print(text, flush=True)
