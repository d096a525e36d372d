import numpy as np
import pytest

from adaptpp import Shape
from adaptpp.data import reference
from adaptpp.data.discs import disc_moments
from adaptpp.readers.domains import load_domain


@pytest.mark.parametrize("divisions", [1, 4, 40])
def test_moments_of_discs_anywhere(divisions):
    """Among them are discs that touch edges, pass through vertices, or are cut by the boundary."""
    cells = load_domain(Shape("square", divisions)).geometry.cells
    test, generator = reference.lagrange(2, 6), np.random.default_rng(divisions)
    discs = [
        ((0.5, 0.5), 0.25, 1),
        ((0.5, 0.5), 0.125**0.5, 1),
        ((0, 0), 1, 1 / 4),
        ((1, 0.3), 1e-6, 1 / 2),
    ]
    discs += [
        (generator.uniform(0.3, 0.7, 2), 0.3 * 1e-6 ** generator.random(), 1) for _ in range(30)
    ]
    discs += [(generator.uniform(0.3, 0.7, 2), 0.3 * generator.random(), 1) for _ in range(10)]
    for centre, radius, part in discs:
        moments = disc_moments(cells, np.array(centre), radius, test)
        assert moments.sum() == pytest.approx(part * np.pi * radius**2, rel=1e-9)
        assert (moments.sum(axis=1) <= cells.measures * (1 + 1e-9)).all()
        if radius > 0.1:
            offsets = reference.nodes(test) @ cells.vertices - centre
            sixth = np.vdot(moments, np.vecdot(offsets, offsets) ** 3)
            assert sixth == pytest.approx(part * np.pi * radius**8 / 4, rel=1e-8)
