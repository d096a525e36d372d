import numpy as np
import pytest

import user_plugins as user
from adaptpp import Case, Dirichlet, Flux, adapt
from adaptpp.case.options import Options
from adaptpp.loop import run
from adaptpp.problems import Forchheimer
from helpers import SQUARE


def channel(equation, left, right=0):
    boundary = {"left": Dirichlet(left), "right": Dirichlet(right), "*": Flux(0)}
    return Case(equation, SQUARE, boundary=boundary)


@pytest.mark.parametrize(
    ("equation", "ends", "flow"),
    [
        (Forchheimer(), (2, 0), 1),
        (Forchheimer(), (1e6 + 2, 1e6), 1),
        (Forchheimer(1e-13, beta=1e8), (2e5, 0), 1e-8),
        (Forchheimer(), (1e4 + 1e8, 0), 1e4),
        (Forchheimer(), (5, 5), 0),
        (Forchheimer(), (0, 0), 0),
        (user.PLaplace(power=3), (100, 0), 1e4),
        (user.PLaplace(power=1.5), (1e-4, 0), 1e-2),
        (user.NonlinearA(), (3, 0), 12),
    ],
)
def test_the_flux_converges_too_at_any_scale(equation, ends, flow):
    """In a channel u is right after one step, and q is not."""
    row = adapt(channel(equation, *ends), degree=2, levels=1).history.iloc[0]
    discretisation = 1e-3 if isinstance(equation, user.NonlinearA) else 1e-8
    assert row["flux_2"] == pytest.approx(flow, rel=discretisation, abs=0 if flow else 1e-12)


@pytest.mark.mpi
@pytest.mark.parallel([1, 2])
def test_bratu_to_six_digits_with_each_level_started_from_the_last():
    steps = []
    options = Options(degree=2, uniform=True, levels=5)
    case = Case(user.Bratu(), SQUARE)
    result = run(case, options, lambda level: steps.append(level.solution.steps))
    assert result.at([0.5, 0.5]) == pytest.approx(0.79710906, abs=4e-7)
    assert steps[0] >= 5 and np.max(steps[-2:]) <= 3
