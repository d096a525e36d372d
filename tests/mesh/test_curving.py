"""Curved cells from files and from Firedrake, against Gmsh's own Jacobians and exact areas."""

import firedrake as fd
import gmsh
import meshio
import numpy as np
import pytest
from round_cases import script

from adaptpp import InputError, MeshFile, Shape, info
from adaptpp.backend.parallel import total
from adaptpp.mesh.measures import measures
from adaptpp.mesh.polygons import faceted_curve
from adaptpp.method.refine import marked_plex, refine
from adaptpp.readers import mesh_files
from adaptpp.readers.domains import load_domain
from adaptpp.readers.formats import gmsh_elements
from helpers import ROOT, gmsh_text

BULGING = [(0, 0), (1, 0), (0, 1), (0.5, -0.1), (0.5, 0.5), (0, 0.5)]


@pytest.fixture
def mesher():
    gmsh.initialize(interruptible=False)
    gmsh.option.setNumber("General.Terminal", 0)
    yield gmsh.model.mesh
    gmsh.finalize()


def meshed(folder, name, order, **options):
    gmsh.open(str(script(folder, name).path))
    for option, value in {"ElementOrder": order, **options}.items():
        gmsh.option.setNumber(f"Mesh.{option}", value)
    gmsh.model.mesh.generate(gmsh.model.getDimension())
    gmsh.write(str(folder / "a.msh"))
    return folder / "a.msh"


def test_the_nodes_of_every_type_are_where_gmsh_has_them(mesher):
    for table in (gmsh_elements.COMPLETE, gmsh_elements.INCOMPLETE):
        for dimension in (2, 3):
            for order, number in enumerate(table[dimension], start=1):
                expected = mesher.getElementProperties(number)[4].reshape(-1, dimension)
                found = gmsh_elements.element_type(number).lattice[:, 1:] / order
                np.testing.assert_allclose(found, expected, atol=1e-14)


@pytest.mark.parametrize(
    ("name", "order", "options"),
    [
        *(("annulus", order, {}) for order in (2, 5, 8)),
        ("annulus", 4, {"SecondOrderIncomplete": 1, "MshFileVersion": 2.2, "Binary": 1}),
        *(("octant", order, {"MeshSizeMax": 0.3}) for order in (2, 4)),
    ],
)
def test_volumes_and_jacobians_are_gmshs(mesher, tmp_path, name, order, options):
    domain = load_domain(meshed(tmp_path, name, order, **options))
    (number,) = mesher.getElementTypes(domain.geometry.dimension)
    points, weights = mesher.getIntegrationPoints(number, f"CompositeGauss{3 * order}")
    determinants = np.abs(mesher.getJacobians(number, points)[1].reshape(-1, len(weights)))
    volumes = measures(domain, domain.geometry.cells)
    np.testing.assert_allclose(np.sort(volumes), np.sort(determinants @ weights), rtol=1e-8)
    if not options.get("SecondOrderIncomplete"):
        means = determinants @ weights / weights.sum()
        sampled = (determinants.min(axis=1) / means).min()
        bent = domain.map.bent
        proved = (domain.map.least_volumes * (domain.geometry.cells.measures / volumes)[bent]).min()
        assert 0.5 * sampled < proved <= sampled


def test_a_cell_that_is_inverted_between_its_nodes_is_refused(tmp_path):
    """The determinant is positive at all six nodes, and negative on the first edge."""
    points = np.array([(0, 0), (1, 0), (0, 1), (0, 0), (0.5, 0.5), (0, 0)], dtype=float)
    nodes = np.array([(0, 0), (1, 0), (0, 1), (0.5, 0), (0.5, 0.5), (0, 0.5)])
    between = np.column_stack([np.linspace(0, 1, 50), np.zeros(50)])

    def determinants(at):
        def monomials(x, y):
            return np.column_stack([x**0, x, y, x * x, x * y, y * y])

        x, y, fit = *at.T, np.linalg.solve(monomials(*nodes.T), points)
        slopes = (monomials(x + 1e-20j, y) @ fit, monomials(x, y + 1e-20j) @ fit)
        return np.linalg.det(np.stack(slopes, axis=1).imag * 1e20)

    generator = np.random.default_rng(0)
    while not determinants(nodes).min() > 0 > determinants(between).min():
        points[3:] = nodes[3:] + generator.normal(0, 0.4, (3, 2))
    (tmp_path / "a.msh").write_text(gmsh_text(points, [(9, 0, 1, 2, 3, 4, 5, 6)]))
    with pytest.raises(InputError, match="is inverted"):
        load_domain(tmp_path / "a.msh")


def test_neighbours_must_bend_their_side_alike(tmp_path):
    points = [*BULGING, (1, 1), (1, 0.5), (0.5, 1), (0.55, 0.55)]
    cells = [(9, 0, 1, 2, 3, 4, 5, 6), (9, 0, 2, 7, 3, 8, 9, 10)]
    (tmp_path / "a.msh").write_text(gmsh_text(points, cells))
    with pytest.raises(InputError, match="common side differently"):
        load_domain(tmp_path / "a.msh")


@pytest.mark.parametrize("nodes", [range(6), (0, 1, 2, 4, 5, 3)])
def test_quadratic_cells_of_other_formats(tmp_path, nodes):
    """A parabola adds two thirds of its base times its height."""
    points = np.pad(BULGING, ((0, 0), (0, 1)))
    meshio.write(tmp_path / "a.vtu", meshio.Mesh(points, [("triangle6", [list(nodes)])]))
    assert info(tmp_path / "a.vtu").volume == pytest.approx(0.5 + 0.2 / 3)


def bent_square(family="CG"):
    """The unit square under (x, y (1 + x^2)), whose area is 4/3."""
    square = fd.UnitSquareMesh(7, 6)
    x, y = fd.SpatialCoordinate(square)
    space = fd.VectorFunctionSpace(square, family, 3)
    return fd.Mesh(fd.Function(space).interpolate(fd.as_vector([x, y * (1 + x * x)])))


@pytest.mark.mpi
@pytest.mark.parallel([1, 2])
def test_the_map_follows_refinement_and_rebalancing():
    for family in ("CG", "DG"):
        domain = load_domain(bent_square(family))
        for _ in range(3):
            marked = domain.geometry.vertices[:, :, 0].mean(axis=1) > 0.7
            domain = domain.with_plex(refine(marked_plex(domain, marked)))
        area = total(domain.mesh.comm, measures(domain, domain.geometry.cells))
        assert area == pytest.approx(4 / 3, rel=1e-12)
        x, y = domain.positions((1 - np.eye(3)) / 2)[domain.facet_labels == 4].T
        np.testing.assert_allclose(y, 1 + x * x, atol=1e-13)


@pytest.mark.parametrize("name", ["annulus", "octant"])
def test_a_first_order_mesh_of_a_curve_is_noticed(mesher, tmp_path, name):
    point = faceted_curve(load_domain(meshed(tmp_path, name, 1)))
    assert abs(np.linalg.norm(point) - 0.75) == pytest.approx(0.25)


@pytest.mark.parametrize("mesh", [Shape("fichera", 2), ROOT / "examples/plate.msh"])
def test_a_polygon_that_is_meant_is_not(mesh):
    assert faceted_curve(load_domain(mesh)) is None


def test_straight_cells_of_a_high_order_need_no_map(mesher, tmp_path):
    gmsh.open(str(ROOT / "examples/plate.geo"))
    mesher.generate(2)
    mesher.setOrder(4)
    gmsh.write(str(tmp_path / "a.msh"))
    assert load_domain(tmp_path / "a.msh").curved is None
    assert mesh_files.read(MeshFile(ROOT / "examples/plate.geo")).curved is None
