import numpy as np
import pytest
from mpi4py import MPI

from adaptpp.method.mark import mark

COMM = MPI.COMM_WORLD


def by_sorting(squares, theta):
    ordered = np.sort(squares)[::-1]
    return squares >= ordered[np.searchsorted(np.cumsum(ordered), theta * squares.sum())]


@pytest.mark.mpi
@pytest.mark.parallel([1, 3])
def test_marking_equals_sorting_however_the_cells_are_spread():
    generator = np.random.default_rng(7)
    for trial in range(200):
        squares = np.exp(
            generator.normal(0, generator.choice([0.01, 1, 30]), generator.integers(1, 80))
        )
        if trial % 2:
            squares = generator.choice(squares, len(squares))  # exact ties
        owners = generator.integers(0, generator.integers(1, COMM.size + 1), len(squares))
        mine, theta = owners == COMM.rank, generator.uniform(0.05, 0.99)
        assert (mark(squares[mine], theta, COMM) == by_sorting(squares, theta)[mine]).all()
    assert not mark(np.zeros(3), 0.5, COMM).any()
    assert mark(np.array([1, 1e-300, 0]), 1, COMM).tolist() == [True, True, False]


def test_near_ties_are_marked_together():
    assert mark(np.array([1, 1 - 1e-11, 1 - 1e-6, 0.1]), 0.2, COMM).tolist() == [
        True,
        True,
        False,
        False,
    ]


def test_a_sum_that_meets_the_target_exactly_is_enough():
    assert mark(np.array([0.1, 0.2, 0.3]), 0.5, COMM).tolist() == [False, False, True]
