import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd

from adaptpp import Case, Shape
from adaptpp.binding.bind import bind
from adaptpp.problems import Poisson
from adaptpp.readers.domains import load_domain

ROOT = Path(__file__).parent.parent
SQUARE = Shape("square")


def rate(history, column, dimension=2, last=2):
    """The least-squares order in cells^(-1/dimension) over the last levels."""
    tail = history.tail(last)
    return -dimension * np.polyfit(np.log(tail["cells"]), np.log(tail[column]), 1)[0]


def problem_on(mesh=SQUARE, equation=None, **data):
    return bind(Case(equation or Poisson(), mesh, **data), load_domain(mesh))


def command_line(*arguments, ranks=1):
    launcher = ["mpiexec", "-n", str(ranks)] if ranks > 1 else []
    return [*launcher, sys.executable, "-m", "adaptpp", *map(str, arguments)]


def command(*arguments, ranks=1, cwd=None, **variables):
    line, environment = command_line(*arguments, ranks=ranks), os.environ | variables
    return subprocess.run(
        line, capture_output=True, text=True, cwd=cwd, env=environment, timeout=600
    )


def history_in(folder):
    return pd.read_csv(Path(folder) / "history.csv")


def assert_same_history(first, second, rtol=1e-6):
    assert first["cells"].tolist() == second["cells"].tolist()
    for column in ("level", "eta", "bound", "err_full"):
        np.testing.assert_allclose(first[column], second[column], rtol=rtol)


def gmsh_text(points, elements, names=(), extra=""):
    """A file of format 2.2. An element is (Gmsh's type, group, *nodes), with nodes from 1."""
    lines = ["$MeshFormat", "2.2 0 8", "$EndMeshFormat", "$PhysicalNames", len(names)]
    lines += [f'{dimension} {group} "{name}"' for dimension, group, name in names]
    lines += ["$EndPhysicalNames", "$Nodes", len(points)]
    lines += [" ".join(map(str, (i, *point, 0)[:4])) for i, point in enumerate(points, 1)]
    lines += ["$EndNodes", "$Elements", len(elements)]
    for i, (kind, group, *nodes) in enumerate(elements, 1):
        lines.append(" ".join(map(str, (i, kind, 2, group, 1, *nodes))))
    return "\n".join(map(str, [*lines, "$EndElements", extra]))
