"""Named numbers in case files, in Python and on the command line."""

import pytest

from adaptpp import Case, InputError, adapt, load_case
from adaptpp.cli.main import main
from adaptpp.problems import Poisson
from helpers import SQUARE, history_in

CASE = """
equation = "poisson"
mesh = { shape = "square", n = 2 }
source = "recharge * (1 + x)"

[parameters]
rain = 0.8
recharge = "rain / 4"
"""


@pytest.fixture
def run(tmp_path):
    def status(*arguments):
        (tmp_path / "case.toml").write_text(CASE)
        options = ["--levels", "1", "--fields", "none", "--output", str(tmp_path / "out")]
        return main(["run", str(tmp_path / "case.toml"), *options, *arguments])

    return status


def test_set_changes_a_parameter_and_those_that_follow_from_it(run, tmp_path, capsys):
    assert run("--set", "rain=2 * 4") == 0
    assert history_in(tmp_path / "out")["flux_total"][0] == pytest.approx(3)
    assert run("--resume") == 2 and "source" in capsys.readouterr().err


def test_python_takes_the_same_formulas():
    case = Case(Poisson(), SQUARE, source="a * (1 + x)", parameters={"b": 3, "a": "2 * b"})
    assert adapt(case, levels=1).history["flux_total"][0] == pytest.approx(9)


@pytest.mark.parametrize(
    ("setting", "message"),
    [("rian=1", "Did you mean 'rain'"), ("rain=1,5", "with a point"), ("rain", "like rate=2.5")],
)
def test_a_bad_setting_is_named(run, capsys, setting, message):
    assert run("--set", setting) == 2 and message in capsys.readouterr().err


@pytest.mark.parametrize(
    ("new", "message"),
    [
        ("pi = 3", "cannot be called 'pi'"),
        ('rain = "x"', "without x, y and z"),
        ("rain = [1, 2]", "finite number"),
        ('rain = "recharge"', "unknown name 'recharge'"),
    ],
)
def test_a_bad_parameter_is_named(tmp_path, new, message):
    (tmp_path / "case.toml").write_text(CASE.replace("rain = 0.8", new))
    with pytest.raises(InputError, match=message):
        load_case(tmp_path / "case.toml")
