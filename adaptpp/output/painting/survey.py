"""What the maps show of a level, and the few numbers about all its pieces that they need first."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...backend.parallel import Comm, raise_anywhere
from ..piece import Piece

SUBSCRIPT_H = "\N{LATIN SUBSCRIPT SMALL LETTER H}"
NU_H = "\N{GREEK SMALL LETTER NU}" + SUBSCRIPT_H
ROUND_OFF = 1e-11


@dataclass(frozen=True)
class Quantity:
    """What one map shows.

    Attributes:
        scalar: The name of the field that colours it. Without one, the flow's length does.
        flow: The name of the field that its streamlines follow.
        low: The least value that is coloured.
        high: The greatest.
        strongest: The flow's greatest length.
    """

    title: str
    scalar: str | None
    flow: str
    low: float
    high: float
    strongest: float

    @property
    def is_constant(self) -> bool:
        return is_constant(self.low, self.high)

    def layers(self, piece: Piece) -> np.ndarray:
        """The scalar and the flow, scaled to fit single precision: (cells, nodes, layers)."""
        flow = piece.fields[self.flow][..., : piece.dimension] / (self.strongest or 1)
        if self.is_constant:
            flow = np.zeros_like(flow)
        if self.scalar is None or self.is_constant:
            fraction = np.full(flow.shape[:2], 0.5)
        else:
            fraction = (piece.fields[self.scalar] - self.low) / (self.high - self.low)
        return np.dstack([fraction, flow])


@dataclass(frozen=True)
class Survey:
    """Of a piece, or of all.

    Attributes:
        box: The lowest and the highest corner: (2, dimension).
        materials: Their numbers, in rising order.
        centre: The mean of the cells' centres, which lies towards where they are fine.
        landmarks: The centres of the smallest cell, and of those with the least and the greatest
            first quantity: (3, dimension).
        landmark_scores: What each of these cells has the least of.
    """

    cells: int
    box: np.ndarray
    quantities: list[Quantity]
    least_eta: float
    greatest_eta: float
    materials: np.ndarray
    centre: np.ndarray
    landmarks: np.ndarray
    landmark_scores: np.ndarray

    @property
    def dimension(self) -> int:
        return self.box.shape[1]


def is_constant(low: float, high: float) -> bool:
    """Whether values between these differ only by round-off."""
    return high - low <= ROUND_OFF * max(-low, high)


def survey(pieces: Iterable[Piece], comm: Comm) -> Survey:
    """Of the pieces of all ranks. Collective."""
    own = raise_anywhere(comm, lambda: [_of_piece(piece) for piece in pieces if len(piece.points)])
    parts: list[Survey] = comm.allreduce(own)
    counts = [part.cells for part in parts]
    corners = np.concatenate([part.box for part in parts])
    quantities = zip(*[part.quantities for part in parts], strict=True)
    scores = np.array([part.landmark_scores for part in parts])
    landmarks = np.array([part.landmarks for part in parts])
    return Survey(
        cells=sum(counts),
        box=np.array([corners.min(axis=0), corners.max(axis=0)]),
        quantities=[_joined(same) for same in quantities],
        least_eta=min(part.least_eta for part in parts),
        greatest_eta=max(part.greatest_eta for part in parts),
        materials=np.unique(np.concatenate([part.materials for part in parts])),
        centre=np.average([part.centre for part in parts], axis=0, weights=counts),
        landmarks=landmarks[scores.argmin(axis=0), np.arange(3)],
        landmark_scores=scores.min(axis=0),
    )


def _of_piece(piece: Piece) -> Survey:
    coordinates = np.moveaxis(piece.points, 2, 0)
    eta = piece.cell_data["eta"]
    quantities = _quantities(piece)
    centres = np.einsum("cvd->cd", piece.vertices) / (piece.dimension + 1)
    spokes = piece.vertices - centres[:, None]
    means = piece.fields[quantities[0].scalar or quantities[0].flow].mean(axis=1)
    if means.ndim > 1:
        means = np.linalg.norm(means, axis=1)
    scores = np.array([np.einsum("cvd,cvd->c", spokes, spokes), means, -means])
    scores *= 1 + 1e-6 * np.sin(centres @ np.sqrt([2, 3, 5][: piece.dimension]))  # to break ties
    return Survey(
        cells=len(eta),
        box=np.array([[x.min() for x in coordinates], [x.max() for x in coordinates]]),
        quantities=quantities,
        least_eta=eta.min(),
        greatest_eta=eta.max(),
        materials=np.unique(piece.cell_data["material"]),
        centre=centres.mean(axis=0),
        landmarks=centres[scores.argmin(axis=1)],
        landmark_scores=scores.min(axis=1),
    )


def _quantities(piece: Piece) -> list[Quantity]:
    nu = piece.fields["nu"]
    if piece.has_species:
        numbers = range(1, nu[0, 0].size + 1)
        return [_measured(piece, f"species {i} of {NU_H}", f"nu_{i}", f"q_{i}") for i in numbers]
    if nu.ndim == 2:
        return [_measured(piece, f"solution {NU_H}", "nu", "q")]
    quantities = [_measured(piece, f"length of {NU_H}", None, "nu")]
    if "von_mises" in piece.fields and piece.fields["von_mises"].ndim == 2:
        stress = _measured(piece, "von Mises' stress", "von_mises", "nu")
        quantities.append(replace(stress, strongest=np.inf))  # so that it has no streamlines
    return quantities


def _measured(piece: Piece, title: str, scalar: str | None, flow: str) -> Quantity:
    vectors = piece.fields[flow]
    strongest = float(np.sqrt(np.einsum("cnd,cnd->cn", vectors, vectors).max()))
    values = piece.fields[scalar] if scalar else np.array([0, strongest])
    return Quantity(title, scalar, flow, float(values.min()), float(values.max()), strongest)


def _joined(same: Sequence[Quantity]) -> Quantity:
    return replace(
        same[0],
        low=min(one.low for one in same),
        high=max(one.high for one in same),
        strongest=max(one.strongest for one in same),
    )
