"""The pictures of a run, drawn from the files in its folder."""

from itertools import combinations
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import meshio
import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.cm import ScalarMappable
from matplotlib.collections import PolyCollection
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure
from mpl_toolkits.mplot3d.art3d import Poly3DCollection

from ..definitions.exceptions import InputError
from .folder import CONVERGENCE_PICTURE, FIELDS, HISTORY, SOLUTION_PICTURE
from .history import read_history

LABELS = {
    "eta": r"$\eta$",
    "eta_tilde": r"$\widetilde{\eta}$",
    "oscillation": "oscillation",
    "bound": "guaranteed bound",
    "err_full": "full error",
    "err_q_l2": r"$\|q-q_h\|$",
    "err_u_l2": r"$\|u-u_h\|$",
    "err_nu_l2": r"$\|u-\nu_h\|$",
}
MAX_DRAWN_CELLS = 150_000
DPI = 130


def draw_pictures(folder: Path) -> list[Path]:
    history = read_history(folder / HISTORY)
    paths = [folder / CONVERGENCE_PICTURE, folder / SOLUTION_PICTURE]
    vertices, values, eta = _read_last_level(folder)
    _convergence(history, vertices.shape[2]).savefig(paths[0], dpi=DPI)
    _solution(vertices, values, eta).savefig(paths[1], dpi=DPI)
    return paths


def _convergence(history: pd.DataFrame, dimension: int) -> Figure:
    figure = Figure(figsize=(7.5, 4.8), layout="constrained")
    axes = figure.subplots()
    size = history["cells"] ** (1 / dimension)
    for (name, label), marker in zip(LABELS.items(), "osd^v<>p", strict=True):
        values = history[name].where(history[name] > 0)
        if values.max() > 1e-8 * history["eta"].max():
            style = "--" if name.startswith("err") else "-"
            axes.plot(size, values, style, marker=marker, markersize=4, label=label)
    axes.set(xlabel=f"cells$^{{1/{dimension}}}$", ylabel="error or estimate")
    if axes.lines:
        axes.set(xscale="log", yscale="log")
        axes.grid(which="major", alpha=0.3)
        figure.legend(loc="outside right upper", frameon=False)
    return figure


def _read_last_level(folder: Path) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The cells' vertices, nu_h (or its length) at them, and eta_K."""
    parts = []
    try:
        index = max(folder.glob(f"{FIELDS}/level_*.pvtu"))
        for piece in ElementTree.parse(index).iter("Piece"):
            mesh = meshio.vtu.read(index.parent / Path(piece.attrib["Source"]).name)
            dimension = 2 if "TRIANGLE" in mesh.cells[0].type else 3
            corners, nu = mesh.cells[0].data[:, : dimension + 1], mesh.point_data["nu"]
            values = np.linalg.norm(nu, axis=1) if nu.ndim > 1 else nu
            parts.append(
                (mesh.points[corners, :dimension], values[corners], mesh.cell_data["eta"][0])
            )
    except (OSError, ValueError, KeyError, ElementTree.ParseError, meshio.ReadError):
        raise InputError(
            f"{folder / FIELDS} has no complete level. Restore it with --resume."
        ) from None
    vertices, values, eta = map(np.concatenate, zip(*parts, strict=True))
    return vertices, values, eta


def _solution(vertices: np.ndarray, values: np.ndarray, eta: np.ndarray) -> Figure:
    count, dimension = len(vertices), vertices.shape[2]
    figure = Figure(figsize=(11, 4.8), layout="constrained")
    left, right = figure.subplots(1, 2, subplot_kw={"projection": "3d"} if dimension == 3 else {})
    top = eta.max() or 1.0
    eta = np.maximum(eta, 1e-4 * top)
    scales = [
        ScalarMappable(LogNorm(min(eta.min(), top / 10), top), colormaps["YlOrRd"]),
        ScalarMappable(Normalize(values.min(), values.max()), colormaps["viridis"]),
    ]
    width = min(0.5, 12 / count ** (1 / dimension) / dimension)
    if dimension == 3:
        cells, faces, face_values = _surface(vertices, values)
        _draw_surface(left, faces, scales[0].to_rgba(eta[cells]), width)
        _draw_surface(right, faces, scales[1].to_rgba(face_values.mean(axis=1)), 0)
    elif count > MAX_DRAWN_CELLS:
        for axes, colours, scale in zip(
            (left, right), (eta, values.mean(axis=1)), scales, strict=True
        ):
            _draw_thinned(axes, vertices, colours, scale)
    else:
        left.add_collection(
            PolyCollection(
                vertices, facecolors=scales[0].to_rgba(eta), edgecolors="k", linewidths=width
            )
        )
        triangles = np.arange(values.size).reshape(-1, 3)
        right.tripcolor(
            *vertices.reshape(-1, 2).T,
            triangles,
            values.ravel(),
            shading="gouraud",
            norm=scales[1].norm,
        )
    titles = rf"$\eta_K$ on {count:,} cells", r"$\nu_h$"
    for axes, scale, title in zip((left, right), scales, titles, strict=True):
        limits = {
            f"{name}lim": (x.min(), x.max()) for name, x in zip("xyz", vertices.T, strict=False)
        }
        axes.set(title=title, xlabel="x", ylabel="y", **limits)
        axes.set_aspect("equal")
        figure.colorbar(scale, ax=axes, shrink=0.85)
    return figure


def _draw_thinned(
    axes: Any, vertices: np.ndarray, colours: np.ndarray, scale: ScalarMappable
) -> None:
    """Most cells of a large mesh are smaller than a pixel, so one centre per pixel will do."""
    centres = vertices.mean(axis=1)
    pixels = (500 * (centres - centres.min(axis=0)) / np.ptp(centres, axis=0).max()).astype(int)
    _, kept = np.unique(pixels @ [1, 1000], return_index=True)
    sizes = np.ptp(vertices[kept], axis=1).max(axis=1) * 500 / np.ptp(centres, axis=0).max()
    shown = (
        centres[kept, None]
        + (vertices[kept] - centres[kept, None]) * np.maximum(3 / sizes, 1)[:, None, None]
    )
    axes.add_collection(
        PolyCollection(shown, facecolors=scale.to_rgba(colours[kept]), antialiased=False)
    )


def _surface(vertices: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The faces that only one tetrahedron has: their cells, vertices and values."""
    corners = np.array(list(combinations(range(4), 3)))
    keys = np.sort((vertices * np.sqrt([1, 2, 3])).sum(axis=2)[:, corners], axis=2).reshape(-1, 3)
    _, first, counts = np.unique(keys, axis=0, return_index=True, return_counts=True)
    cells, local = np.divmod(first[counts == 1], 4)
    where = cells[:, None], corners[local]
    return cells, vertices[where], values[where]


def _draw_surface(axes: Any, faces: np.ndarray, colours: np.ndarray, width: float) -> None:
    edges = {"edgecolors": "k", "linewidths": width} if width else {"antialiased": False}
    axes.add_collection3d(Poly3DCollection(faces, facecolors=colours, **edges))
    axes.view_init(elev=25, azim=35)
    axes.locator_params(nbins=4)
