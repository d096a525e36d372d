"""A goal's width, from made-up bounds."""

from types import SimpleNamespace

import numpy as np
import pytest
from mpi4py import MPI

from adaptpp.certify.bound.lifting import Lifting
from adaptpp.certify.goals.widths import guaranteed_width, product_shares


def bound(mismatch, residual, slope=0.0, size=0.0, reach=0.0):
    """On two cells, with these norms."""
    ones = np.ones(2)
    return SimpleNamespace(
        statement=SimpleNamespace(comm=MPI.COMM_SELF, diffusion=SimpleNamespace(greatest=4 * ones)),
        mismatch=mismatch**2 * np.array([0.25, 0.75]),
        plain_residual=residual**2 * np.array([1.0, 0.0]),
        lifted=Lifting(slope * ones, size * ones),
        reach=reach * ones,
    )


def test_the_width_has_all_four_products():
    width = guaranteed_width(bound(2, 3), bound(5, 7))
    assert width.sum() == pytest.approx(2 * 5 / 2 + 2 * 7 + 3 * 5 + 3 * 7)


def test_the_lifting_meets_the_adjoints_residuals():
    width = guaranteed_width(bound(0, 0, slope=3, size=5), bound(2, 0, reach=7))
    assert width == pytest.approx([3 * 1 + 35, 3 * np.sqrt(3) + 35])


def test_each_factor_gives_half_of_the_shares():
    shares = product_shares(MPI.COMM_SELF, np.array([4.0, 0]), np.array([0, 900.0]))
    assert shares == pytest.approx([30, 30])
