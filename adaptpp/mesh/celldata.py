"""A file's cell data, which follow the cells through refinement, rebalancing and checkpoints.

Every rank has the table of distinct values, and each cell carries its row in DMPlex labels. PETSc
searches a label's strata one by one, so each label holds only one digit of the row's number.
"""

import hashlib
from dataclasses import dataclass, field

import numpy as np

from .arrays import Elements, distinct

BASE = 32


def digit_labels(prefix: str, row_count: int) -> dict[str, int]:
    """The names of the labels that can number so many rows, and each one's place value."""
    labels: dict[str, int] = {}
    if row_count:
        labels[f"{prefix}_0"] = 1
    while BASE ** len(labels) < row_count:
        labels[f"{prefix}_{len(labels)}"] = BASE ** len(labels)
    return labels


@dataclass(frozen=True, eq=False)
class CellTable:
    """The `arrays` have the same rows, in an order that no numbering of the cells changes.

    NaN stands for no value.
    """

    arrays: dict[str, np.ndarray] = field(default_factory=dict)

    @property
    def digits(self) -> dict[str, int]:
        """The name of each label, and the place value of its digit."""
        row_count = max(map(len, self.arrays.values()), default=0)
        return digit_labels("adaptpp_data_row", row_count)

    def digest(self) -> str:
        """The labels in a checkpoint hold only for the same table."""
        digest = hashlib.sha256()
        for name, values in self.arrays.items():
            digest.update(name.encode() + values.tobytes())
        return digest.hexdigest()[:12]


def tabulate(cells: Elements) -> tuple[CellTable, np.ndarray]:
    """The table, and the row of each distinct cell."""
    if not cells.data:
        return CellTable(), np.empty(0, int)
    simplices, index = distinct(cells.vertices)
    arrays = {}
    for name, values in sorted(cells.data.items()):
        given = ~np.isnan(values.reshape(len(values), -1)).all(axis=1)
        arrays[name] = np.full((len(simplices), *values.shape[1:]), np.nan)
        arrays[name][index[given]] = values[given]
    table = np.ascontiguousarray(np.column_stack(list(arrays.values())))
    keys = table.view(f"V{table[0].nbytes}").ravel()  # as bytes, so that NaN equals NaN
    _, first, rows = np.unique(keys, return_index=True, return_inverse=True)
    return CellTable({name: values[first] for name, values in arrays.items()}), rows
