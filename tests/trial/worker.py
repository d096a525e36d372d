"""`python -m trial.worker DRAWS OUTCOMES`: run the draws of one file, and append to the other."""

import faulthandler
import json
import os
import sys
import warnings
from dataclasses import asdict
from pathlib import Path
from tempfile import TemporaryDirectory

from mpi4py import MPI
from trial.cases import Builder
from trial.judge import Outcome, judge
from trial.singular import singular_experiment
from trial.solids import solid_experiment

PATIENCE = 1800  # seconds for one draw, after which it is taken to hang


def cpu_seconds():
    """With those of the compiler and of Gmsh."""
    return sum(os.times()[:4])


def outcome_of(number, draw):
    with TemporaryDirectory() as folder:
        if "singular" in draw:
            experiment = singular_experiment(draw)
        elif "solid" in draw:
            experiment = solid_experiment(draw, Path(folder))
        else:
            experiment = Builder(draw, seed=number).experiment(Path(folder))
        try:
            return judge(number, experiment)
        except Exception as error:
            return Outcome(number, raised=[f"{type(error).__name__}: {error}"])


def main(draws_path, outcomes_path):
    warnings.simplefilter("ignore")
    for number, draw in json.loads(draws_path.read_text()):
        faulthandler.dump_traceback_later(PATIENCE, exit=True)
        started = cpu_seconds()
        outcome = outcome_of(number, draw)
        outcome.seconds = MPI.COMM_WORLD.allreduce(cpu_seconds() - started)
        if MPI.COMM_WORLD.rank == 0:
            with outcomes_path.open("a") as file:
                file.write(json.dumps(asdict(outcome)) + "\n")


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
