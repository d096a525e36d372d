"""What the maps show of a level, and the few numbers about all its pieces that they need first."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ...backend.parallel import Comm, raise_anywhere
from ..piece import Piece

NU = "\N{GREEK SMALL LETTER NU}\N{LATIN SUBSCRIPT SMALL LETTER H}"
ROUND_OFF = 1e-11


@dataclass(frozen=True)
class Quantity:
    """A scalar field and its flux, by their names. Without a scalar, it is the flow's length."""

    title: str
    scalar: str | None
    flow: str
    low: float = 0
    high: float = 1
    strongest: float = 1

    @property
    def is_constant(self) -> bool:
        return self.high - self.low <= ROUND_OFF * max(-self.low, self.high)

    def layers(self, piece: Piece) -> np.ndarray:
        """The scalar and the flow at the nodes, scaled to fit single precision."""
        flow = piece.fields[self.flow][..., : piece.dimension] / (self.strongest or 1)
        if self.scalar is None or self.is_constant:
            return np.dstack([np.full(flow.shape[:2], 0.5), flow * (not self.is_constant)])
        return np.dstack([(piece.fields[self.scalar] - self.low) / (self.high - self.low), flow])


@dataclass(frozen=True)
class Survey:
    """`crowd` is the mean of the cells' centres. `landmarks` are the centres of the smallest cell
    and of those with the least and the greatest first quantity."""

    cells: int
    box: np.ndarray
    quantities: list[Quantity]
    eta: tuple[float, float]
    materials: np.ndarray
    crowd: np.ndarray
    landmarks: np.ndarray


def survey(pieces: Iterable[Piece], comm: Comm) -> Survey:
    own = raise_anywhere(comm, lambda: [_of_piece(piece) for piece in pieces if len(piece.points)])
    parts, keys = zip(*comm.allreduce(own), strict=True)
    counts, boxes = [part.cells for part in parts], np.array([part.box for part in parts])
    return Survey(
        cells=sum(counts),
        box=np.array([boxes[:, 0].min(axis=0), boxes[:, 1].max(axis=0)]),
        quantities=[_joined(same) for same in zip(*(p.quantities for p in parts), strict=True)],
        eta=(min(part.eta[0] for part in parts), max(part.eta[1] for part in parts)),
        materials=np.unique(np.concatenate([part.materials for part in parts])),
        crowd=np.average([part.crowd for part in parts], axis=0, weights=counts),
        landmarks=np.array([parts[p].landmarks[i] for i, p in enumerate(np.argmin(keys, axis=0))]),
    )


def _of_piece(piece: Piece) -> tuple[Survey, np.ndarray]:
    axes, eta = np.moveaxis(piece.points, 2, 0), piece.cell_data["eta"]
    box = np.array([[x.min() for x in axes], [x.max() for x in axes]])
    centres = np.einsum("cvd->cd", piece.vertices) / (piece.dimension + 1)
    spokes = piece.vertices - centres[:, None]
    quantities = [_measured(piece, *names) for names in _names(piece)]
    first = piece.fields[quantities[0].scalar or quantities[0].flow]
    values = first.mean(axis=1) if first.ndim == 2 else np.linalg.norm(first.mean(axis=1), axis=1)
    keys = np.array([np.einsum("cvd,cvd->c", spokes, spokes), values, -values])
    keys *= 1 + 1e-6 * np.sin(centres @ np.sqrt([2, 3, 5][: piece.dimension]))  # to break ties
    found = Survey(
        len(eta),
        box,
        quantities,
        (eta.min(), eta.max()),
        np.unique(piece.cell_data["material"]),
        centres.mean(axis=0),
        centres[keys.argmin(axis=1)],
    )
    return found, keys.min(axis=1)


def _names(piece: Piece) -> list[tuple[str, str | None, str]]:
    nu = piece.fields["nu"]
    if "u" not in piece.fields:
        numbers = range(1, nu[0, 0].size + 1)
        return [(f"species {i} of {NU}", f"nu_{i}", f"q_{i}") for i in numbers]
    return [(f"solution {NU}", "nu", "q") if nu.ndim == 2 else (f"length of {NU}", None, "nu")]


def _measured(piece: Piece, title: str, scalar: str | None, flow: str) -> Quantity:
    vectors = piece.fields[flow]
    strongest = float(np.sqrt(np.einsum("cnd,cnd->cn", vectors, vectors).max()))
    values = piece.fields[scalar] if scalar else np.array([0, strongest])
    return Quantity(title, scalar, flow, float(values.min()), float(values.max()), strongest)


def _joined(same: tuple[Quantity, ...]) -> Quantity:
    low, high = min(one.low for one in same), max(one.high for one in same)
    first, strongest = same[0], max(one.strongest for one in same)
    return Quantity(first.title, first.scalar, first.flow, low, high, strongest)
