"""How much a case may hold. docs/cases.md has these and all other limits in one table."""

from .exceptions import InputError

MAX_PROBES = 10_000
MAX_GOALS = 100_000
MAX_WELLS = 100_000
MAX_PARAMETERS = 100_000
MAX_GROUPS = 100_000  # of materials, and again of boundary tags
MAX_SHAPES = 10_000  # of a drawing
MAX_REPORTED_TIMES = 10_000
MAX_SCHEDULE_POINTS = 1_000_000
MAX_SWEEP_RUNS = 10_000
MAX_PIXELS = 400_000_000


def require_at_most(limit: int, count: float, things: str, cure: str) -> None:
    if count > limit:
        raise InputError(f"there are {count:,.0f} {things}, and the limit is {limit:,}. {cure}")
