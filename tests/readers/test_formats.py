"""One mesh in every format: the strip (0, 2) x (0, 1), with a material in each half."""

import gzip
import io
import re

import h5py
import meshio
import netCDF4
import numpy as np
import pytest

from adaptpp import Case, Dirichlet, Flow, Flux, InputError, MeshFile, adapt, info
from adaptpp.problems import Poisson
from adaptpp.readers import mesh_files
from adaptpp.readers.domains import load_domain
from helpers import gmsh_text

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

POINTS = np.array([(0, 0, 0), (1, 0, 0), (2, 0, 0), (0, 1, 0), (1, 1, 0), (2, 1, 0)], float)
CELLS = np.array([(0, 1, 4), (0, 4, 3), (1, 2, 5), (1, 5, 4)])
EDGES = np.array([(0, 3), (2, 5), (0, 1), (1, 2)])
LEFT, RIGHT = [1, 1 / 2, 1 / 2], [1, 3 / 2, 1 / 2]
WEST, EAST, SOUTH = [1, 0, 1 / 2], [1, 2, 1 / 2], [2, 1, 0]
TETRAHEDRON = np.vstack([np.zeros(3), np.diag([1.0, 2, 3])])


def rows(table, start=None, separator=" "):
    numbers = [] if start is None else [np.arange(len(table)) + start]
    table = np.column_stack([*numbers, table])
    return "".join(separator.join(f"{x:g}" for x in row) + "\n" for row in table)


def groups(source):
    """The measure and centre of each material, and of each tag on the boundary."""
    domain = load_domain(source)
    rim = domain.geometry.facets(domain.exterior), domain.facet_labels[domain.exterior]
    found = []
    for tags, simplices, labels in (
        (domain.materials, domain.geometry.cells, domain.cell_labels),
        (domain.boundaries, *rim),
    ):
        found.append({})
        for group in tags.values:
            if len(own := simplices[tags.members(group, labels)]):
                centre = np.average(own.vertices.mean(axis=1), 0, own.measures)
                found[-1][tags.title(group)] = pytest.approx([own.measures.sum(), *centre])
    return found


@pytest.fixture
def write(tmp_path):
    def written(name, text):
        (tmp_path / name).write_bytes(text if isinstance(text, bytes) else text.encode())
        return tmp_path / name

    return written


def strip(**arrays):
    data = {name: [np.array(values[:4]), np.array(values[4:])] for name, values in arrays.items()}
    return meshio.Mesh(POINTS, [("triangle", CELLS), ("line", EDGES)], cell_data=data)


@pytest.mark.parametrize(
    ("name", "array"),
    [
        *(("a.vtu", "MaterialIDs"), ("a.vtk", "mat_id"), ("a.xdmf", "name_to_read")),
        *(("a.mesh", "medit:ref"), ("a.meshb", "medit:ref"), ("a.vtu", "zone")),
    ],
)
def test_zero_and_negative_numbers_are_groups(tmp_path, name, array):
    strip(**{array: [0, 0, -1, -1, -1, 1, 0, 0]}).write(tmp_path / name)
    assert groups(tmp_path / name) == [
        {"0": LEFT, "-1": RIGHT},
        {"-1": WEST, "1": EAST, "0": SOUTH},
    ]


def test_the_user_names_one_of_several_arrays(tmp_path):
    path = tmp_path / "a.vtu"
    strip(rock=[1, 1, 2, 2, 0, 0, 0, 0], side=[0, 0, 0, 0, 3, 4, 5, 5], k=[0.5] * 8).write(path)
    with pytest.warns(UserWarning, match="'rock', 'side' could each be"):
        assert groups(path) == [{}, {}]
    named = MeshFile(path, materials="rock", boundaries="side")
    assert groups(named) == [{"1": LEFT, "2": RIGHT}, {"3": WEST, "4": EAST, "5": SOUTH}]
    for name, message in (("rocks", "Did you mean 'rock'"), ("k", "whole numbers")):
        with pytest.raises(InputError, match=message):
            load_domain(MeshFile(path, materials=name))


def vtu(*pieces):
    def array(name, kind, values, more=""):
        return f'<DataArray Name="{name}" type="{kind}" {more}>{rows(values)}</DataArray>'

    text = "".join(
        f'<Piece NumberOfPoints="{len(points)}" NumberOfCells="{len(cells)}"><Points>'
        + array("x", "Float64", points, 'NumberOfComponents="3"')
        + f"</Points><Cells>{array('connectivity', 'Int64', cells)}"
        + array("offsets", "Int64", 3 * np.arange(1, len(cells) + 1))
        + f"{array('types', 'UInt8', [5] * len(cells))}</Cells><CellData>"
        + array("MaterialIDs", "Int32", materials)
        + f"{array('vtkGhostType', 'UInt8', ghosts)}</CellData></Piece>"
        for points, cells, materials, ghosts in pieces
    )
    grid = f"<UnstructuredGrid>{text}</UnstructuredGrid>"
    return f'<VTKFile type="UnstructuredGrid" version="2.2">{grid}</VTKFile>'


def test_the_pieces_of_a_vtu_file_are_joined_without_their_ghosts(write):
    left = POINTS, CELLS[[0, 1, 3]], [1, 1, 9], [0, 0, 1]
    right = POINTS[::-1], 5 - CELLS[2:], [2, 2], [0, 0]
    write("0.vtu", vtu(left)), write("1.vtu", vtu(right))
    index = '<VTKFile><Grid><Piece Source="0.vtu"/><Piece Source="1.vtu"/></Grid></VTKFile>'
    for path in (write("a.vtu", vtu(left, right)), write("a.pvtu", index)):
        assert groups(path)[0] == {"1": LEFT, "2": RIGHT}
        assert info(path).boundary_measure == pytest.approx(6)


def xdmf():
    def item(values, kind="Int"):
        size = " ".join(map(str, np.shape(values)))
        return f'<DataItem Dimensions="{size}" NumberType="{kind}">{rows(values)}</DataItem>'

    def tags(name, kind, cells, values):
        return (
            f'<Grid Name="{name}"><xi:include xpointer="xpointer(/Xdmf/Domain/Grid/Geometry)"/>'
            f'<Topology TopologyType="{kind}">{item(cells)}</Topology>'
            f'<Attribute Name="{name}" Center="Cell">{item(values)}</Attribute></Grid>'
        )

    return (
        '<Xdmf Version="3.0" xmlns:xi="https://www.w3.org/2001/XInclude"><Domain><Grid Name="mesh">'
        f'<Topology TopologyType="Triangle">{item(CELLS)}</Topology>'
        f'<Geometry GeometryType="XY">{item(POINTS[:, :2], "Float")}</Geometry></Grid>'
        + tags("ct", "Triangle", CELLS[::-1], [2, 2, 1, 1])
        + tags("ft", "PolyLine", EDGES, [3, 4, 5, 5])
        + "</Domain></Xdmf>"
    )


def dolfin(inner=""):
    vertices = "".join(
        f'<vertex index="{i}" x="{x}" y="{y}"/>' for i, (x, y, _) in enumerate(POINTS)
    )
    cells = "".join(
        f'<triangle index="{i}" v0="{a}" v1="{b}" v2="{c}"/>' for i, (a, b, c) in enumerate(CELLS)
    )
    return (
        f'<dolfin><mesh celltype="triangle" dim="2"><vertices size="6">{vertices}</vertices>'
        f'<cells size="4">{cells}</cells>{inner}</mesh></dolfin>'
    )


def collection(dimension, entries):
    values = "".join(
        f'<value cell_index="{c}" local_entity="{e}" value="{v}"/>' for c, e, v in entries
    )
    head = f'type="uint" dim="{dimension}" size="{len(entries)}"'
    return f"<mesh_value_collection {head}>{values}</mesh_value_collection>"


DOMAINS = collection(2, [(0, 0, 1), (1, 0, 1), (2, 0, 2), (3, 0, 2)])
DOMAINS += collection(1, [(1, 2, 3), (2, 0, 4), (0, 2, 5), (2, 2, 5)])
MEDIT = f"""MeshVersionFormatted 2\nDimension\n2\nVertices 6\n{rows(POINTS)}RequiredEdges\n1\n1
Triangles\n4\n{rows(np.c_[CELLS + 1, [1, 1, 2, 2]])}Edges 4
{rows(np.c_[EDGES + 1, [3, 4, 5, 5]])}End
"""
NETGEN = f"""mesh3d\ndimension\n2\ngeomtype\n0\n# a comment\nsurfaceelements\n4
{rows(np.c_[[1] * 4, [1, 1, 2, 2], [[0, 0, 3]] * 4, CELLS + 1])}edgesegmentsgi2\n4
{rows(np.c_[[3, 4, 5, 6], [0] * 4, EDGES + 1])}points\n6\n{rows(POINTS)}materials\n2\n1 soft clay
2 steel\nbcnames\n4\n3\thot\n4\tcold\n5\tbase\n6\tbase\nface_transparencies\n1\n1 1.0\nendmesh
"""
SU2 = f"""% a comment\nNDIME= 2\nNELEM= 4\n{rows(np.c_[[5] * 4, CELLS])}NPOIN= 6
{rows(POINTS[:, :2])}NMARK= 3\nMARKER_TAG= hot\nMARKER_ELEMS= 1\n3 0 3\nMARKER_TAG= 1
MARKER_ELEMS= 1\n3 2 5\nMARKER_TAG= base\nMARKER_ELEMS= 2\n3 0 1\n3 1 2
"""
ABAQUS = f"""*Heading\n** a comment\n*Node, nset=all\n{rows(POINTS[:3, :2], 1, ", ")}*NODE,NSET=ALL
{rows(POINTS[3:, :2], 4, ", ")}*Element, type=DC2D3\n{rows(CELLS[:2] + 1, 11, ", ")}*Element,
 type=CPE3T, elset=b\n{rows(CELLS[2:] + 1, 21, ", ")}*Elset, elset=steel\nB
*Elset, elset="soft clay", generate\n11, 12\n*Nset, nset=hot\n1, 4,\n*Surface, name=cold\n21, S2
*Surface, name=base, type=element\n11, S1\n21, S1
"""
ABAQUS_ASSEMBLY = f"""*Part, name=P\n*Node\n*Include, input=nodes.txt
*Element, type=CPS3
{rows(CELLS + 1, 1, ",")}*Elset, elset=tip\n3, 4\n*Nset, nset=tip\n2, 3, 5, 6\n*End Part
*Assembly\n*Instance, name=A, part=P\n*End Instance\n*Instance, name=B, part=P\n5, 0, 0
5, 0, 0, 5, 0, 1, 90\n*End Instance\n*Nset, nset=foot, instance=B\n1, 4
*Surface, name=free\nA.tip,\n*End Assembly"""
# Small, large and free fields, as Gmsh begins them: without BEGIN BULK.
NASTRAN = """$ a comment\nGRID    1       0       0.00E+000.00E+000.00E+00\nGRID\t2\t\t1.
GRID*   3                               .2+1            0.              *A\n*A      0.
grid,4,,0.,10.-1,0.\nGRID,5,,1.D0,1.\nGRID*,6,,2.,1.\n*,0.
CTRIA3,1,1,1,2,5\nCTRIA3  2       1       1       5       4       45.     0.1
CTRIA3* 3               2               2               3\n*       6\nCTRIA3,4,2,2,6,5
CBAR    5       3       1       4       0.      0.      1.\nCROD,6,4,3,6\nCROD,7,5,1,2
CBEAM,8,5,2,3,0.,0.,1.,,+B\n+B,,,1.\nENDDATA"""
LEGACY = f"""# vtk DataFile Version 5.1\nstrip\nASCII\nDATASET UNSTRUCTURED_GRID\nPOINTS 6 float
{rows(POINTS)}CELLS 5 12\nOFFSETS vtktypeint64\n0 3 6 9 12\nCONNECTIVITY vtktypeint64
{rows(CELLS)}CELL_TYPES 4\n5\n5\n5\n5\nCELL_DATA 4\nFIELD FieldData 1\nmaterial 1 4 int\n1 1 2 2
"""
NUMBERED = [{"1": LEFT, "2": RIGHT}, {"3": WEST, "4": EAST, "5": SOUTH}]
NAMED = [{"soft clay": LEFT, "steel": RIGHT}, {"hot": WEST, "cold": EAST, "base": SOUTH}]
TEXTS = {
    "a.xdmf": (xdmf(), NUMBERED),
    "a.xml": (dolfin(f"<domains>{DOMAINS}</domains>"), NUMBERED),
    "a.mesh": (MEDIT, NUMBERED),
    "a.bdf": (NASTRAN, NUMBERED),
    "a.vtk": (LEGACY, [NUMBERED[0], {}]),
    "a.vol": (NETGEN, [NAMED[0], NAMED[1] | {"5": [1, 1 / 2, 0], "6": [1, 3 / 2, 0]}]),
    "a.su2": (SU2, [{}, {"hot": WEST, "1": EAST, "base": SOUTH}]),
    "a.inp": (ABAQUS, [NAMED[0] | {"b": RIGHT}, NAMED[1]]),
    "a.vtu": (vtu((POINTS, CELLS, [1, 1, 2, 2], [0] * 4)), [NUMBERED[0], {}]),
}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("name", TEXTS)
def test_text_formats_as_windows_saves_them(write, name, encoding):
    text, expected = TEXTS[name]
    assert groups(write(name, text.replace("\n", "\r\n").encode(encoding))) == expected


@pytest.mark.parametrize("name", ["a.xdmf", "a.xml", "a.mesh", "a.vol", "a.su2", "a.vtu"])
def test_a_truncated_file_is_called_so(write, name):
    text = TEXTS[name][0]
    with pytest.raises(InputError, match="it is truncated"):
        mesh_files.read(MeshFile(write(name, text[: len(text) * 3 // 4])))


@pytest.mark.parametrize(
    "edges",
    [
        [(0, 1), (0, 3), (0, 4), (1, 2), (1, 4), (1, 5), (2, 5), (3, 4), (4, 5)],
        [(1, 4), (0, 4), (0, 1), (3, 4), (0, 3), (2, 5), (1, 5), (1, 2), (4, 5)],
    ],
    ids=["by vertices", "as the cells meet them"],
)
def test_dolfin_region_files_in_either_numbering(write, edges):
    def function(dimension, values):
        entries = "".join(f'<entity index="{i}" value="{v}"/>' for i, v in enumerate(values))
        head = f'type="uint" dim="{dimension}" size="{len(values)}"'
        return f"<dolfin><mesh_function {head}>{entries}</mesh_function></dolfin>"

    tags = dict(zip(map(tuple, EDGES.tolist()), [3, 4, 5, 5], strict=True))
    write("a_physical_region.xml", function(2, [1, 1, 2, 2]))
    write("a_facet_region.xml", function(1, [tags.get(edge, 0) for edge in edges]))
    path = write("a.xml.gz", gzip.compress(dolfin().encode()))
    assert groups(path) == [NUMBERED[0], NUMBERED[1] | {"0": [2, 1, 1]}]


def test_med_groups_span_families_and_a_family_may_have_none(tmp_path):
    path, mesh = tmp_path / "a.med", strip(cell_tags=[-1, -2, -3, -3, -4, -5, -6, -7], k=[2.5] * 8)
    mesh.cell_tags = {-1: ["soft clay"], -2: ["soft clay"], -3: ["steel"], -4: ["hot"]}
    mesh.cell_tags |= {-5: ["cold"], -6: ["base"], -7: ["base"], -8: ["unused"]}
    mesh.write(path)
    with h5py.File(path, "r+") as file:
        del file["FAS/mesh/ELEME/FAM_-8_unused/GRO"]
        del next(iter(file["CHA/k"].values()))["MAI.SE2"]
    assert groups(path) == NAMED
    assert info(path).data == {"cell data 'k'": "values 2.5 to 2.5"}
    path.write_bytes(path.read_bytes()[:5000])
    with pytest.raises(InputError, match="it is truncated"):
        load_domain(path)


def test_the_edges_of_newer_netgen_files(write):
    old = f"gi2\n4\n{rows(np.c_[[3, 4, 5, 6], [0] * 4, EDGES + 1])}"
    new = f"gi3\n4\n{rows(np.c_[EDGES + 1, [[-1, -1, 0, 1]] * 4, [2, 3, 4, 5]])}"
    assert old in NETGEN
    assert groups(write("a.vol", NETGEN.replace(old, new))) == TEXTS["a.vol"][1]


def test_binary_legacy_vtk_with_a_plain_int_and_no_last_newline(tmp_path):
    strip(zone=np.array([1, 1, 2, 2, 3, 4, 5, 5], np.int32)).write(path := tmp_path / "a.vtk")
    path.write_bytes(path.read_bytes().replace(b"8 vtktypeint32", b"8 int")[:-1])
    assert groups(path) == NUMBERED


def test_quadratic_abaqus_edges_keep_their_ends(write):
    points = [(0, 0), (2, 0), (0, 2), (1, 0), (1, 1), (0, 1)]
    text = f"*Node\n{rows(points, 1, ',')}*Element, type=CPS6\n1,1,2,3,4,5,6\n"
    found = groups(write("a.inp", text + "*Element, type=T3D3, elset=base\n2,1,4,2\n"))
    assert found == [{}, {"base": SOUTH}]


@pytest.mark.parametrize(
    ("nodes", "length"),
    [("1,5,2,3,7,4", 8), ("1,8,4,2,6,3", 2), ("1,2,3,4,5", 4), ("1,2,3", 5)],
    ids=["long sides", "short sides", "one side and corners", "only corners"],
)
def test_a_node_set_of_quadratic_cells_takes_the_facets_whose_nodes_it_has(write, nodes, length):
    points = [(0, 0), (4, 0), (4, 1), (0, 1), (2, 0), (4, 0.5), (2, 1), (0, 0.5), (2, 0.5)]
    text = f"*Node\n{rows(points, 1, ',')}*Element, type=DC2D6\n1,1,2,3,5,6,9\n2,1,3,4,9,7,8\n"
    found = info(write("a.inp", f"{text}*Nset, nset=faces\n{nodes}\n"))
    assert found.boundaries["faces"] == pytest.approx(length)


@pytest.mark.parametrize("name", ["a.mesh", "a.vtk", "a.vtu", "a.xdmf"])
def test_text_keeps_its_digits_although_it_declares_single_precision(write, name):
    text = TEXTS[name][0].replace("Formatted 2", "Formatted 1").replace("Float64", "Float32")
    points = POINTS + np.array([500000.1, 5000000.1, 0])
    for columns in (3, 2):
        exact = "".join(" ".join(map(str, point)) + "\n" for point in points[:, :columns])
        text = text.replace(rows(POINTS[:, :columns]), exact)
    assert mesh_files.read(MeshFile(write(name, text))).points.tolist() == points[:, :2].tolist()


def test_a_name_of_digits_means_one_tag_in_the_case_and_in_the_history(write):
    cells = [(2, 9, *cell) for cell in CELLS + 1]
    path = write("a.msh", gmsh_text(POINTS, [*cells, (1, 1, 1, 4), (1, 2, 3, 6)], [(1, 2, "1")]))
    boundary = {"number_1": Dirichlet(4), "1": Dirichlet(0), "*": Flux(0)}
    with pytest.warns(UserWarning, match="name of one boundary tag and the number of another"):
        result = adapt(Case(Poisson(), path, boundary=boundary, goals={"q": Flow(1)}), levels=1)
    row = result.history.iloc[-1]
    assert [row["goal_q"], row["flux_1"], row["flux_number_1"]] == pytest.approx([2, 2, -2])


def exodus(path, points, kind, **arrays):
    with netCDF4.Dataset(path, "w", format="NETCDF3_64BIT_OFFSET") as file:
        file.createDimension("num_dim", points.shape[1])
        for name, values in {"coord": points.T, **arrays}.items():
            values = np.array(values)
            if values.dtype.kind == "U":
                values = values.astype("S33").view("S1").reshape(len(values), -1)
            axes = [file.createDimension(f"{name}_{i}", n) for i, n in enumerate(values.shape)]
            variable = file.createVariable(name, str(values.dtype).replace("int64", "i4"), axes)
            variable[:], variable.elem_type = values, kind
    return path


@pytest.mark.parametrize(("axes", "first_side"), [(2, 1), (3, 3)])
def test_exodus_blocks_side_sets_and_node_sets(tmp_path, axes, first_side):
    path = exodus(
        *(tmp_path / "a.exo", POINTS[:, :axes], "TRI3"),
        **{"eb_prop1": [0, 7], "eb_names": ["", "steel"], "ss_prop1": [4, 5]},
        **{"connect1": CELLS[:2] + 1, "connect2": CELLS[2:] + 1, "ns_prop1": [4]},
        **{"elem_ss1": [3], "side_ss1": [first_side + 1], "node_ns1": [1, 4]},
        **{"elem_ss2": [1, 3], "side_ss2": [first_side] * 2},
    )
    assert groups(path) == [{"0": LEFT, "steel": RIGHT}, {"nodeset_4": WEST, "4": EAST, "5": SOUTH}]
    path.write_bytes(path.read_bytes()[:-12])
    with pytest.raises(InputError, match="it is truncated"):
        load_domain(path)


def test_the_faces_of_a_tetrahedron_in_each_numbering(tmp_path, write):
    areas = {"x": 3, "y": 3 / 2, "z": 1, "slope": 7 / 2}
    sides = {f"{key}_ss{n}": [v] for n in range(1, 5) for key, v in (("elem", 1), ("side", n))}
    paths = [
        exodus(
            *(tmp_path / "a.e", TETRAHEDRON, "TETRA"),
            **{"eb_prop1": [1], "connect1": [[1, 2, 3, 4]], "ss_prop1": [1, 2, 3, 4], **sides},
            ss_names=["y", "slope", "x", "z"],
        ),
        write(
            "a.inp",
            f"*Node\n{rows(TETRAHEDRON, 1, ',')}*Element, type=DC3D4\n1,1,2,3,4\n"
            + "".join(
                f"*Surface, name={name}\n1, S{n}\n"
                for n, name in enumerate(["z", "y", "slope", "x"], start=1)
            ),
        ),
    ]
    for path in paths:
        assert info(path).boundaries == pytest.approx(areas)
    write("a.node", f"4 3 0 0\n{rows(TETRAHEDRON, 0)}# by hand\n")
    write("a.face", "2 1\n0 0 1 2 -1\n1 1 2 3 0\n")
    found = info(write("a.ele", "1 4 1\n0 0 1 2 3 -10.0\n"))
    assert found.materials == pytest.approx({"-10": 1})
    assert found.boundaries == pytest.approx({"-1": 1, "0": 7 / 2, "(none)": 9 / 2})


def test_the_tables_of_triangle(write):
    write("a.1.ele", f"4 3 1\n{rows(np.c_[CELLS + 1, [1, 1, 2, 2]], 1)}")
    write("a.1.poly", f"0 2 0 1\n4 1\n{rows(np.c_[EDGES + 1, [3, 4, 5, 5]], 1)}0\n")
    assert groups(write("a.1.node", f"6 2 0 0\n{rows(POINTS[:, :2], 1)}")) == NUMBERED


def test_abaqus_instances_are_placed_and_keep_their_sets(write):
    write("nodes.txt", rows(POINTS[:, :2], 1, ","))
    assert groups(write("a.inp", ABAQUS_ASSEMBLY)) == [
        {"A": [2, 1, 0.5], "A.tip": RIGHT, "B": [2, 4.5, 1], "B.tip": [1, 4.5, 1.5]},
        {"foot": [1, 4.5, 0], "free": [3, 5 / 3, 1 / 2]},
    ]


GMSH = gmsh_text(POINTS, [(2, 1 + i // 2, *cell) for i, cell in enumerate(CELLS + 1)])


def test_gmsh_sections_may_repeat_and_nodes_be_parametric(write):
    text = GMSH.replace("$Elements\n4", "$Elements\n2")
    text = text.replace("\n3 2 2 2", "\n$EndElements\n$Elements\n2\n3 2 2 2")
    text = text.replace("Nodes", "ParametricNodes").replace(" 0.0\n", " 0.0 2 1 0.3 0.4\n")
    assert groups(write("a.msh2", text))[0] == NUMBERED[0]


def test_names_without_elements_are_reported(write):
    path = write("a.msh", GMSH.replace("Names\n0", 'Names\n1\n1 3 "hot"'))
    with pytest.warns(UserWarning, match="'hot' have no elements"):
        domain = load_domain(path)
    with pytest.raises(InputError, match="has no elements"):
        domain.boundaries.find("hot", "boundary tag")


def test_the_warnings_of_meshio_are_passed_on(write):
    with pytest.warns(UserWarning, match="meshio: .*markers"):
        load_domain(write("a.su2", SU2.replace("NMARK= 3", "NMARK= 2")))


def nastran():
    meshio.Mesh(POINTS, [("triangle", CELLS)], {"nastran:ref": [1] * 6}).write(
        text := io.StringIO(), "nastran"
    )
    return text.getvalue()


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        (
            "a.msh",
            re.sub(r"(?m)^(\d) 2 2 (\d) 1", r"\1 2 5 \2 1 2 1 -2", GMSH),
            "only the partition",
        ),
        ("a.msh", GMSH.replace("Names\n0", 'Names\n1\n3 1 "solid"'), "no tetrahedra"),
        ("a.msh", GMSH + GMSH.replace("2.0", "3.0"), "one number"),
        ("a.msh", "6 4 2\n0 0 0\n", "FreeFEM.*savemesh"),
        ("a.msh", "solid\n", "no Gmsh mesh"),
        ("a.mesh", "MFEM mesh v1.0\n", "MFEM"),
        ("a.mesh", MEDIT.replace("Triangles\n4", "Triangles\n3"), "not what it says"),
        ("a.igs", "S      1", "as STEP"),
        ("a.xyz", "1 2 3", "no mesh format"),
        ("a.bdf", nastran(), "coordinate frames"),
        ("a.bdf", "BEGIN BULK\n", "no ENDDATA"),
        ("a.bdf", "BEGIN BULK\n$ ENDDATA\n", "no ENDDATA"),
        ("a.bdf", NASTRAN.replace("CTRIA3,1,", "CQUAD4,1,"), "CQUAD4"),
        ("a.bdf", "INCLUDE 'nodes.bdf'\n" + NASTRAN, "INCLUDE"),
        ("a.inp", ABAQUS + "*System\n1, 0, 0\n", r"\*SYSTEM"),
        ("a.inp", ABAQUS.replace("CPE3T", "CPE4R"), "CPE4R"),
        ("a.inp", ABAQUS + "*Include, input=a.inp\n", "includes itself"),
        ("a.su2", "NZONE= 2\n" + SU2 + SU2, "several zones"),
        ("a.vtu", TEXTS["a.vtu"][0].replace(">5\n5", ">99\n5"), "VTK's type 99"),
        ("a.vtk", LEGACY.replace("CELL_TYPES 4\n5", "CELL_TYPES 4\n6"), "would drop cells"),
        ("a.vtk", "# vtk DataFile Version 3.0\nx\nASCII\nDATASET POLYDATA\n", "POLYDATA"),
        ("a.med", "text", "not HDF5"),
    ],
    ids=lambda value: value[:20],
)
def test_a_refusal_gives_the_true_cause(write, name, text, message):
    with pytest.raises(InputError, match=message) as refusal:
        mesh_files.read(MeshFile(write(name, text)))
    assert "it is truncated" not in str(refusal.value)
