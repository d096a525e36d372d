"""The ParaView files, as VTK itself reads them."""

from dataclasses import dataclass

import firedrake as fd
import numpy as np
import pytest
import ufl
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkCommonDataModel import vtkLagrangeTetra, vtkLagrangeTriangle
from vtkmodules.vtkFiltersParallel import vtkIntegrateAttributes
from vtkmodules.vtkIOXML import vtkXMLPUnstructuredGridReader

from adaptpp import Case, InputError, Shape, adapt
from adaptpp.output.piece import lattice
from adaptpp.problems import Poisson
from helpers import SQUARE, command


def read(folder):
    reader = vtkXMLPUnstructuredGridReader()
    reader.SetFileName(str(max(folder.glob("fields/*.pvtu"))))
    reader.Update()
    return reader.GetOutput()


def point_data(grid):
    data = grid.GetPointData()
    arrays = map(data.GetArray, range(data.GetNumberOfArrays()))
    return {array.GetName(): vtk_to_numpy(array) for array in arrays}


def integrals(grid):
    """The measure, and the integral of nu_h on VTK's linear subdivision of each cell."""
    integrator = vtkIntegrateAttributes()
    integrator.SetInputData(grid)
    integrator.Update()
    sums = integrator.GetOutput()
    return sums.GetCellData().GetArray("Volume").GetValue(0), point_data(sums)["nu"][0]


def with_outputs(outputs):
    """A case whose u = x^2 - 3xy is met exactly by nu_h."""

    @dataclass(frozen=True)
    class Plugin(Poisson):
        def outputs(self, q, u):
            return outputs(q, u)

    return Case(Plugin(), SQUARE, exact=lambda x: x[0] ** 2 - 3 * x[0] * x[1])


def test_vtk_integrates_the_volume_and_nu_in_3d(tmp_path):
    case = Case(Poisson(), Shape("cube", 2), exact=lambda x: 1 + x[0] + 2 * x[1] + 3 * x[2])
    adapt(case, levels=2, uniform=True, output=tmp_path)
    assert integrals(read(tmp_path)) == pytest.approx((1, 4))


def test_vtk_interpolates_nu_inside_mirrored_and_other_cells(tmp_path):
    result = adapt("fichera", levels=2, output=tmp_path)
    grid, centre = read(tmp_path), [0.1, 0.2, 0.3]
    nu, points = point_data(grid)["nu"], vtk_to_numpy(grid.GetPoints().GetData())
    mean = 0
    rule = 0.1381966011250105 + 0.4472135954999579 * np.eye(4)[:, 1:]  # of degree 2
    for index in range(grid.GetNumberOfCells()):
        cell = grid.GetCell(index)
        nodes, weights = [cell.GetPointId(i) for i in range(10)], np.empty(10)
        edges = points[nodes[1:4]] - points[nodes[0]]
        cell.InterpolateFunctions(centre, weights)
        np.testing.assert_allclose(weights @ points[nodes], points[nodes[0]] + centre @ edges)
        for point in rule:
            cell.InterpolateFunctions(point, weights)
            mean += weights @ nu[nodes] * np.linalg.det(edges) / 24
    assert mean == pytest.approx(fd.assemble(result.nu * fd.dx))
    assert integrals(grid)[0] == pytest.approx(7)


@pytest.mark.mpi
def test_vtk_joins_the_pieces_of_several_ranks(tmp_path):
    done = command("run", "fichera", "--levels", 2, "--output", tmp_path / "two", ranks=2)
    assert done.returncode == 0, done.stderr
    adapt("fichera", levels=2, output=tmp_path / "one")
    volume, nu = integrals(read(tmp_path / "two"))
    assert volume == pytest.approx(7)
    assert nu == pytest.approx(integrals(read(tmp_path / "one"))[1], rel=1e-2)


@pytest.mark.parametrize(("kind", "dimension"), [(vtkLagrangeTriangle, 2), (vtkLagrangeTetra, 3)])
@pytest.mark.parametrize("degree", range(2, 10))
def test_the_nodes_are_in_the_order_of_vtk(kind, dimension, degree):
    nodes = lattice(dimension, degree)
    cell = kind()
    cell.GetPointIds().SetNumberOfIds(len(nodes))
    cell.GetPoints().SetNumberOfPoints(len(nodes))
    cell.Initialize()
    expected = np.reshape(cell.GetParametricCoords(), (-1, 3))[:, :dimension]
    np.testing.assert_allclose(nodes[:, 1:] / degree, expected, atol=1e-12)


def test_outputs_of_any_name_and_kind_arrive(tmp_path):
    names = ["heat & <mass>", '"d\u00e9bit" \u03bd', "&amp;"]

    def outputs(q, u):
        return dict.fromkeys(names, 2 * u) | {
            "nu": 0.3,
            "nu_output": np.float32(4),
            "zero": 0,
            "pair": (u, 1),
            "array": np.eye(2),
            "hessian": ufl.grad(ufl.grad(u)),
            "third": ufl.div(ufl.grad(u**2)).dx(0),
            "flux": ufl.grad(ufl.div(u * q)),
        }

    with pytest.warns(UserWarning, match="written as nu_output_output"):
        adapt(with_outputs(outputs), levels=1, output=tmp_path)
    grid = read(tmp_path)
    x, y, _ = vtk_to_numpy(grid.GetPoints().GetData()).T
    u, one = x**2 - 3 * x * y, np.ones_like(x)
    expected = dict.fromkeys(names, 2 * u) | {
        "nu": u,
        "nu_output_output": 0.3,
        "nu_output": 4,
        "zero": 0,
        "pair": np.transpose([u, one, 0 * x]),
        "array": np.outer(one, [1, 0, 0, 0, 1, 0, 0, 0, 0]),
        "hessian": np.outer(one, [2, -3, 0, -3, 0, 0, 0, 0, 0]),
        "third": 60 * x - 36 * y,
        "flux": np.transpose([18 * y - 30 * x, 18 * x - 18 * y, 0 * x]),
    }
    found = point_data(grid)
    for name, values in expected.items():
        np.testing.assert_allclose(found[name], values, atol=1e-8, err_msg=name)


@pytest.mark.parametrize(
    ("outputs", "message"),
    [
        (lambda q, u: [u], "must return a dict"),
        (lambda q, u: {1: u}, "printable text"),
        (lambda q, u: {"a\nb": u}, "printable text"),
        (lambda q, u: {"a": "u"}, "is no field"),
        (lambda q, u: {"a": None}, "is no field"),
        (lambda q, u: {"a": (u, q)}, "is no field"),
        (lambda q, u: {"a": u * ufl.dx}, "is no field"),
        (lambda q, u: {"a": ufl.jump(u)}, "inside a cell"),
        (lambda q, u: {"a": ufl.FacetNormal(u.function_space().mesh())}, "inside a cell"),
        (lambda q, u: {"a": ufl.SpatialCoordinate(fd.UnitSquareMesh(1, 1))}, "another mesh"),
    ],
)
def test_bad_outputs_are_refused_before_the_solve(tmp_path, monkeypatch, outputs, message):
    monkeypatch.delattr("adaptpp.loop.solve")
    with pytest.raises(InputError, match=message):
        adapt(with_outputs(outputs), output=tmp_path)
