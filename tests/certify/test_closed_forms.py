"""Curved solids hold their closed forms. `make effectivity` runs every degree on both ranks."""

import pytest
from trial.run import run_draws


@pytest.mark.parametrize(
    ("solid", "ranks"),
    [("cylinder", 1), ("sphere", 1), pytest.param("drilled block", 2, marks=pytest.mark.mpi)],
)
def test_the_intervals_and_the_bound_of_a_solid_hold(solid, ranks, tmp_path):
    draws = {0: {"solid": solid, "degree": 1, "ranks": ranks}}
    (outcome,) = run_draws(draws, tmp_path / "outcomes.jsonl")
    assert not outcome.failures
    assert outcome.intervals == 4
    assert outcome.bounds == 2
