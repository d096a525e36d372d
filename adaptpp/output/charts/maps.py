"""The picture of a level: maps of its fields, its flux, its mesh and its materials."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import Colormap, LogNorm, Normalize

from ..painting.paint import ETA, Painting, lengths
from ..painting.views import HALF, TALL, WIDE, room_for, round_step
from . import shading
from .colours import FIELD, HEAT
from .frames import Points, add_colour_bar, framed, mark_points
from .groups import materials_panel
from .panel import Page, Panel
from .streamlines import arrowhead, streamlines

COLUMNS = {WIDE: 1, HALF: 2, TALL: 4}
MOST_ISOLINES = 24
STAGNANT = 1e-3  # of a strong flow. A weaker one's direction may be all error.
LEAST_IN_PLANE = 0.3  # the part of the flow that a section needs for a streamline


@dataclass(frozen=True)
class Names:
    """Of the materials, by their numbers as text, and of the points to mark."""

    materials: Mapping[str, str] = field(default_factory=dict)
    probes: Points = field(default_factory=dict)
    wells: Points = field(default_factory=dict)


def solution_page(paintings: Sequence[Painting], names: Names) -> Page:
    """From what `paint_level` gives."""
    if paintings[0].survey.dimension == 2:
        return _flat_page(paintings[0], names)
    return _solid_page(paintings, names)


def moments_page(moments: Mapping[float, Sequence[Painting]], names: Names) -> Page:
    """The first field and the mesh at each of some times. In 3D they are on a section."""
    panels = []
    for time, paintings in moments.items():
        is_flat = paintings[0].survey.dimension == 2
        painting = paintings[0] if is_flat else paintings[1]
        panels.append(_field(painting, 0, names, f"t = {time:.4g}: "))
        panels.append(_mesh(painting))
    return Page(panels, COLUMNS[room_for(painting.survey.box)]) if is_flat else Page(panels)


def _flat_page(painting: Painting, names: Names) -> Page:
    survey = painting.survey
    columns = COLUMNS[room_for(survey.box)]
    panels = [_field(painting, index, names) for index in range(len(survey.quantities))]
    panels.append(_mesh(painting))
    if len(survey.materials) > 1:
        panels.append(_materials(painting, names))
        is_one_scalar = len(survey.quantities) == 1 and survey.quantities[0].scalar
        if columns == 2 and is_one_scalar:
            panels.insert(1, _flux(painting))  # there would be a gap
    return Page(panels, columns)


def _solid_page(paintings: Sequence[Painting], names: Names) -> Page:
    outside, section, other_section = paintings[:3]
    overview = paintings[3] if len(paintings) > 3 else outside
    panels = []
    for index in range(len(outside.survey.quantities)):
        panels.append(_field(overview, index, names))
        panels.append(_field(section, index, names))
    panels.append(_mesh(outside))
    if len(outside.survey.materials) > 1:
        panels.append(_materials(section, names))
    else:
        panels.append(_field(other_section, 0, names))
    return Page(panels)


def _field(painting: Painting, index: int, names: Names, heading: str = "") -> Panel:
    """The quantity of that index, with its isolines and streamlines."""
    quantity = painting.survey.quantities[index]
    fraction = painting.fraction(index)
    image = _coloured(FIELD, fraction)
    title = heading + quantity.title
    if quantity.is_constant:
        title += f" = {quantity.high:.10g}"
    elif quantity.scalar:
        span = quantity.high - quantity.low
        step = round_step(span / MOST_ISOLINES)
        levels = quantity.low / step % 1 + fraction * (span / step)
        shading.isolines(image, levels, painting.inside)
        title += f", isolines every {step:g}"
    panel = framed(title, image, painting)
    if not quantity.is_constant:
        add_colour_bar(panel, FIELD, Normalize(quantity.low, quantity.high))
        if painting.view.axes:
            _add_streamlines(panel, painting, painting.flow(index))
    mark_points(panel, painting, names.wells, names.probes)
    return panel


def _add_streamlines(panel: Panel, painting: Painting, flow: np.ndarray) -> None:
    view = painting.view
    across, up = view.axes
    speed = lengths(flow)
    stagnant = max(STAGNANT * float(np.quantile(speed[::3, ::3], 0.98)), 1e-9)
    is_followed = lengths(flow[[across, up]]) > np.maximum(LEAST_IN_PLANE * speed, stagnant)
    is_followed &= shading.away_from_rim(painting.inside, 2)
    x = flow[across] * np.float32(view.matrix[across, 0])
    y = flow[up] * np.float32(view.matrix[up, 1])
    paths = streamlines(np.where(is_followed, x + 1j * y, 0))
    style = {"color": "white", "alpha": 0.9, "transform": panel.pixels}
    lines = LineCollection(paths, linewidth=1.4, **style)
    heads = PolyCollection([arrowhead(path) for path in paths], linewidth=0, **style)
    panel.axes.add_collection(lines, autolim=False)
    panel.axes.add_collection(heads, autolim=False)


def _flux(painting: Painting) -> Panel:
    speed = lengths(painting.flow(0)).astype(float) * painting.survey.quantities[0].strongest
    greatest = float(speed.max())
    weak = float(np.quantile(np.append(speed[painting.inside], greatest), 0.02))
    scale = _logarithmic(weak, greatest)
    panel = framed("length of the flux", _heat(speed, scale), painting)
    add_colour_bar(panel, HEAT, scale)
    return panel


def _mesh(painting: Painting) -> Panel:
    survey = painting.survey
    scale = _logarithmic(survey.least_eta, survey.greatest_eta)
    image = _heat(painting.layers[ETA].astype(float) * survey.greatest_eta, scale)
    shading.mesh_lines(image, painting)
    title = f"error indicator \N{GREEK SMALL LETTER ETA} on {survey.cells:,} cells"
    panel = framed(title, image, painting)
    add_colour_bar(panel, HEAT, scale)
    return panel


def _materials(painting: Painting, names: Names) -> Panel:
    titles = []
    for material in painting.survey.materials:
        number = f"{material:.0f}"
        titles.append(names.materials.get(number, "(none)" if material == -1 else number))
    return materials_panel(painting, titles)


def _logarithmic(least: float, greatest: float) -> LogNorm:
    """Over one to four decades."""
    high = greatest or 1.0
    return LogNorm(min(max(least, 1e-4 * high), high / 10), high)


def _heat(values: np.ndarray, scale: LogNorm) -> np.ndarray:
    """It does without the masked arrays that make `scale` itself slow."""
    ratios = np.maximum(values / scale.vmin, 1)
    return _coloured(HEAT, np.log(ratios) / np.log(scale.vmax / scale.vmin))


def _coloured(colours: Colormap, fractions: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(colours(fractions, bytes=True)[..., :3])
