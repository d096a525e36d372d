import firedrake as fd
import meshio
import numpy as np
import pytest

from adaptpp import Dirichlet, Flux, InputError, Shape
from adaptpp.method.refine import marked_plex, refine
from adaptpp.readers.domains import load_domain
from helpers import ROOT, gmsh_text, problem_on

PLATE = ROOT / "examples/plate.msh"
CORNERS = [(0, 0), (2, 0), (2, 1), (0, 1)]
TRIANGLES = [(2, 7, 1, 2, 3), (2, 8, 1, 4, 3)]  # one of each orientation
TWO_GROUPS_ON_A_CURVE = """$MeshFormat\n4.1 0 8\n$EndMeshFormat
$Entities\n0 1 1 0\n1 0 0 0 2 0 0 2 5 6 0\n1 0 0 0 2 1 0 0 0\n$EndEntities
$Nodes\n1 4 10 40\n2 1 0 4\n40\n10\n20\n30\n0 1 0\n0 0 0\n2 0 0\n2 1 0\n$EndNodes
$Elements\n2 3 1 3\n1 1 1 1\n1 10 20\n2 1 2 2\n2 10 20 30\n3 10 30 40\n$EndElements
"""


def measures(domain):
    """Of each material, and of each group of facets. An inner facet counts from both its sides."""
    cells, labels = domain.geometry.cells, domain.facet_labels.ravel()
    facets = domain.geometry.facets(np.ones_like(domain.exterior)).measures
    found = {"all": cells.measures.sum(), "rim": facets[domain.exterior.ravel()].sum()}
    for tags, sizes, values in (
        (domain.materials, cells.measures, domain.cell_labels),
        (domain.boundaries, facets, labels),
    ):
        found |= {
            tags.title(group): sizes[tags.members(group, values)].sum() for group in tags.values
        }
    return found


def assert_measures(source, expected):
    domain = load_domain(source)
    refined = domain.with_plex(
        refine(marked_plex(domain, np.arange(domain.geometry.count) % 2 == 0))
    )
    assert refined.cell_count > domain.cell_count
    assert measures(domain) == pytest.approx(expected)
    assert measures(refined) == pytest.approx(expected)


@pytest.fixture
def write(tmp_path):
    def written(text):
        (tmp_path / "mesh.msh").write_bytes(text if isinstance(text, bytes) else text.encode())
        return tmp_path / "mesh.msh"

    return written


def test_overlapping_groups_inner_tags_and_unused_nodes(write):
    lines = [
        (1, 1, 1, 2),
        (1, 300, 1, 2),
        (1, 300, 2, 3),
        (1, 9, 1, 3),
        (15, 4, 5),
        (2, 10, 1, 2, 3),
    ]
    path = write(
        gmsh_text([*CORNERS, (9, 9)], TRIANGLES + lines, [(1, 300, "wall"), (2, 7, "rock")])
    )
    assert_measures(
        path, {"all": 2, "rim": 6, "rock": 1, "8": 1, "10": 1, "1": 2, "wall": 3, "9": 2 * 5**0.5}
    )
    drain, _ = problem_on(path, boundary={9: Dirichlet(0), "*": Flux(0)}).conditions
    assert drain.facets.measures == pytest.approx([5**0.5] * 2)


def test_format_4_keeps_every_group_of_an_entity(write):
    assert_measures(write(TWO_GROUPS_ON_A_CURVE), {"all": 2, "rim": 6, "5": 2, "6": 2})


def test_map_coordinates_without_groups_as_windows_saves_them(write):
    text = gmsh_text(np.add(CORNERS, (6e5, 5e6)), [(2, 0, *nodes) for _, _, *nodes in TRIANGLES])
    assert_measures(
        write(b"\xef\xbb\xbf" + text.replace("\n", "\r\n").encode()), {"all": 2, "rim": 6}
    )


@pytest.mark.parametrize(
    ("file_format", "binary"), [("gmsh22", False), ("gmsh22", True), ("gmsh", True), ("vtu", True)]
)
def test_the_same_mesh_in_other_formats(tmp_path, file_format, binary):
    path, mesh = (
        tmp_path / ("plate.vtu" if file_format == "vtu" else "plate.msh"),
        meshio.read(PLATE),
    )
    expected = {"steel": 1.6125, "air": 0.3875, "cold": 1, "top": 2}
    if file_format == "vtu":
        mesh.cell_sets, expected = {}, dict(zip("1234", expected.values(), strict=True))
    meshio.write(path, mesh, file_format, binary=binary)
    assert_measures(path, {"all": 2, "rim": 6, **expected})


def test_tetrahedra_of_either_orientation(write):
    points = [(0, 0, 0), (1, 0, 0), (0, 1, 0), (0, 0, 1), (0, 0, -1)]
    path = write(gmsh_text(points, [(4, 1, 1, 2, 3, 4), (4, 2, 1, 2, 3, 5), (2, 3, 1, 2, 4)]))
    assert_measures(path, {"all": 1 / 3, "rim": 2 + 3**0.5, "1": 1 / 6, "2": 1 / 6, "3": 0.5})


def test_built_in_shapes():
    assert_measures(
        Shape("lshape", 1), {"all": 3, "rim": 8, "1": 1, "2": 2, "3": 1, "4": 2, "5": 2}
    )
    sides = {"1": 4, "2": 3, "3": 4, "4": 3, "5": 4, "6": 3, "7": 3}
    assert_measures(Shape("fichera", 1), {"all": 7, "rim": 24, **sides})


@pytest.mark.parametrize(
    ("size", "message"),
    [((1, 1e-14), "degenerate"), ((1e-200, 1e-200), "degenerate"), ((1e200, 1e200), "beyond")],
)
def test_a_shape_of_an_absurd_size_is_refused(size, message):
    with pytest.raises(InputError, match=message):
        load_domain(Shape("square", size=size))


def test_periodicity_is_dropped_with_a_warning(write):
    with pytest.warns(UserWarning, match="periodicity"):
        load_domain(write(gmsh_text(CORNERS, TRIANGLES, extra="$Periodic\n0\n$EndPeriodic\n")))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (gmsh_text(CORNERS, [(3, 1, 1, 2, 3, 4)]), "quadrilateral"),
        (gmsh_text([(x, y, x) for x, y in CORNERS], TRIANGLES), "surface in 3D"),
        (gmsh_text([(0, 0), (1, 1), (2, 2), (0, 1)], TRIANGLES), "degenerate cell"),
        (gmsh_text([(0, "nan"), *CORNERS[1:]], TRIANGLES), "not finite"),
        (gmsh_text(CORNERS[:3], TRIANGLES), "not listed"),
        (gmsh_text([*CORNERS, (3, 0)], [*TRIANGLES, (2, 7, 1, 3, 5)]), "more than two cells"),
        (gmsh_text(CORNERS, [(1, 1, 1, 2)]), "no triangles"),
        (gmsh_text(CORNERS, TRIANGLES).replace("2.2", "3.0"), "format 3.0"),
        (gmsh_text(CORNERS, TRIANGLES).replace("$Elements\n2", "$Elements\n3"), "truncated"),
        ("", "no Gmsh mesh"),
    ],
)
def test_files_that_are_refused(write, text, message):
    with pytest.raises(InputError, match=message):
        load_domain(write(text))


def test_every_truncation_is_refused(write):
    for length in range(0, len(TWO_GROUPS_ON_A_CURVE) - 1, 3):
        with pytest.raises(InputError, match="truncated"):
            load_domain(write(TWO_GROUPS_ON_A_CURVE[:length]))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: fd.UnitSquareMesh(2, 2, quadrilateral=True), "quadrilateral"),
        (lambda: fd.UnitIcosahedralSphereMesh(0), "surface"),
    ],
)
def test_firedrake_meshes_that_are_refused(make, message):
    with pytest.raises(InputError, match=message):
        load_domain(make)
