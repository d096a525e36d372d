"""Which of the two routes a case with time takes."""

from ..binding.problem import Problem
from ..case.exceptions import InputError
from ..case.options import Options
from ..strategy.interruptions import Interruptions
from ..strategy.route import Route
from ..transient.hypotheses import UnprovedError, check_case
from ..transient.levels import TransientLevels
from .levels import SteppedLevels, Watcher


def route_in_time(
    first: Problem, options: Options, watcher: Watcher, interruptions: Interruptions
) -> Route:
    """That by shifts wherever it proves the errors, and otherwise steps. Collective."""
    time = first.case.time
    assert time
    check_case(first.case, options)
    reason = "the case asks for time steps"
    if time.method != "steps":
        try:
            return TransientLevels(first, options)
        except UnprovedError as error:
            if time.method == "shifts":
                raise
            if time.period is not None:
                raise InputError(
                    f"a periodic state is found only by shifts, and here {error.cause}. Step "
                    "through some periods instead, with initial, report and formulas in t."
                ) from None
            reason = f"time steps are taken, since {error.cause}"
    return SteppedLevels(first, options, reason, watcher, interruptions)
