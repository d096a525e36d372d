"""The picture of a level: which views it gets, and which panels."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import product

import numpy as np

from ...backend.parallel import Comm, raise_anywhere
from ..piece import WALLS, Piece
from .canvas import Canvas, page
from .maps import Map, Names
from .raster import SIZE, Raster
from .scales import round_steps
from .survey import Survey, survey
from .views import HALF, TALL, WIDE, View, plan, room_for, surface

COLUMNS = {WIDE: 1, HALF: 2, TALL: 4}
GLIMPSE, SOLID = (56, 56), (570, 480)  # pixels, to choose a view in 3D and to show it
FROM_BELOW, OFF_CENTRE = 0.8, 0.75  # what such views count beside the others
IN_PLANE = (1, 2), (0, 2), (0, 1)


def solution_picture(pieces: Iterable[Piece], names: Names, comm: Comm) -> Canvas | None:
    """On rank 0. Each rank gives its own pieces, which are gone through up to three times."""
    whole = survey(pieces, comm)
    numbers, several_materials = range(len(whole.quantities)), len(whole.materials) > 1
    if whole.box.shape[1] == 2:
        room = room_for(whole.box)
        maps = _maps([plan(whole.box, room, (0, 1))], pieces, whole, names, comm)
        if not maps:
            return None
        panels = [*map(maps[0].field, numbers), maps[0].mesh()]
        panels += [maps[0].materials()] if several_materials else []
        if room == HALF and len(panels) % 2 and len(numbers) == 1 and whole.quantities[0].scalar:
            panels.insert(1, maps[0].flux(0))
        return page(panels, COLUMNS[room])
    if not (maps := _maps(_telling_views(pieces, whole, comm), pieces, whole, names, comm)):
        return None
    outside, section, other, *slices = maps
    panels = [one.field(number) for number in numbers for one in ((*slices, outside)[0], section)]
    panels += [outside.mesh(), section.materials() if several_materials else other.field(0)]
    return page(panels, 2)


def _maps(
    views: Sequence[View], pieces: Iterable[Piece], whole: Survey, names: Names, comm: Comm
) -> list[Map]:
    """On rank 0, and empty elsewhere."""
    given = 2 + len(whole.quantities) * (1 + whole.box.shape[1])
    rasters = [Raster(view, given) for view in views]

    def paint() -> None:
        for piece in (piece for piece in pieces if len(piece.points)):
            data = piece.cell_data
            materials = np.searchsorted(whole.materials, data["material"])
            cellwise = np.column_stack([data["eta"] / (whole.eta[1] or 1), materials])
            nodal = np.dstack([quantity.layers(piece) for quantity in whole.quantities])
            walls = data.get(WALLS, np.zeros(len(materials))).astype(int)
            for raster in rasters:
                raster.paint(piece, nodal, cellwise, walls)

    raise_anywhere(comm, paint)
    merged = [(raster.view, raster.merged(comm)) for raster in rasters]
    return [Map(view, layers, whole, names) for view, layers in merged if layers is not None]


def _telling_views(pieces: Iterable[Piece], whole: Survey, comm: Comm) -> list[View]:
    """The side, and the sections across two axes, on which a glimpse finds most to see.

    If the field hardly varies on that side, a fourth view has three sections through an extreme.
    """
    box, octants = whole.box, list(product((1, -1), repeat=3))
    steps = np.array([next(round_steps(side / 200)) for side in box[1] - box[0]])
    points = np.clip(
        np.rint(np.vstack([whole.crowd, whole.landmarks]) / steps) * steps, *box
    ).tolist()
    planes = [(IN_PLANE[axis], {axis: point[axis]}) for point in points for axis in range(3)]
    views = [surface(box, GLIMPSE, octant) for octant in octants]
    views += [plan(box, GLIMPSE, *plane) for plane in planes]
    scores = comm.bcast([_interest(one) for one in _maps(views, pieces, whole, Names(), comm)])
    of_sides, of_cuts = np.split(np.array(scores), [len(octants)])
    side = _merits(of_sides, [1 if octant[2] > 0 else FROM_BELOW for octant in octants]).argmax()
    merits = _merits(of_cuts, [1] * 3 + [OFF_CENTRE] * (len(planes) - 3)).reshape(-1, 3)
    best = [planes[3 * merits[:, axis].argmax() + axis] for axis in np.argsort(-merits.max(axis=0))]
    chosen = [surface(box, SOLID, octants[side]), *(plan(box, SOLID, *plane) for plane in best[:2])]
    if of_sides[side, 0] < of_cuts[:, 0].max() / 5:
        lowest, highest = of_cuts[-6:, 0].reshape(2, 3).sum(axis=1)
        extreme = points[-2 if lowest > 1.05 * highest else -1]
        chosen.append(replace(chosen[0], cuts=dict(enumerate(extreme))))
    return chosen


def _merits(scores: np.ndarray, weights: list[float]) -> np.ndarray:
    """Of views that are as good but for round-off, the first wins."""
    sums = (scores / (scores.max(axis=0) + np.array([0.02, 1e-3]))).sum(axis=1)
    return sums * weights * (1 - 0.01 * np.arange(len(scores)))


def _interest(glimpse: Map) -> tuple[float, float]:
    """How much the fields vary over it, and how fine its cells are."""
    inside = glimpse.inside
    if not inside.any():
        return 0, 0
    numbers = range(len(glimpse.survey.quantities))
    spread = sum(float(glimpse.values(number)[0][inside].std()) for number in numbers)
    return spread, float(np.sum(1 / (glimpse.layers[SIZE][inside] + 0.5)) / inside.size)
