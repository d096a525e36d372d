"""Scripts and STEP files through Gmsh's process, and what is refused."""

from math import pi

import gmsh
import numpy as np
import pytest
from round_cases import OCC, script

from adaptpp import InputError, MeshFile, info
from adaptpp.data import reference
from adaptpp.data.simplices import facet_corners
from adaptpp.readers import mesh_files
from adaptpp.readers.cad import models
from adaptpp.readers.cad.scripts import check_source
from adaptpp.readers.domains import load_domain

DISC = OCC + "Disk(1) = {0, 0, 0, 1};\n"


def written(path, text):
    path.write_text(text)
    return path


def step_file(path, *bodies):
    gmsh.initialize(interruptible=False)
    gmsh.option.setNumber("General.Terminal", 0)
    for kind, *numbers in bodies:
        getattr(gmsh.model.occ, f"add{kind}")(*numbers)
    gmsh.model.occ.synchronize()
    gmsh.write(str(path))
    gmsh.finalize()
    return path


def test_a_script_keeps_its_names_and_its_circles(tmp_path):
    found = info(script(tmp_path, "annulus"))
    assert found.materials == pytest.approx({"ring": 0.75 * pi}, rel=1e-12)
    assert found.boundaries == pytest.approx({"bore": pi, "skin": 2 * pi}, rel=1e-11)
    assert found.model.distance < 1e-13
    assert mesh_files.read(script(tmp_path, "annulus", size=0.1)).points.shape[0] > 4 * found.cells


@pytest.mark.parametrize(("name", "order"), [("annulus", 2), ("annulus", 5), ("shell", 5)])
def test_the_reported_distance_bounds_that_from_the_circles(tmp_path, name, order):
    domain = load_domain(script(tmp_path, name, order=order))
    dimension, worst = domain.geometry.dimension, 0
    for facet, corners in enumerate(facet_corners(dimension)):
        points = reference.lattice(dimension - 1, 40) @ np.eye(dimension + 1)[corners]
        radii = (domain.positions(points)[domain.exterior[:, facet]] ** 2).sum(axis=2) ** 0.5
        worst = max(worst, abs(abs(radii - 0.75) - 0.25).max(initial=0))
    sharpness = 1.1 if dimension == 2 else 4  # a cell may have several edges on a surface
    assert worst <= domain.model.distance < sharpness * worst < 1e-3


def test_a_step_file_shows_its_sides_and_joins_its_bodies(tmp_path):
    bodies = ("Box", 0, 0, 0, 1, 1, 1), ("Cylinder", 0.5, 0.5, 1, 0, 0, 1, 0.3)
    found = info(path := step_file(tmp_path / "part.step", *bodies))
    assert found.part_count == 1
    assert found.materials == pytest.approx({"volume_1": 1, "volume_2": 0.09 * pi}, rel=1e-6)
    (side,) = (name for name, place in found.places.items() if "cylinder" in place)
    assert found.boundaries[side] == pytest.approx(0.6 * pi, rel=1e-6)
    assert "cylinder from (0.2, 0.2, 1) to (0.8, 0.8, 2)" in str(found) and "in mm" in str(found)
    assert list(found.interior.values()) == pytest.approx([0.09 * pi], rel=1e-6)
    assert mesh_files.read(MeshFile(path, unit="m")).points.max() == pytest.approx(2e-3)
    path.write_text(path.read_text().replace(".MILLI.,.METRE.", "$,.METRE."))
    in_metres = mesh_files.read(MeshFile(path))
    assert in_metres.points.max() == pytest.approx(2) and in_metres.model.unit == "m"


def test_overlapping_bodies_are_refused(tmp_path):
    path = step_file(tmp_path / "a.stp", ("Box", 0, 0, 0, 1, 1, 1), ("Sphere", 1, 1, 1, 0.5))
    with pytest.raises(InputError, match="bodies overlap"):
        info(path)


def test_inverted_cells_of_a_thin_coat_are_mended(tmp_path, monkeypatch):
    coat = "Disk(2) = {0.02, 0.01, 0, 0.975}; BooleanFragments{Surface{1, 2}; Delete;}{}\n"
    source = MeshFile(written(tmp_path / "coat.geo", DISC + coat), size=2)
    areas = sorted(info(source).materials.values())
    assert areas == pytest.approx([pi * (1 - 0.975**2), pi * 0.975**2], rel=1e-10)
    monkeypatch.setattr(models, "MENDINGS", 0)
    flattened = mesh_files.read(source)
    assert flattened.curved.least_determinants.min() > 0
    assert flattened.model.distance > 1e-4


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (DISC + "Line(7) = {1, 2;\n", "Gmsh failed: .*line \\d.*syntax error"),
        ("Point(1) = {0, 0, 0};", "no surface or volume"),
        (("// A disc\n" + DISC).replace("\n", "\r"), "carriage returns"),
        (DISC + "Exit;\n", "stopped without a mesh"),
        (DISC + "Sleep 100;\n", "did not finish within 5 s"),
    ],
)
def test_a_failure_of_gmsh_is_one_line(tmp_path, text, message):
    limit = 5 if "Sleep" in text else None
    with pytest.raises(InputError, match=message) as raised:
        info(MeshFile(written(tmp_path / "a.geo", text), time_limit=limit))
    assert "\n" not in str(raised.value)


def test_without_gmsh_the_message_says_how_to_get_it(tmp_path, monkeypatch):
    written(tmp_path / "gmsh.py", "raise ImportError('No module named gmsh')")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    with pytest.raises(InputError, match="pip install gmsh"):
        info(written(tmp_path / "a.geo", DISC))


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ('SystemCall "touch made";', "runs other programs"),
        ('System/* split */"touch made";', "runs other programs"),
        ('NonBlockingSystemCall "touch made";', "runs other programs"),
        ("Field[1] = ExternalProcess;", "runs other programs"),
        ('Save "made";', "can write files"),
        ('CreateDir "made";', "can write files"),
        ('Printf("%g", (1 > 0)) >> "made";', "writes a file"),
        ("Plugin(HomologyComputation).Run;", "can write files"),
        ('S2N[StrCat("Sa", "ve")] "made";', "cannot be checked"),
        ('If (0) a = "EndIf Save b; //"; EndIf', "can write files"),
        ('If (0) a = "/*"; // */ EndIf Save b;', "can write files"),
        ('Include StrCat("sav", "ing.txt");', "computed name"),
        ('Include "absent.geo";', "no file"),
        ('Include "saving.txt";', "of .*saving.txt has Save"),
        ('Merge "saving.txt";', "cannot be checked"),
        ('Merge "other.Step";', "cannot be checked"),
        ('Merge "model.step";', "of .*model.step.opt has Save"),
    ],
)
def test_a_script_that_could_do_harm_is_not_run(tmp_path, line, message):
    for name in ("saving.txt", "model.step", "model.step.opt", "other.Step"):
        written(tmp_path / name, 'Save "made";\n')
    with pytest.raises(InputError, match=f"line [13] .*{message}"):
        info(written(tmp_path / "a.geo", DISC + line + "\n"))
    assert not (tmp_path / "made").exists()


def test_harmless_words_and_checked_includes_pass(tmp_path):
    written(tmp_path / "disc.txt", DISC)
    text = '// Save it, don\'t Print\nInclude "disc.txt";\nPrintf("a > %g", (2 > 1));\n'
    text += 'Physical Surface("System") = {1}; Mesh.SaveAll = 1;\n'
    check_source(path := written(tmp_path / "a.geo", text))
    assert info(path).materials == pytest.approx({"System": pi})


@pytest.mark.parametrize(
    ("name", "settings", "message"),
    [
        ("a.msh", {"size": 1}, "only for a .geo"),
        ("a.geo", {"materials": "zone"}, "only for a mesh"),
        ("a.geo", {"size": -1}, "positive length"),
        ("a.geo", {"order": 9}, "from 2 to 8"),
        ("a.step", {"unit": "metres"}, "unknown unit"),
    ],
)
def test_settings_that_do_not_fit(name, settings, message):
    with pytest.raises(InputError, match=message):
        MeshFile(name, **settings)
