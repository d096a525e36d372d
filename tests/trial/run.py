"""Run draws in processes of their own, so that a crash costs only one, and count the outcomes."""

import json
import os
import subprocess
import sys
from dataclasses import asdict
from pathlib import Path

from trial.axes import AXES, all_pairs, pairs_of
from trial.judge import Outcome

TESTS = Path(__file__).parent.parent
SHOWN = 6  # findings of one draw
COMMAND = "python benchmarks/effectivity.py"


def run_draws(draws, path):
    """The outcomes of a dict of draws by number. The file at `path` gets each as it is found."""
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text("")
    for ranks in AXES["ranks"]:
        waiting = {number: draw for number, draw in draws.items() if draw["ranks"] == ranks}
        while waiting:
            process = _work(waiting, ranks, path)
            for outcome in read_outcomes(path):
                waiting.pop(outcome.number, None)
            if waiting:
                number = next(iter(waiting))
                del waiting[number]
                finding = f"it ended with status {process.returncode}: {process.stderr[-1000:]}"
                with path.open("a") as file:
                    file.write(json.dumps(asdict(Outcome(number, raised=[finding]))) + "\n")
    return read_outcomes(path)


def read_outcomes(path):
    return [Outcome(**json.loads(line)) for line in path.read_text().splitlines()]


def _work(draws, ranks, path):
    draws_path = path.with_suffix(".waiting")
    draws_path.write_text(json.dumps(list(draws.items())))
    launcher = ["mpiexec", "-n", str(ranks)] if ranks > 1 else []
    files = [draws_path.resolve(), path.resolve()]
    command = [*launcher, sys.executable, "-m", "trial.worker", *files]
    # os.environ lacks the variables that Open MPI has added here, which would stop a new job.
    process = subprocess.run(command, cwd=TESTS, env=os.environ, capture_output=True, text=True)
    draws_path.unlink()
    return process


def report(part, draws, outcomes):
    """The findings of each draw that has any, and the counts, for a part of `make effectivity`."""
    lines = []
    covered = set()
    for outcome in outcomes:
        draw = draws[outcome.number]
        if draw.keys() == AXES.keys() and not outcome.raised:
            covered |= pairs_of(draw)
        findings = outcome.failures + outcome.far_off
        if findings:
            lines.append(f"Draw {outcome.number}: {draw}")
            lines += [f"    {finding}" for finding in findings[:SHOWN]]
            if len(findings) > SHOWN:
                lines.append(f"    and {len(findings) - SHOWN} more")
            lines.append(f"    Run it alone: {COMMAND} {part} --draws {outcome.number}")
    counts = {
        "draws": len(outcomes),
        "intervals": sum(each.intervals for each in outcomes),
        "bounds": sum(each.bounds for each in outcomes),
        "false": sum(len(each.false) for each in outcomes),
        "unexpectedly not guaranteed": sum(len(each.unguaranteed) for each in outcomes),
        "draws that raised or crashed": sum(len(each.raised) for each in outcomes),
        "greatest true error / guaranteed error": f"{max(each.closest for each in outcomes):.6g}",
        "estimates that met their tolerance": sum(each.met for each in outcomes),
        "of those, off by over twice their figure": sum(len(each.far_off) for each in outcomes),
        "CPU minutes": f"{sum(each.seconds for each in outcomes) / 60:.1f}",
    }
    if covered:
        counts["pairs covered"] = f"{len(covered)} of {len(all_pairs())}"
    lines += [f"{name:>42}: {count}" for name, count in counts.items()]
    return "\n".join(lines)
