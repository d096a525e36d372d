"""The fields along straight lines. A line is (start, end) or (start, end, number of points)."""

import warnings
from collections.abc import Sequence
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..backend.parallel import anywhere
from ..case.exceptions import InputError
from ..case.lines import DEFAULT_POINTS
from ..case.places import place
from ..data.locate import cells_containing
from ..mesh.domain import Domain
from .piece import Piece


def check_lines(lines: Sequence[Any], domain: Domain) -> None:
    geometry = domain.geometry
    for line in lines:
        name = f"the line from {place(line[0])} to {place(line[1])}"
        if len(line[0]) != geometry.dimension:
            raise InputError(f"{name} needs {geometry.dimension} coordinates for each end.")
        rows, _, _ = cells_containing(domain.control_points, _points(line))
        if not anywhere(geometry.comm, len(rows) > 0):
            raise InputError(f"{name} has no point in the mesh. Move it, or give it more points.")


def line_table(lines: Sequence[Any], piece: Piece, domain: Domain) -> pd.DataFrame:
    """A row for each point, with the mean where cells meet and no values outside the mesh."""
    tables = []
    for number, line in enumerate(lines, start=1):
        table = _along(_points(line), piece, domain)
        table.insert(0, "line", number, allow_duplicates=True)
        tables.append(table)
    return pd.concat(tables)


def read_line_table(path: Path, dimension: int = 2) -> pd.DataFrame | None:
    """What `line_table` gave, or None if there is no such file."""
    if not path.exists():
        return None
    try:
        table = pd.read_csv(path, dtype=str).astype(float)  # exact in every pandas
        places = table[["line", "distance", *"xyz"[:dimension]]].to_numpy()
        if len(places) and np.isfinite(places).all():
            return table
    except (ValueError, KeyError):
        pass
    warnings.warn(
        f"{path} is not as adaptpp wrote it, so it is neither drawn nor brought up to date.",
        stacklevel=1,
    )
    return None


def saved_lines(path: Path, dimension: int) -> list[Any]:
    """The lines whose points the file has."""
    table = read_line_table(path, dimension)
    if table is None:
        return []
    lines = []
    for _, rows in table.groupby("line"):
        points = rows[list("xyz"[:dimension])].to_numpy()
        lines.append((points[0], points[-1], len(points)))
    return lines


def _along(points: np.ndarray, piece: Piece, domain: Domain) -> pd.DataFrame:
    comm = domain.mesh.comm
    rows, cells, coordinates = cells_containing(domain.control_points, points)
    counts = comm.allreduce(np.bincount(rows, minlength=len(points)))
    divisors = np.where(counts > 0, counts, np.nan)
    basis = piece.basis(coordinates)
    titles = ["distance", *"xyz"[: piece.dimension]]
    columns = [np.linalg.norm(points - points[0], axis=1), points]
    for name, nodal in piece.fields.items():
        if name == "nu" and piece.has_species:
            continue  # each species has a field of its own
        shape = nodal.shape[2:]
        sums = np.zeros((len(points), *shape))
        np.add.at(sums, rows, np.einsum("pn,pn...->p...", basis, nodal[cells]))
        sums = comm.allreduce(sums).reshape(len(points), -1)
        columns.append(sums / divisors[:, None])
        titles += _titles(name, shape, piece.dimension)
    return pd.DataFrame(np.column_stack(columns), columns=titles)


def _points(line: Any) -> np.ndarray:
    return np.linspace(line[0], line[1], line[2] if len(line) > 2 else DEFAULT_POINTS)


def _titles(name: str, shape: tuple[int, ...], dimension: int) -> list[str]:
    """Of a field's columns, such as q_x and q_y."""
    if name.lstrip()[0] in "=+-@":
        name = "'" + name  # a spreadsheet would take it for a formula
    if not shape:
        return [name]
    axes = []
    for extent in shape:
        numbers = [str(number) for number in range(1, extent + 1)]
        axes.append(list("xyz"[:extent]) if extent == dimension else numbers)
    return [f"{name}_{''.join(index)}" for index in product(*axes)]
