"""One mesh from Gmsh, read back."""

import warnings
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from ...case.exceptions import InputError
from ...data.simplices import simplex_diameters
from ...mesh.arrays import MeshArrays
from ...mesh.curving import LEAST_DETERMINANT
from ..assembly import assemble
from ..contents import Contents
from ..formats import gmsh
from .attaching import attach
from .bending import Bent
from .closeness import Closeness
from .gaps import gap_warnings
from .patches import Patches, rows_in
from .process import ask
from .request import Answer, Request, empty_group_warning

SQUEEZED = 0.25  # the determinant below which a cell is worth mending


@dataclass(frozen=True)
class Attempt:
    """Its curved cells may be inverted. The `warnings` are to be given if it is taken."""

    arrays: MeshArrays
    bent: Bent
    answer: Answer
    warnings: list[str]

    @cached_property
    def determinants(self) -> np.ndarray:
        """The least in each curved cell. A tip or a cusp is as bad at every size, so no mending
        helps there, and its cells count as perfect."""
        table = self.arrays.curved
        if table is None:
            return np.ones(1)
        determinants = table.least_determinants.copy()
        if self.answer.tips:
            rows = rows_in(np.array(self.answer.tips), table.vertices.reshape(-1, 3))
            determinants[(rows >= 0).reshape(len(table), -1).any(axis=1)] = 1
        return determinants

    @property
    def is_valid(self) -> bool:
        return self.determinants.min() > LEAST_DETERMINANT

    def spots(self) -> list[list[float]]:
        """The centres of the worst cells, each followed by half its size."""
        assert self.arrays.curved
        wanted = SQUEEZED if self.is_valid else LEAST_DETERMINANT
        poor = self.arrays.curved.vertices[~(self.determinants > wanted)]
        return np.column_stack([poor.mean(axis=1), simplex_diameters(poor) / 2]).tolist()


def attempt(request: Request, deadline: float) -> Attempt:
    with TemporaryDirectory(prefix="adaptpp-gmsh-") as name:
        folder = Path(name)
        answer = ask(request, folder, deadline)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            arrays, said = _assembled(gmsh.read(folder / "mesh.msh"), answer)
        with np.load(folder / "arrays.npz") as found:
            cells = Patches(found["simplices"], found["vertices"], found["shifts"])
            closeness = Closeness(found["distances"], found["slopes"])
            said += gap_warnings(found["facets"], found["bodies"], answer.round_off)
    dimension = len(answer.axes)
    if np.abs(cells.shifts[..., dimension:]).max(initial=0) > 1e-10 * np.ptp(arrays.points):
        raise InputError("its curves leave the plane of its corners. Flatten them.")
    if not request.as_released:
        for elements, rank in ((arrays.cells, dimension), (arrays.facets, dimension - 1)):
            elements.missing = {group: it for own, group, it in answer.incomplete if own == rank}
    bent = Bent(cells, closeness, answer.why_unproved)
    attach(arrays, bent, answer.round_off, request.as_released)
    said = [*answer.warnings, *said, *(str(warning.message) for warning in caught)]
    return Attempt(arrays, bent, answer, said)


def _assembled(contents: Contents, answer: Answer) -> tuple[MeshArrays, list[str]]:
    """The straight mesh, and warnings of what only a drawing can have."""
    said = []
    axes = answer.axes
    if axes != list(range(len(axes))):
        (normal,) = {0, 1, 2} - set(axes)
        contents.points = np.asarray(contents.points)[:, [*axes, normal]]
        said.append(
            f"the section is drawn in a plane {'xyz'[normal]} = constant. Its {'xyz'[axes[0]]} and "
            "z are called x and y in the case and in the results."
        )
    for rank in (len(axes), len(axes) - 1):
        blocks = contents.of_dimension(rank)
        present = {int(group) for block in blocks for group in np.unique(block.groups)}
        names = contents.names.get(rank, {})
        for name in [name for name, groups in names.items() if not present & set(groups)]:
            del names[name]
            said.append(empty_group_warning(name, rank))
    return assemble(contents), said
