"""Points on the sides of cells, where the coordinates have few digits to spare."""

import numpy as np

from adaptpp.data.locate import cells_containing


def test_a_slanted_side_holds_its_points_at_map_coordinates():
    """The side is bisected as a mesh's is, so its vertices are rounded off the line."""
    origin = np.array([512000.1, 5402000.3])
    ends = np.array([[30.7, 0], [0, 70.1]])
    side = origin + ends
    for _ in range(12):
        side = np.insert(side, np.arange(1, len(side)), (side[1:] + side[:-1]) / 2, axis=0)
    cells = np.stack([side[:-1], side[1:], side[:-1] - 0.01], axis=1)
    fractions = np.random.default_rng(3).uniform(0.01, 0.99, (200, 1))
    points = origin + ends[0] + fractions * (ends[1] - ends[0])

    found = cells_containing(cells, points)
    assert set(found.rows) == set(range(len(points)))
    assert (found.cells == (fractions[found.rows, 0] * len(cells)).astype(int)).all()
    assert not len(cells_containing(cells, points + 1e-6).rows)
