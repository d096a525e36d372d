"""The limits are those that docs/cases.md states, and what lies beyond them takes no memory."""

import io
import re
import tracemalloc

import numpy as np
import pytest
from readers.test_formats import CELLS, GMSH, POINTS, TEXTS, exodus

from adaptpp import Case, Flow, InputError, MeshFile, Raster, Shape, Well
from adaptpp.binding import binder
from adaptpp.case import limits, lines, meshfile, options, shape
from adaptpp.case.grids import sources, tables
from adaptpp.forms import syntax, translation
from adaptpp.mesh import arrays
from adaptpp.problems import Poisson
from adaptpp.readers import assembly, casefile, mesh_files
from adaptpp.readers.cad import scripts
from adaptpp.readers.drawn import dxf, sketch
from adaptpp.readers.formats import abaqus_cards
from adaptpp.transient import contour
from helpers import ROOT, SQUARE

CONSTANTS = {
    "degree in 2D": options.MAX_DEGREE[2],
    "degree in 3D": options.MAX_DEGREE[3],
    "bytes of a case file": casefile.MAX_BYTES,
    "lists or tables nested in a field": casefile.MAX_NESTING,
    "entries of a vector, or rows of a tensor": binder.MAX_ENTRIES,
    "characters of an expression": syntax.MAX_LENGTH,
    "nested brackets in an expression": syntax.MAX_BRACKETS,
    "nested operations in an expression": translation.MAX_DEPTH,
    "parameters": limits.MAX_PARAMETERS,
    "goals": limits.MAX_GOALS,
    "wells": limits.MAX_WELLS,
    "probes": limits.MAX_PROBES,
    "runs of a sweep": limits.MAX_SWEEP_RUNS,
    "points of a line": lines.MAX_POINTS,
    "materials": limits.MAX_GROUPS,
    "boundary tags": limits.MAX_GROUPS,
    "shapes of a drawing": limits.MAX_SHAPES,
    "entities of a DXF file": dxf.MAX_ENTITIES,
    "bytes of a DXF or GeoJSON file": sketch.MAX_BYTES,
    "cells of a shape": shape.MAX_CELLS,
    "size of a coordinate": arrays.MAX_LENGTH,
    "files that include each other in an Abaqus model": abaqus_cards.MAX_INCLUDES,
    "pixels of a raster": limits.MAX_PIXELS,
    "bytes of a raster in text": sources.MAX_TEXT_BYTES,
    "order of curved cells": meshfile.MAX_ORDER,
    "bytes of a `.geo` script": scripts.MAX_BYTES,
    "characters of a quoted text in a script": scripts.MAX_TEXT,
    "seconds of a mesh's `time_limit`": meshfile.MAX_SECONDS,
    "bytes of a schedule's file": tables.MAX_BYTES,
    "points of a schedule": limits.MAX_SCHEDULE_POINTS,
    "reported times": limits.MAX_REPORTED_TIMES,
    "the longest delay from a change of the data to a reported time, over the shortest": (
        contour.WIDEST_RANGE
    ),
}
BOX = [(0, 0), (1, 1)]
HUGE = 2_000_000_000


def test_the_table_states_the_limits():
    section = (ROOT / "docs/cases.md").read_text().partition("## Limits")[2]
    rows = re.findall(r"^\| (.*) \| (\d[\d,e]*) \|$", section, re.M)
    assert {what: float(limit.replace(",", "")) for what, limit in rows} == CONSTANTS


@pytest.mark.parametrize(
    ("key", "entry"), [("goals", Flow(1)), ("wells", Well((0, 0), 1, 1)), ("parameters", 1)]
)
def test_a_case_holds_so_many_entries_and_no_more(key, entry):
    entries = {f"n{number}": entry for number in range(CONSTANTS[key])}
    Case(Poisson(), SQUARE, **{key: entries})
    with pytest.raises(InputError, match=f"{key}, and the limit is"):
        Case(Poisson(), SQUARE, **{key: entries | {"last": entry}})


def test_too_many_probes_or_materials(tmp_path, monkeypatch):
    with pytest.raises(InputError, match="probes, and the limit is"):
        Case(Poisson(), SQUARE, probes=np.zeros((limits.MAX_PROBES + 1, 2)))
    monkeypatch.setattr(assembly, "MAX_GROUPS", 1)
    (tmp_path / "a.msh").write_text(GMSH)
    with pytest.raises(InputError, match="2 materials, and the limit is 1"):
        mesh_files.read(MeshFile(tmp_path / "a.msh"))


@pytest.fixture
def little_memory():
    tracemalloc.start()
    yield
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < 100_000_000


def npy_header(shape):
    file = io.BytesIO()
    np.lib.format.write_array_header_1_0(
        file, {"descr": "<f8", "fortran_order": False, "shape": shape}
    )
    return file.getvalue()


def esri_header(side):
    return f"ncols {side}\nnrows {side}\nxllcorner 0\nyllcorner 0\ncellsize 1\n1 2\n".encode()


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("k.npy", npy_header((10**5, 10**5)), "pixels, and the limit is"),
        ("k.npy", npy_header((10**4, 10**4)), "shorter than its header says"),
        ("k.asc", esri_header(10**5), "pixels, and the limit is"),
        ("k.asc", esri_header(10**4), "its header says 10000 x 10000"),
    ],
    ids=["npy beyond", "npy within", "grid beyond", "grid within"],
)
def test_a_raster_that_announces_a_huge_size(tmp_path, little_memory, name, content, message):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=message):
        Raster(tmp_path / name, BOX)


def test_a_huge_array_or_shape(little_memory):
    with pytest.raises(InputError, match="pixels, and the limit is"):
        Raster(np.broadcast_to(1, (10**5, 10**5)), BOX)
    with pytest.raises(InputError, match="limit for a first mesh"):
        Shape("cube", 1000)


@pytest.mark.parametrize(
    ("name", "old", "new"),
    [
        ("a.msh", "$Nodes\n6", f"$Nodes\n{HUGE}"),
        ("a.msh", "$Elements\n4", f"$Elements\n{HUGE}"),
        ("a.xml", 'size="6"', f'size="{HUGE}"'),
        ("a.xdmf", 'Dimensions="6 2"', f'Dimensions="{HUGE} 2"'),
        ("a.mesh", "Vertices 6", f"Vertices {HUGE}"),
        ("a.vol", "points\n6", f"points\n{HUGE}"),
        ("a.su2", "NPOIN= 6", f"NPOIN= {HUGE}"),
        ("a.vtu", 'NumberOfPoints="6"', f'NumberOfPoints="{HUGE}"'),
        ("a.vtk", "POINTS 6", f"POINTS {HUGE}"),
        ("a.vtk", "CELLS 5 12", f"CELLS 5 {HUGE}"),
        ("a.vtk", "material 1 4", f"material 1 {HUGE}"),
    ],
)
def test_a_mesh_that_announces_a_huge_size(tmp_path, little_memory, name, old, new):
    text = GMSH if name == "a.msh" else TEXTS[name][0]
    (tmp_path / name).write_text(text.replace(old, new))
    with pytest.raises(InputError):
        mesh_files.read(MeshFile(tmp_path / name))


def test_an_exodus_file_that_announces_a_huge_size(tmp_path, little_memory):
    path = exodus(tmp_path / "a.exo", POINTS, "TRI3", eb_prop1=[1], connect1=CELLS + 1)
    dimension = b"connect1_0\0\0"
    huge = (HUGE // 10).to_bytes(4, "big")
    path.write_bytes(path.read_bytes().replace(dimension + b"\0\0\0\4", dimension + huge))
    with pytest.raises(InputError, match="shorter than its header says"):
        mesh_files.read(MeshFile(path))


def test_an_abaqus_set_may_be_generated_over_a_huge_range(tmp_path, little_memory):
    (tmp_path / "a.inp").write_text(TEXTS["a.inp"][0].replace("11, 12", f"12, {HUGE}, 10"))
    cells = mesh_files.read(MeshFile(tmp_path / "a.inp")).cells
    assert np.isin(cells.groups, cells.names["soft clay"]).sum() == 2
