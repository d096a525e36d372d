"""The tableaus, and steps of a fixed length on one mesh."""

from dataclasses import replace

import numpy as np
import pytest
from stepped_cases import BAR, FRONT, stages_of, stepped

from adaptpp.backend import local
from adaptpp.data.pointwise import Pointwise
from adaptpp.solver.condensed import Condensed
from adaptpp.stepping.handover import initial_instant
from adaptpp.stepping.tableaus import DIAGONAL, GOING_ON, STARTING


def matrix_of(tableau):
    matrix = np.zeros((len(tableau.embedded),) * 2)
    for number, row in enumerate(tableau.rows, start=1):
        matrix[number, : number + 1] = [*row, DIAGONAL]
    return matrix


@pytest.mark.parametrize("tableau", [GOING_ON, STARTING])
def test_the_orders_are_four_and_three(tableau):
    a = matrix_of(tableau)
    c = a.sum(axis=1)
    third = np.array([c**0, c, c**2, a @ c])
    fourth = np.array([c**3, c * (a @ c), a @ c**2, a @ a @ c])
    for weights in (tableau.weights, tableau.embedded):
        np.testing.assert_allclose(third @ weights, [1, 1 / 2, 1 / 3, 1 / 6], rtol=1e-13)
    wanted = [1 / 4, 1 / 8, 1 / 12, 1 / 24]
    np.testing.assert_allclose(fourth @ tableau.weights, wanted, rtol=1e-13)
    assert np.abs(fourth @ tableau.embedded - wanted).max() > 1e-4
    assert abs(tableau.weights @ c**4 - 1 / 5) > 1e-4
    if tableau is GOING_ON:
        np.testing.assert_allclose(a @ c, c**2 / 2, atol=1e-15)


@pytest.mark.parametrize("tableau", [GOING_ON, STARTING])
def test_the_methods_are_l_stable(tableau):
    """The only pole is at 4, so the imaginary axis decides."""
    a = matrix_of(tableau)

    def growth(z):
        return abs(np.linalg.solve(np.eye(len(a)) - z * a, np.ones(len(a)))[-1])

    assert np.max([growth(1j * y) for y in np.geomspace(1e-3, 1e6, 300)]) <= 1 + 1e-13
    assert growth(-1e8) < 1e-6


@pytest.mark.parametrize(("case", "end"), [(BAR, 32.0), (FRONT, 4.0)], ids=["bar", "front"])
def test_the_order_in_time(case, end):
    """Both have values in t on the boundary. Their first meshes are too coarse to lose order."""
    stages = stages_of(case, degree=2)
    start = initial_instant(stages)
    values = [stages.u_of(stepped(stages, start, end, count).state) for count in (32, 64, 128)]
    order = np.log2(stages.norms(values[0] - values[1]) / stages.norms(values[1] - values[2]))
    assert 3.5 < order[0] < 4.3


def test_a_step_of_the_same_length_builds_nothing(monkeypatch):
    """With a source that moves, which must be integrated for each stage."""
    for case in (BAR, replace(BAR, source="1e6 * exp(-(100 * x - t)^2)")):
        stages = stages_of(case, degree=2)
        instant = stepped(stages, initial_instant(stages), 1.0, 1)
        expected = stepped(stages, instant, 3.0, 2)
        with monkeypatch.context() as patch:
            patch.setattr(local, "cell_kernels", None)
            patch.setattr(Condensed, "__init__", None)
            patch.setattr(Pointwise, "__init__", None)
            again = stepped(stages, instant, 3.0, 2)
        np.testing.assert_array_equal(again.stored, expected.stored)
