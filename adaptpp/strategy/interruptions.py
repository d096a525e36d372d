"""What ends a run from outside: a signal, or the wall time."""

import math
import time
from contextlib import AbstractContextManager, nullcontext

from ..backend.parallel import Comm, anywhere
from ..backend.signals import catching
from ..case.options import Options
from .stopping import Halt


class Interruptions:
    """`started` is the time.monotonic() from which the wall time counts."""

    def __init__(self, options: Options, comm: Comm, started: float) -> None:
        self.comm = comm
        self.can_resume = options.output is not None
        self.deadline = started + (options.wall_time or math.inf)
        self.level_started = time.monotonic()
        self.signalled = False
        self.has_advanced = False

    def catching_signals(self) -> AbstractContextManager[None]:
        """With a checkpoint to resume from, a signal ends the run after the current level."""
        if not self.can_resume:
            return nullcontext()
        return catching(self._note_signal, speaks=self.comm.rank == 0)

    def by_signal(self) -> Halt | None:
        """Collective."""
        return self._halt("a signal") if anywhere(self.comm, self.signalled) else None

    def by_wall_time(self, growth: float) -> Halt | None:
        """The next level has `growth` times the cells, and takes as much longer. Collective."""
        now = time.monotonic()
        expected_end = now + growth * (now - self.level_started)
        self.level_started = now
        is_late = anywhere(self.comm, expected_end > self.deadline)
        return self._halt("the wall time") if is_late else None

    def by_deadline(self) -> Halt | None:
        """Between two time steps, once the job has got further than the last. Collective."""
        is_late = anywhere(self.comm, self.has_advanced and time.monotonic() > self.deadline)
        return self._halt("the wall time") if is_late else None

    def _note_signal(self) -> None:
        self.signalled = True

    def _halt(self, cause: str) -> Halt:
        advice = "Continue with --resume." if self.can_resume else ""
        return Halt("interrupted", f"Interrupted by {cause}", advice)
