"""What a run takes from the checkpoint that it resumes, and whether it may."""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..backend.parallel import Comm, on_first_rank
from ..case.columns import GoalColumns
from ..case.exceptions import InputError
from ..case.options import Options
from ..strategy.accuracy import is_guaranteed
from . import checkpoint, folder
from .checkpoint import Progress
from .fingerprint.entries import CURVES, GOAL, MESHING, differences, is_enclosed


def saved_progress(options: Options, comm: Comm) -> Progress | None:
    """That of the run to resume, on every rank. None if there is none. Collective."""
    return comm.bcast(on_first_rank(comm, lambda: _read_progress(options)))


def resumes_straight(options: Options) -> bool:
    """Whether the run goes on from one with straight cells, as were all of earlier releases."""
    saved = _read_progress(options)
    return saved is not None and CURVES not in saved.fingerprint


def resumes_released_drawing(options: Options) -> bool:
    """Whether the run goes on from one whose drawing, if any, release c1b67b4 has meshed."""
    saved = _read_progress(options)
    return saved is not None and MESHING not in saved.fingerprint


def with_degree(options: Options, dimension: int, comm: Comm) -> Options:
    """The degree auto is that of the run to resume, or else one that suits the tolerances."""
    if options.degree != "auto":
        return options
    saved = saved_progress(options, comm)
    degree = int(saved.fingerprint["degree"]) if saved else options.suitable_degree(dimension)
    if options.verbose and comm.rank == 0:
        print(f"The degree is {degree}.", flush=True)
    return replace(options, degree=degree)


def continued_fingerprint(
    path: Path, saved: Progress, current: dict[str, Any], goal_names: Sequence[str]
) -> dict[str, Any]:
    """The fingerprint for the checkpoints from here on. That of another case is refused.

    It keeps the goals that the case no longer has, because their columns stay in the history.
    """
    changed = differences(saved.fingerprint, current)
    if changed:
        raise InputError(
            f"{path} belongs to a different case. What differs: {'; '.join(changed)}. Restore "
            "the case, or start again in another folder."
        )
    _require_unused_columns(path, saved, goal_names)
    if not is_enclosed(saved.fingerprint) and any(map(is_guaranteed, saved.rows)):
        warnings.warn(
            f"the levels in {path} are from a release that only sampled the data. Their bounds "
            "hold unless it missed a narrow feature or a condition inside the domain. The "
            "levels from here on are proved.",
            stacklevel=1,
        )
    earlier_goals = {key: text for key, text in saved.fingerprint.items() if key.startswith(GOAL)}
    return earlier_goals | current


def _require_unused_columns(path: Path, saved: Progress, goal_names: Sequence[str]) -> None:
    """An earlier release forgot a goal's definition when the goal was removed."""
    for name in goal_names:
        whole_name, _, _ = name.rpartition("_")  # if it is a component of a goal
        is_known = any(f"{GOAL}{each!r}" in saved.fingerprint for each in (name, whole_name))
        has_values = any(GoalColumns.of(name).value in row for row in saved.rows)
        if has_values and not is_known:
            raise InputError(
                f"{path} has values of an earlier goal {name!r}, but not its definition. Give the "
                "goal another name."
            )


def _read_progress(options: Options) -> Progress | None:
    if not options.resume or options.output is None:
        return None
    return checkpoint.read_progress(Path(options.output, folder.CHECKPOINT))
