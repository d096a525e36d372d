"""Named numbers in case files, in Python and on the command line."""

import pytest

from adaptpp import Case, InputError, Robin, Well, adapt, load_case
from adaptpp.cli.main import main
from adaptpp.problems import Poisson
from adaptpp.readers.cases import with_parameters
from adaptpp.readers.parameters import unused_parameters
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


def test_python_is_warned_of_an_unused_parameter():
    with pytest.warns(UserWarning, match="uses the parameter 'b'"):
        adapt(Case(Poisson(), SQUARE, source="a", parameters={"a": 1, "b": 2}), levels=1)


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


def test_an_unused_parameter_is_warned_of_and_cannot_be_set(tmp_path):
    (tmp_path / "case.toml").write_text(CASE + 'depth = 2\nvolume = "3 * depth"')
    with pytest.warns(UserWarning, match="uses the parameter 'depth', 'volume'"):
        case = load_case(tmp_path / "case.toml")
    with pytest.raises(InputError, match="setting 'depth' would change nothing"):
        with_parameters(case, {"depth": "3"})
    with pytest.raises(InputError, match="setting 'rain' would change nothing"):
        with_parameters(case, {"rain": "1", "recharge": "2"})
    assert with_parameters(case, {"depth": "3", "rain": "2"} | {"recharge": "rain + depth"})


def test_a_parameter_is_found_in_any_field():
    case = Case(
        Poisson({"clay": [["a", 0], [0, 1]]}),
        SQUARE,
        exact="b * x",
        boundary={"*": [Robin(1, "c")]},
        wells={"w": Well((0.5, 0.5), 0.1, "-d")},
        parameters=dict.fromkeys("abcdf", 1),
    )
    assert unused_parameters(case) == ["f"]


@pytest.mark.filterwarnings("error")
def test_a_python_function_may_hide_the_use_of_a_parameter(tmp_path):
    (tmp_path / "case.py").write_text(
        "from adaptpp import Case, Shape, problems\n"
        "case = Case(problems.Poisson(), Shape('square'), source=lambda x: 'k', "
        "parameters={'k': 1})"
    )
    case = load_case(tmp_path / "case.py")
    with pytest.warns(UserWarning, match="no formula that the case lists uses 'k'"):
        assert with_parameters(case, {"k": 2}).parameters == {"k": 2}
