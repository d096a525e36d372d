"""Telling whether two first meshes are the same, however they are numbered and partitioned."""

import hashlib

import numpy as np
import pandas as pd

from .domain import Domain


def signature(domain: Domain) -> str:
    """A hash of the cells with their tags, names, data and curves. Collective."""
    vertices = domain.geometry.vertices
    corners = vertices.shape[1]
    # A row for each corner of a cell, with the label of the opposite facet.
    table = pd.DataFrame(vertices.reshape(-1, domain.geometry.dimension))
    table["facet"] = domain.facet_labels.ravel()
    table["material"] = np.repeat(domain.cell_labels, corners)
    table["data"] = np.repeat(domain.data_rows, corners)
    by_corner = pd.util.hash_pandas_object(table, index=False).to_numpy()
    by_cell = pd.util.hash_array(by_corner.reshape(-1, corners).sum(axis=1))
    # Sums modulo 2^64 do not depend on the order of their terms.
    cells = domain.mesh.comm.allreduce(int(by_cell.sum())) % 2**64

    parts = cells, domain.materials, domain.boundaries, domain.cell_data.digest()
    digest = hashlib.sha256(repr(parts).encode())
    if domain.curved is not None:
        digest.update(domain.curved.shifts.tobytes())
    return digest.hexdigest()
