"""The fields along straight lines."""

from collections.abc import Sequence
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from ..backend.parallel import anywhere, total
from ..case.exceptions import InputError
from ..case.lines import DEFAULT_POINTS
from ..data.transfer import cells_containing
from ..mesh.arrays import place
from ..mesh.domain import Domain
from .piece import Piece


def check_lines(lines: Sequence[Any], domain: Domain) -> None:
    geometry = domain.geometry
    for line in lines:
        name = f"the line from {place(line[0])} to {place(line[1])}"
        if len(line[0]) != geometry.dimension:
            raise InputError(f"{name} needs {geometry.dimension} coordinates for each end.")
        if not anywhere(
            geometry.comm, len(cells_containing(domain.control_points, _points(line))[0])
        ):
            raise InputError(f"{name} has no point in the mesh. Move it, or give it more points.")


def line_table(lines: Sequence[Any], piece: Piece, domain: Domain) -> pd.DataFrame:
    """A row for each point, with the mean where cells meet and no values outside the mesh."""
    comm, tables = domain.mesh.comm, []
    for number, line in enumerate(lines, start=1):
        points = _points(line)
        rows, cells, coordinates = cells_containing(domain.control_points, points)
        counts = total(comm, np.bincount(rows, minlength=len(points))[None])
        distance = np.linalg.norm(points - points[0], axis=1)
        columns = [("line", np.full(len(points), number)), ("distance", distance)]
        columns += zip("xyz", points.T, strict=False)
        for name, nodal in piece.fields.items():
            if name == "nu" and "u" not in piece.fields:
                continue  # each species has a field of its own
            sums = np.zeros((len(points), *nodal.shape[2:]))
            np.add.at(
                sums, rows, np.einsum("pn,pn...->p...", piece.basis(coordinates), nodal[cells])
            )
            means = comm.allreduce(sums).reshape(len(points), -1).T / np.where(
                counts, counts, np.nan
            )
            columns += zip(_titles(name, nodal.shape[2:], piece.dimension), means, strict=True)
        names, values = zip(*columns, strict=True)
        tables.append(pd.DataFrame(dict(enumerate(values))).set_axis(names, axis=1))
    return pd.concat(tables)


def _points(line: Any) -> np.ndarray:
    return np.linspace(line[0], line[1], line[2] if len(line) > 2 else DEFAULT_POINTS)


def _titles(name: str, shape: tuple[int, ...], dimension: int) -> list[str]:
    """A spreadsheet would take a name that starts with a sign for a formula."""
    axes = ["xyz"[:n] if n == dimension else [str(i + 1) for i in range(n)] for n in shape]
    name = "'" * (name.lstrip()[0] in "=+-@") + name
    return [name + "_" * bool(index) + "".join(index) for index in product(*axes)]
