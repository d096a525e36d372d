"""What the readers of DXF and GeoJSON files have in common."""

from collections import Counter
from dataclasses import dataclass
from pathlib import Path

from ...case.exceptions import InputError, warn
from ...case.figures import Figure

MAX_BYTES = 200_000_000
MAX_LISTED = 12


@dataclass(frozen=True)
class Sketch:
    """The figures of a file, before their gaps are closed and their lines are joined.

    Attributes:
        names: Of all its layers, also those that are ignored.
        metres: Its unit of length, if it declares one.
    """

    figures: list[Figure]
    names: list[str]
    metres: float | None = None


def read_bytes(path: Path) -> bytes:
    with path.open("rb") as file:
        content = file.read(MAX_BYTES + 1)
    if len(content) > MAX_BYTES:
        raise InputError(f"it has more than {MAX_BYTES:,} bytes. Export only the part to solve.")
    if not content.strip():
        raise InputError("it is empty. Export it again.")
    return content


def warn_of_unused(counts: Counter[str], cure: str) -> None:
    """`counts` has how many there are of each kind of thing."""
    if not counts:
        return
    words = [f"{count} {thing}" for thing, count in counts.most_common(MAX_LISTED)]
    if len(counts) > MAX_LISTED:
        words.append(f"{len(counts) - MAX_LISTED} more kinds")
    warn(f"these are left out of the drawing: {', '.join(words)}. {cure}")
