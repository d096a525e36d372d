"""What a run prints as it ends."""

from ..case.columns import Row
from ..strategy.level import Level

SHOWN_READINGS = 20


def last_lines(level: Level, row: Row, message: str) -> str:
    """The flows and probes of the history's last row, and the message of the run's ending."""
    return "\n".join([*readings_in_words(row), message])


def readings_in_words(row: Row) -> list[str]:
    names = [name for name in row if name.startswith(("flux_", "nu_at_"))]
    lines = [f"  {name} = {row[name]:.6g}" for name in names[:SHOWN_READINGS]]
    if len(names) > SHOWN_READINGS:
        lines.append(f"  and {len(names) - SHOWN_READINGS} more in the history")
    return ["Flows and probes, with no error figure:", *lines]
