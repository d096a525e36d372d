"""`adaptpp check` on plugins with other flux laws."""

import pytest

from adaptpp.case.options import Options
from adaptpp.cli.check import PASSED, WRONG_FLUX, check
from helpers import ROOT

PLUGINS = (ROOT / "tests/user_plugins.py").as_posix()
# u = (x^2, y^2) with mu = 1 and lam = 10 has q = -(grad u + 11 div u I).
STRETCHED = """
exact = ["x^2", "y^2"]
exact_flux = [["-24 * x - 22 * y", 0], [0, "-22 * x - 24 * y"]]
source = [-24, -24]
"""
GRAVITY = """
exact = "sin(x + y)"
exact_flux = ["-cos(x + y)", "-cos(x + y) - 1"]
source = "2 * sin(x + y)"
"""
VTK = """# vtk DataFile Version 3.0
two triangles
ASCII
DATASET UNSTRUCTURED_GRID
POINTS 4 double
0 0 0 1 0 0 1 1 0 0 1 0
CELLS 2 8
3 0 1 2 3 0 2 3
CELL_TYPES 2
5 5
CELL_DATA 2
SCALARS perm double
LOOKUP_TABLE default
0.5 20.5
"""


@pytest.fixture
def report(tmp_path):
    def of(plugin, data="", mesh='{ shape = "square", n = 2 }'):
        name = plugin if plugin.islower() else f"{PLUGINS}:{plugin}"
        (tmp_path / "case.toml").write_text(f'equation = "{name}"\nmesh = {mesh}\n{data}')
        return check(str(tmp_path / "case.toml"), Options())

    return of


@pytest.mark.parametrize(
    ("plugin", "data"), [("Gravity", GRAVITY), ("Elasticity", STRETCHED)], ids=["gravity", "vector"]
)
def test_a_correct_law_passes(report, plugin, data):
    passed, text = report(plugin, data)
    assert passed and text.endswith(PASSED)


def test_a_wrong_trace_term_fails(report):
    passed, text = report("WrongElasticity", STRETCHED)
    assert not passed and WRONG_FLUX in text


def test_cell_data_become_a_number(report, tmp_path):
    (tmp_path / "two.vtk").write_text(VTK)
    from_file = report("poisson", '[coefficients]\ndiffusion = { cell_data = "perm" }', '"two.vtk"')
    assert from_file[0] and from_file == report("poisson", "[coefficients]\ndiffusion = 10.5")
