"""Goals and wells as users write them, and as a run reports them."""

import re
from decimal import Decimal

import numpy as np
import pytest
from certify.goals.grids import holds_on_every_level, pile_grid

from adaptpp import InputError, adapt, load_case
from adaptpp.case.goals import settled_digits
from helpers import assert_same_history, command, history_in

HEAD = 'equation = "poisson"\nmesh = { shape = "square", n = 4 }\n'
PILE = """
equation = "poisson"
mesh = "pile.msh"
probes = [[1, -0.5]]

[boundary]
upstream = { value = 4 }
downstream = { value = 0 }
pile = { flux = 0 }
"*" = { flux = 0 }

[goals]
seepage = { flow = "under", direction = [1, 0] }
head = { mean = "*" }
"""


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (9.4914521, 1.2e-5, "9.49145 +- 0.00002"),
        (-10287.949, 31, "-10290 +- 40"),
        (1.6254412e-5, 2.1e-11, "1.625441e-5 +- 3e-11"),
        (1e-17, 3e-13, "0 +- 4e-13"),
    ],
)
def test_only_settled_digits_are_printed(value, error, text):
    assert settled_digits(value, error) == text


def test_the_printed_interval_holds_the_computed_one():
    generator = np.random.default_rng(0)
    for value, error in 10 ** generator.uniform(-12, 12, (500, 2)):
        centre, radius = map(Decimal, settled_digits(-value, error).split(" +- "))
        assert abs(centre + Decimal(value)) + Decimal(error) <= radius <= 2 * Decimal(error)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('[goals]\na = { flow = "lft" }', "the goal 'a'.*left"),
        ('[goals]\na = { flow = "left", mean = "*" }', "exactly one of"),
        ('[goals]\na = { flow = "left", direction = [0, 1] }', "lies along"),
        ('[goals]\na = { flow = "left", direction = [1, 0, 0] }', "mesh is 2D"),
        ("[goals]\na = { mean_near = [0.5, 0.5] }", "needs both"),
        ("[goals]\na = { mean_near = [2, 2], radius = 0.1 }", "outside the mesh"),
        ('[goals]\na = { mean = "*" }\na_error = { mean = "*" }', "share the column"),
        ("[wells]\nw = { at = [0.5, 0.5], radius = 0, rate = 1 }", "positive number"),
        ("[wells]\nw = { at = [0.5, 0.05], radius = 0.1, rate = 1 }", "reaches beyond"),
        ('[wells]\nw = { at = [0.5, 0.5], radius = 0.1, rate = "x" }', "varies in space"),
        ("", "the case has none"),
    ],
)
def test_a_bad_request_is_refused_with_its_cause(tmp_path, text, message):
    (tmp_path / "a.toml").write_text(HEAD + text)
    with pytest.raises(InputError, match=message):
        adapt(load_case(tmp_path / "a.toml"), goal_tol=1)


@pytest.mark.mpi
def test_goals_and_walls_on_three_ranks_and_after_a_resume(tmp_path):
    pile_grid(tmp_path / "pile.msh")
    (tmp_path / "pile.toml").write_text(PILE)
    run = "run", "pile.toml", "--goal-rtol", 1e-3, "--fields", "none", "--output"
    whole = command(*run, "whole", cwd=tmp_path)
    assert command(*run, "parts", "--levels", 2, ranks=3, cwd=tmp_path).returncode == 3
    rest = command(*run, "parts", "--resume", ranks=2, cwd=tmp_path)
    assert whole.returncode == rest.returncode == 0, whole.stderr + rest.stderr

    histories = history_in(tmp_path / "whole"), history_in(tmp_path / "parts")
    assert_same_history(*histories)
    assert holds_on_every_level(histories[1], "seepage", 2)
    assert holds_on_every_level(histories[1], "head", 2)
    assert re.search(r"no error figure:\n(  .*\n)*  value at ", rest.stdout)
    assert re.search(r"^head = [12]\.\d+ \+- 0\.\d+ \(guaranteed\)$", rest.stdout, re.M)
