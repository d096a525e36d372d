"""Pictures of a mesh's materials and tags."""

from collections.abc import Sequence
from itertools import cycle

import numpy as np
from matplotlib.artist import Artist
from matplotlib.collections import LineCollection
from matplotlib.colors import to_rgba_array
from matplotlib.patches import Patch

from ..painting.groups import Groups
from ..painting.paint import MATERIAL, Painting
from ..painting.views import HALF
from .colours import FAINT, SERIES
from .frames import framed
from .panel import Page, Panel, printable

COLOURS = to_rgba_array(SERIES)[:, :3]
TINTS = (1 + COLOURS) / 2
WIDEST_LINE = 7
NARROWEST_LINE = 3.5


def groups_page(groups: Groups) -> Page:
    panels = [materials_panel(painting, groups.material_names) for painting in groups.materials]
    for title, painting in zip(("tags from above", "tags from below"), groups.faces, strict=False):
        panels.append(_faces_panel(title, painting, groups.tag_names))
    if groups.lines:
        panels.append(_lines_panel(groups))
    width, _ = groups.materials[0].view.size
    return Page(panels, columns=1 if width > HALF[0] else 2)


def materials_panel(painting: Painting, names: Sequence[str]) -> Panel:
    """`names` has one for each value of the layer `MATERIAL`."""
    indices = painting.layers[MATERIAL].astype(int) % len(TINTS)
    panel = framed("materials", _as_image(TINTS, indices), painting)
    _add_legend(panel, names, TINTS)
    return panel


def _faces_panel(title: str, painting: Painting, names: Sequence[str]) -> Panel:
    indices = painting.layers[MATERIAL].astype(int)
    colours = np.vstack([COLOURS, to_rgba_array(FAINT)[:, :3]])
    rows = np.where(indices < len(names), indices % len(COLOURS), len(COLOURS))
    panel = framed(title, _as_image(colours, rows), painting)
    _add_legend(panel, names, COLOURS)
    return panel


def _lines_panel(groups: Groups) -> Panel:
    """Later lines are narrower, so that a tag still shows under one that overlaps it."""
    (painting,) = groups.materials
    grey = _as_image(to_rgba_array(FAINT)[:, :3], np.zeros(painting.inside.shape, int))
    panel = framed("tags", grey, painting)
    widths = np.linspace(WIDEST_LINE, NARROWEST_LINE, len(groups.lines))
    for lines, width, colour in zip(groups.lines, widths, cycle(SERIES)):
        style = {"color": colour, "capstyle": "round", "clip_on": False, "zorder": 3}
        panel.axes.add_collection(LineCollection(list(lines), linewidth=width, **style), False)
    _add_legend(panel, groups.tag_names, COLOURS)
    return panel


def _as_image(colours: np.ndarray, indices: np.ndarray) -> np.ndarray:
    return (255 * colours).astype(np.uint8).take(indices, axis=0)


def _add_legend(panel: Panel, names: Sequence[str], colours: np.ndarray) -> None:
    # The space keeps Matplotlib from leaving out a name that starts with an underscore.
    entries: list[Artist] = [
        Patch(color=colour, label=" " + printable(name))
        for name, colour in zip(names, colours, strict=False)
    ]
    if len(names) > len(colours):
        entries[-1] = Patch(color="none", label=f" and {len(names) - len(colours) + 1} more")
    if entries:
        panel.legend(handles=entries, handlelength=1.2, handletextpad=0.3)
