"""What a run prints as it ends."""

from collections.abc import Mapping
from pathlib import Path

from ..case.columns import Row
from ..case.probes import by_name
from ..strategy.level import Level
from .derivatives import derivative_lines
from .folder import REPORT
from .readings import flows, probes, round_off_columns, side_names

SHOWN_READINGS = 20
DIGITS = 6


def last_lines(level: Level, row: Row, message: str, folder: Path | None) -> str:
    """The ending's message, which starts with the goals, and then what matters less. Collective.

    Args:
        level: The last level.
        row: Its row of the history.
        message: The goals, and why the run ended.
        folder: Where the results are, if any were written.
    """
    round_off = round_off_columns(level)
    readings = []
    for flow in flows(row, side_names(level), round_off):
        readings.append(f"  flow {flow.name} = {flow.in_words(DIGITS)}")
    given = level.problem.case.probes
    points = by_name(given)
    for name, probe in zip(points, probes(row, points, round_off), strict=True):
        at = f"{name} {probe.name}" if isinstance(given, Mapping) else probe.name
        readings.append(f"  value at {at} = {probe.in_words(DIGITS)}")

    lines = [message, *derivative_lines(level)]
    lines += ["Flows and probes, with no error figure:", *readings[:SHOWN_READINGS]]
    if len(readings) > SHOWN_READINGS:
        lines.append(f"  and {len(readings) - SHOWN_READINGS} more in the history")
    if folder is not None:
        lines.append(f"The results are in {folder}. Start with {REPORT}.")
    return "\n".join(lines)
