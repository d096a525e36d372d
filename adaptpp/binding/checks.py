"""Refusals of data, raised on all ranks, that say where the fault is."""

import numpy as np

from ..backend.parallel import anywhere
from ..case.exceptions import InputError
from ..case.places import place
from ..data.simplices import Simplices


def require(holds: np.ndarray, simplices: Simplices, fault: str, cure: str) -> None:
    """Refuse unless all of `holds` is true, which has a row for each simplex. Collective."""
    comm = simplices.geometry.comm
    failed = ~holds.all(axis=tuple(range(1, holds.ndim)))
    if anywhere(comm, failed):
        centres = comm.allreduce(simplices[failed].vertices[:1].mean(axis=1).tolist())
        raise InputError(f"{fault} near {place(centres[0])}. {cure}")


def require_finite(values: np.ndarray, simplices: Simplices, name: str) -> None:
    cure = "Look for a division by zero, an overflow, or a root or logarithm below zero."
    require(np.isfinite(values), simplices, f"{name} is not finite", cure)
