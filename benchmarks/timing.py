"""What the timed programs share. It imports nothing heavy, as the peers have their own Python."""

import json
import math
import os
import resource
import time
from collections.abc import Callable, Iterable
from typing import Any

REPEATS = int(os.environ.get("REPEATS", 3))


class Stopwatch:
    """`wait` lets all ranks arrive before the clock is read."""

    def __init__(self, wait: Callable[[], object] = lambda: None) -> None:
        self.laps: dict[str, float] = {}
        self.wait = wait
        wait()
        self.last = time.perf_counter()

    def lap(self, name: str) -> None:
        self.wait()
        now = time.perf_counter()
        self.laps[name], self.last = now - self.last, now


def peak_megabytes() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def report(result: dict[str, Any], comm: Any = None) -> None:
    """Print one line of JSON, with the peak memory of all ranks together."""
    memory = comm.allreduce(peak_megabytes()) if comm else peak_megabytes()
    if comm is None or comm.rank == 0:
        print(json.dumps({**result, "megabytes": memory}), flush=True)


def medians(tables: Iterable[Any]) -> Any:
    """Of pandas tables with the same rows."""
    import pandas as pd

    return pd.concat(tables).groupby(level=0, sort=False).median()


def print_table(title: str, table: Any) -> None:
    """A pandas table in Markdown."""

    def text(value: object) -> str:
        if isinstance(value, float):
            return "" if math.isnan(value) else f"{value:.2f}"
        return str(value)

    rows = [table.columns, ["---"] * len(table.columns), *table.itertuples(index=False)]
    lines = ["| " + " | ".join(map(text, row)) + " |" for row in rows]
    print(f"\n{title}\n", *lines, sep="\n", flush=True)
