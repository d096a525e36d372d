"""Files that VTK itself writes, in each of its encodings."""

import numpy as np
import pytest
from vtkmodules.util.numpy_support import numpy_to_vtk
from vtkmodules.vtkCommonCore import vtkPoints, vtkStringArray
from vtkmodules.vtkCommonDataModel import VTK_TRIANGLE, vtkUnstructuredGrid
from vtkmodules.vtkIOLegacy import vtkUnstructuredGridWriter
from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridWriter

from adaptpp import MeshFile
from adaptpp.readers import mesh_files

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

POINTS = np.array([(x, y, 0) for y in range(3) for x in range(3)], float)
CELLS = [(0, 1, 4), (0, 4, 3), (1, 2, 5), (1, 5, 4), (3, 4, 7), (3, 7, 6), (4, 5, 8), (4, 8, 7)]
# With five arrays of 72 bytes, the offset of the fifth is that of the fourth in base64.
ARRAYS = {name: np.arange(8) / 4 + 10 * number for number, name in enumerate("abcdk")}


def text_array(name, texts):
    array = vtkStringArray()
    array.SetName(name)
    for text in texts:
        array.InsertNextValue(text)
    return array


@pytest.fixture
def grid():
    grid = vtkUnstructuredGrid()
    points = vtkPoints()
    points.SetData(numpy_to_vtk(POINTS, deep=True))
    grid.SetPoints(points)
    for cell in CELLS:
        grid.InsertNextCell(VTK_TRIANGLE, 3, cell)
    for name, values in ARRAYS.items():
        array = numpy_to_vtk(values, deep=True)
        array.SetName(name)
        grid.GetCellData().AddArray(array)
    return grid


def assert_read_whole(writer, grid, path):
    writer.SetFileName(str(path))
    writer.SetInputData(grid)
    writer.Write()
    arrays = mesh_files.read(MeshFile(path))
    np.testing.assert_array_equal(arrays.points, POINTS[:, :2])
    np.testing.assert_array_equal(arrays.cells.vertices, CELLS)
    np.testing.assert_equal(arrays.cells.data, ARRAYS)


@pytest.mark.parametrize("layout", ["ascii", "inline", "base64", "raw"])
@pytest.mark.parametrize("compressor", ["None", "ZLib", "LZMA"])
@pytest.mark.parametrize(("bits", "order"), [(64, "Little"), (32, "Little"), (32, "Big")])
def test_every_encoding_of_a_vtu_file(grid, tmp_path, layout, compressor, bits, order):
    writer = vtkXMLUnstructuredGridWriter()
    modes = {"ascii": writer.Ascii, "inline": writer.Binary}
    writer.SetDataMode(modes.get(layout, writer.Appended))
    writer.SetEncodeAppendedData(layout != "raw")
    writer.SetHeaderType(bits)
    writer.SetBlockSize(48)
    getattr(writer, f"SetCompressorTypeTo{compressor}")()
    getattr(writer, f"SetByteOrderTo{order}Endian")()
    assert_read_whole(writer, grid, tmp_path / "a.vtu")


@pytest.mark.parametrize("binary", [False, True])
@pytest.mark.parametrize("name", ["a.vtu", "a.vtk"])
def test_arrays_of_text_are_passed_over(grid, tmp_path, name, binary):
    grid.GetFieldData().AddArray(text_array("Title", ["site A"]))
    grid.GetPointData().AddArray(text_array("bore", ["", "B 1", "x" * 100] * 3))
    grid.GetCellData().AddArray(text_array("rock", ["soft clay", "sand"] * 4))
    if name == "a.vtu":
        writer = vtkXMLUnstructuredGridWriter()
        writer.SetDataMode(writer.Appended if binary else writer.Ascii)
    else:
        writer = vtkUnstructuredGridWriter()
        if binary:
            writer.SetFileTypeToBinary()
    with pytest.warns(UserWarning, match="'rock' hold no numbers"):
        assert_read_whole(writer, grid, tmp_path / name)
