"""Polynomial splines of a 2D drawing. With vertices at their knots, the mesh follows them exactly.

Gmsh's API does not tell a spline's knots, so they are read from the model as Gmsh writes it out.
"""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ...data import bernstein
from .closeness import Closeness, of_polynomials
from .patches import SIMPLEX_TYPES, Patches
from .placing import curve_at

MAX_DEGREE = 8
MAX_KNOTS = 1000  # of a whole drawing, for each to become a vertex
SAME_PARAMETER = 1e-9  # of a curve's range


@dataclass(frozen=True)
class Spline:
    """A polynomial of at most that `degree` between each two `knots`, which include the ends."""

    degree: int
    knots: np.ndarray


def find_splines(gmsh: Any, tags: list[int], folder: Path, round_off: float) -> dict[int, Spline]:
    """Those of the curves that are polynomial splines."""
    model = gmsh.model
    if not tags:
        return {}
    written = _of_opencascade(gmsh, folder) if model.occ.getEntities(1) else _built_in(gmsh, folder)
    found = {}
    for tag in tags:
        low, high = np.ravel(model.getParametrizationBounds(1, tag))
        # The file does not say which of its splines is this curve, so each that fits is heeded.
        fitting = []
        for spline in written:
            trimmed = _trimmed(spline, low, high)
            if trimmed and _fits(model, tag, trimmed, round_off):
                fitting.append(trimmed)
        if fitting:
            knots = np.unique(np.concatenate([spline.knots for spline in fitting]))
            found[tag] = Spline(max(spline.degree for spline in fitting), knots)
    return found


def put_vertices_at_knots(model: Any, splines: dict[int, Spline]) -> None:
    """Mesh these curves anew, with edges that are about as long as now, or shorter."""
    for tag, spline in splines.items():
        present = model.mesh.getNodes(1, tag)[2]
        present = np.concatenate([spline.knots[:1], np.sort(present), spline.knots[-1:]])
        # In this coordinate, each of the present edges has the length 1.
        counts = np.interp(spline.knots, present, np.arange(len(present)))
        parameters = []
        for knot, start, end in zip(spline.knots, counts, counts[1:], strict=False):
            steps = np.linspace(start, end, max(int(np.ceil(end - start - 0.2)), 1) + 1)[1:-1]
            parameters += [knot, *np.interp(steps, np.arange(len(present)), present)]
        inner = np.array(parameters[1:])
        edges = model.mesh.getElementsByType(SIMPLEX_TYPES[1], tag)[1]
        numbers = model.mesh.getMaxNodeTag() + 1 + np.arange(len(inner))
        chain = np.array([edges[0], *numbers, edges[-1]], dtype=int)
        model.mesh.clear([(1, tag)])
        model.mesh.addNodes(1, tag, numbers, curve_at(model, tag, inner).ravel(), inner)
        model.mesh.addElementsByType(tag, SIMPLEX_TYPES[1], [], np.repeat(chain, 2)[1:-1])


def proved_on_spline(
    model: Any, tag: int, spline: Spline, edges: Patches, ends: np.ndarray
) -> Closeness:
    """For the w that takes each point to the spline's point of the same parameter. Between the
    knots and the edges' `ends` (edges, 2), that is a polynomial."""
    breaks = np.unique(np.concatenate([spline.knots, ends.ravel()]))
    pieces = np.column_stack([breaks[:-1], breaks[1:]])
    pieces = pieces[np.diff(breaks) > SAME_PARAMETER * np.ptp(breaks)]
    by_start = np.argsort(ends.min(axis=1))
    owners = by_start[np.searchsorted(ends.min(axis=1)[by_start], pieces.mean(axis=1)) - 1]
    own = edges[owners]
    shares = (pieces - ends[owners, :1]) / np.diff(ends[owners])
    corners = np.stack([1 - shares, shares], axis=2)

    # The spline's coefficients come from as few points as determine it, to keep round-off small.
    degree = max(spline.degree, edges.order)
    drawn = curve_at(model, tag, pieces @ bernstein.nodes(1, spline.degree).T) - own.anchors
    drawn = bernstein.lagrange(bernstein.nodes(1, degree), spline.degree) @ drawn
    fields = drawn - own.offsets(bernstein.nodes(1, degree) @ corners)
    on_pieces = of_polynomials(corners @ (own.vertices - own.anchors), fields)
    closeness = Closeness.zero(len(edges))
    np.maximum.at(closeness.distances, owners, on_pieces.distances)
    np.maximum.at(closeness.slopes, owners, on_pieces.slopes)
    return closeness


def _of_opencascade(gmsh: Any, folder: Path) -> list[Spline]:
    """In a BREP file, a Bezier curve is "6 rational degree poles", and a B-spline is "7 rational
    periodic degree #poles #knots poles" with a line of knots and their multiplicities."""
    gmsh.write(str(folder / "model.brep"))
    text = (folder / "model.brep").read_text()
    section = text.partition("\nCurves ")[2].partition("\nPolygon3D")[0]
    splines = {}
    for found in re.finditer(r"^6 0 +(\d+) ", section, re.M):
        splines[found[1], ""] = Spline(int(found[1]), np.array([0.0, 1.0]))
    for found in re.finditer(r"^7 0 ([01]) +(\d+) .*\n(.*)", section, re.M):
        knots = np.array(found[3].split()[::2], float)
        if found[1] == "1":
            knots = np.concatenate([knots[:-1] - np.ptp(knots), knots, knots[1:] + np.ptp(knots)])
        splines[found[2], found[3]] = Spline(int(found[2]), knots)
    return list(splines.values())


def _built_in(gmsh: Any, folder: Path) -> list[Spline]:
    """Its splines are cubic with even knots, and their number follows from that of the points."""
    gmsh.write(str(folder / "model.geo_unrolled"))
    text = (folder / "model.geo_unrolled").read_text(errors="replace")
    shapes = set()
    for kind, points in re.findall(r"^(Spline|BSpline|Bezier)\(\d+\) = \{(.*?)\}", text, re.M):
        tags = points.split(", ")
        if kind == "Bezier":
            shapes.add((len(tags) - 1, 1))
        elif kind == "Spline" or tags[0] == tags[-1]:
            shapes.add((3, len(tags) - 1))
        else:
            shapes.add((3, max(len(tags) - 3, 1)))
    return [Spline(degree, np.linspace(0, 1, spans + 1)) for degree, spans in sorted(shapes)]


def _trimmed(spline: Spline, low: float, high: float) -> Spline | None:
    """The part between those parameters, if it has one."""
    slack = SAME_PARAMETER * (high - low)
    knots = spline.knots
    if spline.degree > MAX_DEGREE or low < knots[0] - slack or high > knots[-1] + slack:
        return None
    inner = knots[(knots > low + slack) & (knots < high - slack)]
    return Spline(spline.degree, np.array([low, *inner, high]))


def _fits(model: Any, tag: int, spline: Spline, round_off: float) -> bool:
    """Whether the curve is a polynomial on each span. The widest tells most, and is tried first."""
    spans = np.column_stack([spline.knots[:-1], spline.knots[1:]])
    nodes = bernstein.nodes(1, spline.degree)
    checks = bernstein.nodes(1, 2 * spline.degree + 1)
    for tried in (spans[[np.diff(spline.knots).argmax()]], spans):
        at_nodes = curve_at(model, tag, tried @ nodes.T)
        at_checks = curve_at(model, tag, tried @ checks.T)
        expected = bernstein.lagrange(checks, spline.degree) @ (at_nodes - at_nodes[:, :1])
        if not np.abs(at_checks - at_nodes[:, :1] - expected).max() <= round_off:
            return False
    return True
