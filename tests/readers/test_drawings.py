"""Ordinary drawings and their habits: each gives its true size, or names what is wrong."""

import re
from math import pi

import gmsh
import numpy as np
import pytest
from round_cases import OCC, measure, meshed

from adaptpp import Case, Dirichlet, InputError, MeshFile, adapt
from adaptpp.data.simplices import simplex_diameters
from adaptpp.mesh.arrays import Connections
from adaptpp.problems import Poisson
from adaptpp.readers.cad import models
from adaptpp.readers.cad.models import mesh_model
from adaptpp.readers.cad.scripts import check_source
from adaptpp.readers.cad.step import lengths_of
from adaptpp.readers.domains import load_domain
from adaptpp.readers.parameters import script_constants, unused_parameters

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

SLAB = """Point(1) = {0, 0, 0, 0.4}; Point(2) = {2, 0, 0, 0.4}; Point(3) = {2, 1, 0, 0.4};
    Point(4) = {0, 1, 0, 0.4}; Line(1) = {1, 2}; Line(2) = {2, 3}; Line(3) = {3, 4};
    Line(4) = {4, 1}; Curve Loop(1) = {1:4}; Plane Surface(1) = {1};
"""
SQUARE = OCC + "Rectangle(1) = {0, 0, 0, 1, 1};\n"
QUARTER_RING = """X = 612345.6; Y = 5712345.7; Point(1) = {X, Y, 0, 30};
    Point(2) = {X + 100, Y, 0, 30}; Point(3) = {X + 200, Y, 0, 30};
    Point(4) = {X, Y + 200, 0, 30}; Point(5) = {X, Y + 100, 0, 30};
    Line(1) = {2, 3}; Circle(2) = {3, 1, 4}; Line(3) = {4, 5}; Circle(4) = {5, 1, 2};
    Curve Loop(1) = {1:4}; Plane Surface(1) = {1};
"""
FIELD = """Rectangle(1) = {0, 0, 0, 1000, 1000};
    For i In {0:8}
      x = 1000 * (i % 3 + 0.5) / 3; y = 1000 * (Floor(i / 3) + 0.5) / 3;
      HOLE
    EndFor
    BooleanDifference{Surface{1}; Delete;}{Surface{2:10}; Delete;}
"""
BORES = OCC + FIELD.replace("HOLE", "Disk(2 + i) = {x, y, 0, 0.15};")
SHAFTS = OCC + FIELD.replace("HOLE", "Rectangle(2 + i) = {x, y, 0, 0.3, 0.3};")
CAVITIES = """Box(1) = {0, 0, 0, 100, 100, 100}; Sphere(2) = {20, 20, 20, 0.1};
    Sphere(3) = {80, 70, 60, 0.1}; BooleanDifference{Volume{1}; Delete;}{Volume{2, 3}; Delete;}"""


def step_file(path, draw):
    gmsh.initialize(interruptible=False)
    gmsh.option.setNumber("General.Terminal", 0)
    draw(gmsh.model.occ)
    gmsh.model.occ.synchronize()
    gmsh.write(str(path))
    gmsh.finalize()
    return path


def with_unit(path, definition, *records):
    """Replace the millimetre by a unit whose `records` are numbered from 9001."""
    numbered = "".join(f"#{9001 + i} = {record};\n" for i, record in enumerate(records))
    millimetre = "( LENGTH_UNIT() NAMED_UNIT(*) SI_UNIT(.MILLI.,.METRE.) )"
    text = path.read_text().replace(millimetre, definition)
    head, end, tail = text.rpartition("ENDSEC;")
    path.write_text(head + numbered + end + tail)


@pytest.mark.parametrize(
    ("text", "size", "true", "most"),
    [
        (BORES, 500, 1e6 - 9 * pi * 0.15**2, 5000),
        (SHAFTS, 500, 1e6 - 9 * 0.3**2, 5000),
        (OCC + CAVITIES, 50, 1e6 - 8 / 3 * pi * 0.1**3, 10000),
        (QUARTER_RING, None, 7500 * pi, 120),
        (QUARTER_RING + "Extrude{0, 0, 30}{Surface{1};}", None, 225000 * pi, 1000),
    ],
    ids=["bores", "shafts", "cavities", "map coordinates", "built-in cylinders"],
)
def test_a_first_mesh_stays_coarse(tmp_path, text, size, true, most):
    arrays = meshed(tmp_path, text, size=size)
    assert measure(arrays) == pytest.approx(true, rel=1e-10)
    assert len(arrays.cells.vertices) < most
    assert not (arrays.curved and arrays.curved.deviation.why_unproved)


def test_a_cusp_loses_some_curvature_and_counts_it(tmp_path, monkeypatch):
    monkeypatch.setattr(models, "MENDINGS", 1)
    text = "Rectangle(1) = {0, 0, 0, 2, 1}; Disk(2) = {1, 0.25, 0, 0.25};\n"
    arrays = meshed(tmp_path, OCC + text + "BooleanFragments{Surface{1, 2}; Delete;}{}")
    table = arrays.curved
    assert table.least_determinants.min() > 0.01
    assert measure(arrays) == pytest.approx(2, rel=1e-13)
    assert table.deviation.slopes.max() >= 0.99  # no invertible map makes a cusp of an angle
    assert np.median(table.deviation.slopes) < 1e-10


def test_a_tangent_edge_and_a_slender_tip_are_not_chased(tmp_path):
    text = "Box(1) = {0, 0, 0, 2, 1, 1}; Cylinder(2) = {1, 0, 0.25, 0, 1, 0, 0.25};\n"
    text += "BooleanFragments{Volume{1, 2}; Delete;}{}"
    duct = meshed(tmp_path, OCC + text, size=1, order=3)
    cone = meshed(tmp_path, OCC + "Cone(1) = {0, 0, 0, 0, 0, 3, 1, 0};")
    assert measure(duct) == pytest.approx(2, rel=1e-12)
    assert measure(cone) == pytest.approx(pi, rel=1e-3)
    for arrays in (duct, cone):
        assert arrays.curved.least_determinants.min() > 0
        assert len(arrays.cells.vertices) < 10000


@pytest.mark.parametrize(
    ("text", "true"),
    [
        ("// Return pipe's side\n" + SLAB, 2),
        ("If (0)\n/* Else \"Save\" it, and Print what's left */\nEndIf // Return's\n" + SLAB, 2),
        (SLAB + 'Physical Curve("Return pipe\'s end") = {1};', 2),
        (SLAB + "Transfinite Curve{1:4} = 5; Transfinite Surface{1}; Recombine Surface{1};", 2),
        (OCC + "Disk(1) = {0, 0, 0, 1}; Recombine Surface{1};", pi),
        (SLAB + "Mesh.RecombineAll = 1; Mesh.SubdivisionAlgorithm = 1; Mesh 2;", 2),
        (SLAB + "Recombine Surface{1}; Extrude{0, 0, 3}{Surface{1}; Layers{4}; Recombine;}", 6),
        (OCC + "Disk(1) = {0, 0, 0, 1}; Extrude{0, 0, 1}{Surface{1}; Layers{2}; Recombine;}", pi),
        (QUARTER_RING + "Physical Surface(1) = {1}; Homology{{1}, {}};", 7500 * pi),
    ],
)
def test_common_habits(tmp_path, text, true):
    assert measure(meshed(tmp_path, text)) == pytest.approx(true, rel=1e-7)


@pytest.mark.parametrize(("axis", "plane"), [("1, 0, 0", "y"), ("0, 1, 0", "x")])
def test_a_section_in_another_coordinate_plane(tmp_path, axis, plane):
    turn = f"Rotate{{{{{axis}}}, {{0, 0, 0}}, Pi / 2}}{{Surface{{1}};}}"
    with pytest.warns(UserWarning, match=f"plane {plane} = constant"):
        arrays = meshed(tmp_path, OCC + "Disk(1) = {0, 0, 0, 2, 1};" + turn)
    assert measure(arrays) == pytest.approx(2 * pi, rel=1e-12)
    assert np.ptp(arrays.curved.box, axis=0) == pytest.approx(
        [4, 2] if plane == "y" else [2, 4], 1e-4
    )


@pytest.mark.parametrize(
    ("option", "size", "wanted"),
    [
        ("MeshSizeMax = 0.05", 0.5, 0.05),
        ("MeshSizeFactor = 4", 0.1, 0.1),
        ("ScalingFactor = 8", 2, 2),
    ],
)
def test_size_is_the_greatest_in_the_units_of_the_case(tmp_path, option, size, wanted):
    arrays = meshed(tmp_path, SQUARE + f"Mesh.{option};", size=size)
    diameters = simplex_diameters(arrays.points[arrays.cells.vertices])
    assert np.median(diameters) == pytest.approx(wanted, rel=0.2)


def test_a_group_with_a_missing_entity_cannot_be_used(tmp_path):
    path = tmp_path / "a.geo"
    groups = 'Physical Curve("hot") = {4, 8}; Physical Curve("cold") = {2};\n'
    path.write_text(SLAB + groups + 'Physical Surface("slab") = {1, 5};\n')
    with pytest.warns(UserWarning, match="Gmsh warns: .*unknown (curve 8|surface 5)"):
        domain = load_domain(path)
        with pytest.raises(InputError, match="'hot' lists curve 8"):
            adapt(Case(Poisson(), path, boundary={"hot": Dirichlet(1), "*": Dirichlet(0)}))
    assert domain.boundaries.find("cold", "boundary tag") == 2
    with pytest.raises(InputError, match="'slab' lists surface 5"):
        domain.materials.find("slab", "material")


@pytest.mark.parametrize("others", ["", 'Physical Surface("plate") = {1};'])
def test_an_empty_group_is_named(tmp_path, others):
    group = 'Physical Curve("far") = Curve In BoundingBox{5, 5, -1, 6, 6, 1};'
    with pytest.warns(UserWarning, match="'far' of the script holds no curve"):
        meshed(tmp_path, SQUARE + group + others)


@pytest.mark.parametrize(
    ("text", "place"),
    [
        (SQUARE + "Rectangle(2) = {1.002, 0.2, 0, 1, 0.5};", r"0.002 apart at \(1"),
        (OCC + "Box(1) = {0, 0, 0, 1, 1, 1}; Box(2) = {0, 0, 1.002, 1, 1, 1};", r"0.002 .*, 1"),
    ],
)
def test_a_narrow_gap_is_warned_of(tmp_path, text, place):
    with pytest.warns(UserWarning, match=place):
        meshed(tmp_path, text, size=0.5)
    meshed(tmp_path, text.replace("1.002", "1.1"), size=0.5)


def test_parameters_reach_a_script(tmp_path):
    path = tmp_path / "a.geo"
    (tmp_path / "sizes.geo").write_text('DefineConstant[w = {1, Min 0, Name "a, b"}, s = "x"];\n')
    text = 'Include "sizes.geo"; DefineConstant[d = 0.1, h = 0.5]; k = 1;\n'
    path.write_text(OCC + text + "Rectangle(1) = {0, 0, 0, w, d * k};\n")
    assert check_source(path).constants == {"d": 0.1, "h": 0.5, "w": 1}
    case = Case(Poisson(), path, parameters={"k": 3, "a": 1 / 3, "d": "2 * a", "w": 2})
    assert unused_parameters(case) == ["k"]
    arrays = mesh_model(MeshFile(path), constants=script_constants(case))
    assert measure(arrays) == pytest.approx(4 / 3, rel=1e-14)
    assert "w = 2" in str(arrays.model)
    with pytest.warns(UserWarning, match="h = 25 is used in formulas"):
        script_constants(Case(Poisson("h"), path, parameters={"h": 25}))


@pytest.mark.parametrize(
    ("name", "millimetres", "unit"), [("METRE", 1000.0, "m"), ("ZOLL", 25.4, "inch")]
)
def test_a_step_unit_is_followed_through_its_conversions(tmp_path, name, millimetres, unit):
    path = step_file(tmp_path / "a.step", lambda occ: occ.addBox(0, 0, 0, 4, 2, 1))
    with_unit(
        path,
        f"( CONVERSION_BASED_UNIT('{name}',#9001) LENGTH_UNIT() NAMED_UNIT(#9002) )",
        f"LENGTH_MEASURE_WITH_UNIT(LENGTH_MEASURE({millimetres}),#9003)",
        "DIMENSIONAL_EXPONENTS(1.,0.,0.,0.,0.,0.,0.)",
        "( LENGTH_UNIT() NAMED_UNIT(*) SI_UNIT(.MILLI.,.METRE.) )",
        "( LENGTH_UNIT() NAMED_UNIT(*) SI_UNIT(.MICRO.,.METRE.) )",
    )
    assert lengths_of(path).accuracy == pytest.approx(1e-10 * millimetres, rel=1e-12, abs=0)
    arrays = mesh_model(MeshFile(path, size=4))
    assert arrays.model.unit == unit
    assert measure(arrays) == pytest.approx(8)


def test_a_conversion_that_was_not_asked_for_is_told(tmp_path):
    path = step_file(tmp_path / "a.step", lambda occ: occ.addBox(0, 0, 0, 4, 2, 1))
    with_unit(path, "( LENGTH_UNIT() NAMED_UNIT(*) SI_UNIT(.DECI.,.METRE.) )")
    with pytest.warns(UserWarning, match="units of 0.1 m, and Gmsh has converted it to mm"):
        assert measure(mesh_model(MeshFile(path, size=400))) == pytest.approx(8e6)
    script = OCC + 'Merge "a.step";'
    with pytest.warns(UserWarning, match="converted it to mm"):
        assert meshed(tmp_path, script, size=400).model.unit == "mm"
    assert measure(meshed(tmp_path, script, size=0.4, unit="m")) == pytest.approx(8e-3)


def test_bodies_within_the_declared_accuracy_are_joined(tmp_path):
    def draw(occ):
        occ.addBox(0, 0, 0, 10, 10, 10)
        occ.addCylinder(5, 5, 10.00001, 0, 0, 10, 3)

    path = step_file(tmp_path / "a.step", draw)
    path.write_text(re.sub(r"\(1\.E-07\)", "(1.E-03)", path.read_text()))
    arrays = mesh_model(MeshFile(path, size=10, order=2))
    outer = arrays.points[Connections(arrays.cells.vertices).boundary].mean(axis=1)
    assert np.linalg.norm(outer - [5, 5, 10], axis=1).min() > 2.5
    assert measure(arrays) == pytest.approx(1000 + 90 * pi, rel=1e-3)


def test_faces_that_close_up_are_a_body(tmp_path):
    def draw(occ, has_solid, is_open):
        occ.remove([(3, occ.addCylinder(0, 0, 0, 0, 0, 1, 1))])
        if is_open:
            occ.remove([(2, 2)])
        if has_solid:
            occ.addBox(3, 0, 0, 1, 1, 1)

    def volume(has_solid, is_open):
        path = step_file(tmp_path / "a.step", lambda occ: draw(occ, has_solid, is_open))
        return measure(mesh_model(MeshFile(path, size=2)))

    assert volume(has_solid=True, is_open=False) == pytest.approx(1 + pi, rel=1e-7)
    with pytest.warns(UserWarning, match="bound no solid"):
        assert volume(has_solid=True, is_open=True) == pytest.approx(1)
    with pytest.raises(InputError, match="faces but no solid"):
        volume(has_solid=False, is_open=True)
