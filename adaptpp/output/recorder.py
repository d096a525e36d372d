"""Everything that a run prints and writes, in the order that keeps it resumable."""

import math
import time
import warnings
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, Self

from ..backend.parallel import Comm, anywhere, on_first_rank
from ..backend.types import Plex
from ..binding.problem import Problem
from ..case.columns import TIMES, Row
from ..case.exceptions import InputError
from ..case.options import Options
from ..strategy.accuracy import is_guaranteed
from ..strategy.level import Level
from ..strategy.stopping import Ending
from . import checkpoint, folder
from .facts import withdraw_report
from .fingerprint import CURVES, differences, fingerprint, is_enclosed
from .history import as_csv, as_frame
from .last_lines import last_lines
from .level_piece import piece_of
from .line_profiles import check_lines
from .outputs import check_outputs
from .paraview import write_level
from .progress import CompileNotice, print_level

SECONDS_AT_RISK = 5.0  # levels that are quicker share a checkpoint


def resumes_straight(options: Options) -> bool:
    """Whether the run goes on from one with straight cells, as were all of earlier releases."""
    saved = _to_resume(options)
    return saved is not None and CURVES not in saved.fingerprint


def with_degree(options: Options, dimension: int, comm: Comm) -> Options:
    """The degree auto is that of the run to resume, or else one that suits the tolerances."""
    if options.degree != "auto":
        return options
    saved = comm.bcast(on_first_rank(comm, lambda: _to_resume(options)))
    degree = int(saved.fingerprint["degree"]) if saved else options.suitable_degree(dimension)
    if options.verbose and comm.rank == 0:
        print(f"The degree is {degree}.", flush=True)
    return replace(options, degree=degree)


def _to_resume(options: Options) -> checkpoint.Progress | None:
    if not options.resume or options.output is None:
        return None
    return checkpoint.read_progress(Path(options.output, folder.CHECKPOINT))


class Recorder:
    """As a context it holds the folder's lock, and gives an exception the `history` so far."""

    def __init__(self, options: Options, comm: Comm) -> None:
        self.options, self.comm = options, comm
        self.folder = None if options.output is None else Path(options.output)
        self.speaks = options.verbose and comm.rank == 0
        self.rows: list[Row] = []
        self.printed = 0
        self.fingerprint: dict[str, Any] = {}
        self.unsaved: tuple[Plex, checkpoint.Progress] | None = None
        self.saved_at = -math.inf

    def __enter__(self) -> Self:
        self.lock = None
        if (path := self.folder) is not None:
            resume, overwrite = self.options.resume, self.options.overwrite
            self.lock = on_first_rank(self.comm, lambda: folder.claim(path, resume, overwrite))
        self.notice = CompileNotice() if self.speaks else None
        return self

    def __exit__(self, _kind: object, error: Any, _traceback: object) -> None:
        if error is not None:
            error.history = as_frame(self.rows)
        if isinstance(error, Exception):  # every rank has one, or the job was aborted
            with suppress(OSError):
                self._save()
        if self.notice:
            self.notice.remove()
        if self.lock:
            self.lock.close()

    def start(self, problem: Problem) -> tuple[list[Row], Plex | None, str | None]:
        """The rows, marked DMPlex and obstacle of the run to continue, if there is one."""
        if model := problem.domain.model:
            self._say(f"Gmsh made {problem.domain.cell_count} cells: {model}.")
        if self.folder is None:
            return [], None, None
        if self.options.fields != "none" or self.options.lines:
            check_outputs(problem)
        check_lines(self.options.lines, problem.domain)
        self.fingerprint = fingerprint(problem, self.options)
        path = self.folder / folder.CHECKPOINT
        saved = self.comm.bcast(on_first_rank(self.comm, lambda: _to_resume(self.options)))
        if saved is None:
            return [], None, None
        if changed := differences(saved.fingerprint, self.fingerprint):
            raise InputError(
                f"{path} belongs to a different case. What differs: {'; '.join(changed)}. Restore "
                "the case, or start again in another folder."
            )
        self._say(f"Resuming after level {len(saved.rows) - 1}.")
        if not is_enclosed(saved.fingerprint) and any(map(is_guaranteed, saved.rows)):
            warnings.warn(
                f"the levels in {path} are from a release that only sampled the data. Their bounds "
                "hold unless it missed a narrow feature or a condition inside the domain. The "
                "levels from here on are proved.",
                stacklevel=1,
            )
        self.rows = list(saved.rows)
        on_first_rank(self.comm, lambda: withdraw_report(path.parent))
        self._write_history()
        with folder.by_short_name(path) as name:
            return saved.rows, checkpoint.load_plex(name, self.comm), saved.blocked

    def record(self, level: Level, rows: list[Row], plex: Plex, blocked: str | None) -> None:
        """The fields come before the checkpoint, so every level that it lists is complete."""
        if len(rows) == len(self.rows):
            # A level solved again keeps its first times. Its values are this release's.
            rows[-1] |= {name: value for name, value in self.rows[-1].items() if name in TIMES}
        self.rows = list(rows)
        if (path := self.folder) is not None:
            if len(rows) == 1 and self.options.overwrite:
                on_first_rank(self.comm, lambda: folder.clear(path))
            if self.options.fields != "none":
                keep_earlier = self.options.fields == "all"
                write_level(path, piece_of(level), len(rows) - 1, keep_earlier, self.comm)
            self.unsaved = plex, checkpoint.Progress(self.fingerprint, self.rows, blocked)
            if anywhere(self.comm, time.monotonic() > self.saved_at + SECONDS_AT_RISK):
                self._save()
            self._write_history()
        if self.speaks:
            print_level(rows, level.problem.dimension, list(level.goals), header=not self.printed)
            self.printed += 1

    def finish(self, ending: Ending, level: Level) -> None:
        if (path := self.folder) is not None:
            from .closing import write_results

            self._save()
            write_results(path, level, self.rows, self.options, ending)
        self._say(last_lines(level, self.rows[-1], ending.message, self.folder))

    def _save(self) -> None:
        if self.folder is not None and self.unsaved is not None:
            (plex, progress), self.unsaved = self.unsaved, None
            with folder.by_short_name(self.folder / folder.CHECKPOINT) as name:
                checkpoint.save(name, plex, progress, self.comm)
            self.saved_at = time.monotonic()

    def _write_history(self) -> None:
        assert self.folder is not None
        path, text = self.folder / folder.HISTORY, as_csv(self.rows)
        on_first_rank(self.comm, lambda: folder.write_atomically(path, text))

    def _say(self, text: str) -> None:
        if self.speaks:
            print(text, flush=True)
