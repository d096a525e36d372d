import subprocess
import sys
import zipfile
from shutil import copytree, ignore_patterns

import pytest

from adaptpp.cli.main import main
from helpers import ROOT, command, history_in

WRONG_SIGN = """
from ufl import div, dx, sin
from adaptpp import Case, Equation, Shape

class Wrong(Equation):
    def form(self, q, u, p, v):
        return self.constitutive(q, u, p) - div(q) * v * dx

case = Case(Wrong(), Shape("square"), exact=lambda x: sin(x[0]), source=lambda x: sin(x[0]))
"""


def test_run_prints_levels_and_never_reuses_a_folder(tmp_path):
    for folder in ("lshape", "lshape-2"):
        done = command("run", "lshape", "--levels", 2, "--probe", "0.5,0.5", cwd=tmp_path)
        assert (done.returncode, done.stderr) == (0, "")
        assert "guaranteed" in done.stdout and "rate" in done.stdout
        assert history_in(tmp_path / "runs" / folder)["nu_at_1"][1] == pytest.approx(
            2 ** (-1 / 3), abs=5e-3
        )
    picture = tmp_path / "runs/lshape/solution.png"
    picture.unlink()
    assert command("plot", picture.parent).returncode == 0
    assert picture.read_bytes().startswith(b"\x89PNG")


def test_the_last_lines_lead_with_the_goals_and_name_the_sides(tmp_path, capsys):
    """u = 1 - 2x, which the first mesh holds exactly."""
    (tmp_path / "slab.toml").write_text(
        """equation = "poisson"\nmesh = { shape = "square" }\nprobes = [[0.5, 0.3], [0.25, 0.3]]
        boundary = { left = { value = 1 }, right = { value = -1 }, "*" = { flux = 0 } }
        goals = { loss = { flow = "right" } }"""
    )
    folder = tmp_path / "out"
    assert main(["run", f"{tmp_path}/slab.toml", "--goal-tol=1e-3", f"--output={folder}"]) == 0
    goal, verdict, _, *readings, last = capsys.readouterr().out.splitlines()[-11:]
    assert goal.startswith("loss = 2.0") and "met" in verdict and "flux error" not in verdict
    assert [line.strip() for line in readings] == [
        "flow left = -2",
        "flow right = 2",
        "flow bottom = 0",
        "flow top = 0",
        "flow total = 0",
        "value at (0.5, 0.3) = 0",
        "value at (0.25, 0.3) = 0.5",
    ]
    assert str(folder) in last and "flux_1" in history_in(folder)


def test_a_missed_tolerance_has_its_own_status(tmp_path):
    done = command("run", "lshape", "--tol", 1e-6, "--levels", 1, "--output", tmp_path)
    assert done.returncode == 3 and "missed" in done.stdout


@pytest.mark.parametrize(
    "arguments",
    [
        "",
        "run",
        "run lshape --degree 0",
        "run lshape --theta 2",
        "run lshape --theta 0.3 --uniform",
        "run lshape --family P1",
        "run lshape --wall-time soon",
        "run lshape --level 3",
    ],
)
def test_bad_options_get_one_line(arguments, capsys):
    assert main(arguments.split()) == 2
    assert len(capsys.readouterr().err.splitlines()) == 1


def test_a_misspelt_case_gets_the_nearest():
    done = command("run", "lshap")
    assert done.returncode == 2 and len(done.stderr.splitlines()) == 1
    assert "Did you mean 'lshape'" in done.stderr


def test_list():
    assert {"poisson", "advection_diffusion", "reaction", "fichera"} < set(
        command("list").stdout.split()
    )


def test_without_firedrake_there_is_help_and_advice():
    """-S hides every installed package."""
    bare = [sys.executable, "-S", "-m", "adaptpp"]
    assert (
        b"--resume"
        in subprocess.run(
            [*bare, "run", "--help"], capture_output=True, cwd=ROOT, check=True
        ).stdout
    )
    done = subprocess.run([*bare, "run", "lshape"], capture_output=True, cwd=ROOT)
    assert done.returncode == 2 and b"make setup" in done.stderr


def test_check_passes_a_good_plugin_and_fails_a_wrong_sign(tmp_path):
    good = command("check", f"{ROOT}/examples/cubic_plugin/cubic.py:Cubic", "--degree", 2)
    assert good.returncode == 0 and "PASSED" in good.stdout
    (tmp_path / "wrong.py").write_text(WRONG_SIGN)
    bad = command("check", tmp_path / "wrong.py")
    assert bad.returncode == 1 and "Check the signs" in bad.stdout


def test_the_wheel_holds_every_module_under_one_name(tmp_path):
    source = copytree(
        ROOT,
        tmp_path / "source",
        ignore=ignore_patterns(".*", "build", "*.egg-info", "results", "runs"),
    )
    build = [
        sys.executable,
        "-m",
        "pip",
        "wheel",
        "-q",
        "--no-deps",
        "--no-build-isolation",
        "-w",
        tmp_path,
        source,
    ]
    subprocess.run(build, check=True, capture_output=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        packed = {name for name in wheel.namelist() if name.endswith(".py")}
    library = {str(path.relative_to(ROOT)) for path in ROOT.glob("adaptpp/**/*.py")}
    assert packed == library | {
        f"adaptpp/problems/{path.name}" for path in ROOT.glob("problems/*.py")
    }
