"""Rasters, and the cell data of mesh files."""

import meshio
import numpy as np
import pytest
from scipy.optimize import linprog

from adaptpp import (
    Case,
    CellData,
    Dirichlet,
    Flux,
    InputError,
    Raster,
    Shape,
    adapt,
    info,
    load_case,
)
from adaptpp.backend.internals import cell_values
from adaptpp.binding.gaps import gap_within
from adaptpp.binding.tabulated import bind_tabulated
from adaptpp.mesh import plexes, shapes
from adaptpp.method.refine import marked_plex, refine
from adaptpp.problems import Poisson
from adaptpp.readers.domains import load_domain
from helpers import command, gmsh_text, history_in, problem_on

SOUTH_FIRST = [[4, 5.5, 6], [1.5, 2, np.nan]]
BOX = [(10, 20), (16, 24)]
HEADER = "ncols 3\nnrows 2\nxllcorner 10\nyllcorner 20\ncellsize 2\n"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    "text",
    [
        HEADER + "1.5 2 -9999\n4 5.5 6\n",
        HEADER
        + "NODATA_value -3.40282e+38\n1,5 2 -3,4028234663852886e+38 4\n 5,5 6".replace(".", ","),
        "NCOLS\t3\rNROWS\t2\rXLLCENTER 11\rYLLCENTER 21\rDX 2\rDY 2\r"
        "NODATA_VALUE 0\r1.5 2 0\r4 5.5 6",
        "1.5,2,\r\n4,5.5,6\r\n\r\n",
        "sep=;\n1,5;2;#N/A\n4;5,5;6\n",
        '"1,5","2","NA"\n"4","5,5","6"',
        "1.5\t2\t\n4\t5.5\t6\n",
        "# k\n 1.5  2 nan\n 4  5.5 6\n",
    ],
)
def test_grids_have_the_north_row_first(tmp_path, text, encoding):
    (tmp_path / "k.txt").write_bytes(text.encode(encoding))
    raster = Raster(tmp_path / "k.txt", None if text.lower().startswith("ncols") else BOX)
    np.testing.assert_array_equal(np.where(raster.gaps, np.nan, raster.values), SOUTH_FIRST)
    np.testing.assert_array_equal(raster.box, BOX)
    assert raster.values[1, 2] in (2, 6)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (HEADER + "1 2 3\n4 5\n", "5 values, and its header says 3 x 2"),
        (HEADER.replace("cellsize 2\n", "") + "1 2 3\n4 5 6\n", "no cellsize"),
        (HEADER.replace("10", "11") + "1 2 3\n4 5 6\n", "header gives the box"),
        ("x,y,k\n0,0,1\n", "'x' in line 1 is no number"),
        ("1,2,3\n4,5\n", "row 2 has 2 values"),
        ("1,,\n4,5,\n", "column is empty"),
        (",0,1,2\n0,7,3,9\n1,4,8,2\n", "first row and column look like"),
        ("1,234\t2\n3\t4\n", "thousands"),
        ('"1,200",0.5\n3,4\n', "thousands"),
        ("1,inf\n3,4\n", "not finite"),
        ("nan,nan\n", "only gaps"),
        ("", "no values"),
    ],
)
def test_grids_that_are_refused(tmp_path, text, message):
    (tmp_path / "k.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        Raster(tmp_path / "k.csv", BOX)


@pytest.mark.parametrize(
    "text", ['"1,200.5","3,000",0.5', "1.200,5;3.000;0,5", "1 200,5\t3\u202f000\t0,5"]
)
def test_digits_may_be_grouped_where_that_is_beyond_doubt(tmp_path, text):
    (tmp_path / "k.csv").write_text(text)
    assert Raster(tmp_path / "k.csv", BOX).values.tolist() == [[1200.5, 3000, 0.5]]


def test_the_empty_margins_of_a_spreadsheet_are_no_pixels(tmp_path):
    (tmp_path / "k.csv").write_text(";;;\n;7;3;\n;4;5;\n;;;\n")
    with pytest.warns(UserWarning, match="2 x 2 pixels"):
        assert Raster(tmp_path / "k.csv", BOX).values.tolist() == [[4, 5], [7, 3]]


def test_a_heading_of_numbers_is_pointed_out(tmp_path):
    (tmp_path / "k.csv").write_text("0,1,2\n0.5,0.7,0.1\n")
    with pytest.warns(UserWarning, match="first row counts 0, 1"):
        Raster(tmp_path / "k.csv", BOX)


def test_other_marks_of_a_gap():
    values = np.array([[1.0, -9999]])
    for raster in (Raster(values, BOX, -9999), Raster(np.ma.masked_less(values, 0), BOX)):
        assert raster.gaps.tolist() == [[False, True]] and raster.values.tolist() == [[1, 1]]
    with pytest.warns(UserWarning, match="nodata = -9999"):
        Raster(values, BOX)


@pytest.mark.parametrize("number_type", [np.float16, np.float32, np.float64])
def test_a_mark_of_a_gap_that_was_rounded(number_type):
    values = np.array([[-999.9, -999, 0, 1]], dtype=number_type)
    assert Raster(values, BOX, nodata=-999.9).gaps.tolist() == [[True, False, False, False]]


@pytest.mark.parametrize(
    ("mark", "value"), [("-999.9", "-999.9000244"), ("-999.900024414", "-999.9"), ("0", "0.0")]
)
def test_a_mark_and_its_pixels_may_be_printed_differently(tmp_path, mark, value):
    (tmp_path / "k.asc").write_text(f"{HEADER}NODATA_value {mark}\n1e-60 {value} -999.899 4 5 6")
    assert np.argwhere(Raster(tmp_path / "k.asc").gaps).tolist() == [[1, 1]]


def test_the_least_single_precision_number_is_pointed_out():
    with pytest.warns(UserWarning, match="holds -3.40282e"):
        Raster(np.array([[1, np.finfo(np.float32).min]], dtype=np.float32), BOX)


def thirds(folder, cell_size, corner=0):
    """Layers in series across (0, 100)^2, whose mean resistance is 7 / 12."""
    header = f"ncols 3\nnrows 3\nxllcorner {corner}\nyllcorner 0\ncellsize {cell_size}\n"
    (folder / "k.asc").write_text(header + "1 2 4\n" * 3)
    boundary = {"left": Dirichlet(1), "right": Dirichlet(0), "*": Flux(0)}
    return Case(
        Poisson(Raster(folder / "k.asc")), Shape("square", 3, size=(100, 100)), boundary=boundary
    )


@pytest.mark.parametrize(("size", "corner"), [("33.33333", 0), ("33.33", 0), ("33.333", 0.001)])
def test_a_raster_with_a_rounded_cell_size_is_stretched_to_the_mesh(tmp_path, size, corner):
    with pytest.warns(UserWarning, match="taken for rounding"):
        history = adapt(thirds(tmp_path, size, corner), levels=1).history
    assert history["flux_2"][0] == pytest.approx(12 / 7, rel=1e-9)


def test_a_raster_that_is_too_short_says_by_how_much(tmp_path):
    with pytest.raises(InputError, match="short by 1 in x"):
        adapt(thirds(tmp_path, 33), levels=1)


def test_a_map_holds_at_every_height_of_a_3d_model():
    mesh = Shape("cube", 2, size=(2, 2, 1), origin=(0, 0, 50))
    box = [(0, 0), (2, 3)]
    recharge = Raster([[-1, -2], [-3, -4], [np.nan, 0]], box)
    boundary = {"top": Flux(recharge), "bottom": Dirichlet(0), "*": Flux(0)}
    history = adapt(Case(Poisson(), mesh, source=recharge, boundary=boundary), levels=2).history
    np.testing.assert_allclose(history["flux_6"], -10, rtol=1e-9)
    np.testing.assert_allclose(history["flux_total"], -10, rtol=1e-9)
    with pytest.raises(InputError, match=r"no value in the pixel at \(0.5, 2.25, "):
        problem_on(mesh, source=Raster([[1, 1], [np.nan, 1]], box))
    with pytest.raises(InputError, match="is 3D, and the mesh 2D"):
        problem_on(source=Raster(np.ones((1, 1, 1)), [(0, 0, 0), (1, 1, 1)]))


def test_a_gap_may_touch_the_mesh_but_not_reach_into_it():
    values, mesh = np.ones((200, 200)), Shape("lshape", 1)
    values[:100, :100] = np.nan
    assert problem_on(mesh, Poisson(Raster(values, [(-1, -1), (1, 1)]))).diffusion.least.min() == 1
    with pytest.raises(InputError, match=r"no value in the pixel at \(-0.00499"):
        problem_on(mesh, Poisson(Raster(values, [(-1, -1), (1 + 1e-6, 1)])))
    values[171, 33] = np.nan
    with pytest.raises(InputError, match=r"pixel at \(-0.665, 0.715\)"):
        problem_on(mesh, Poisson(Raster(values, [(-1, -1), (1, 1)])))


@pytest.mark.parametrize("dimension", [2, 3])
def test_gaps_are_found_as_a_linear_program_finds_them(dimension):
    random, found = np.random.default_rng(dimension), []
    for _ in range(100):
        simplex, pixel = (
            4 * random.random((dimension + 1, dimension)),
            random.integers(0, 4, dimension),
        )
        values = np.ones((4,) * dimension)
        values[tuple(pixel[::-1])] = np.nan
        raster = Raster(values, [[0] * dimension, [4] * dimension])
        ones, limits = np.ones(dimension + 1), np.r_[pixel + 1, -pixel]
        meet = linprog(ones, np.vstack([simplex.T, -simplex.T]), limits, [ones], [1]).success
        assert (gap_within(raster, simplex[None]) is not None) == meet
        found.append(meet)
    assert 10 < sum(found) < 90


def perm(points):
    """It differs between any two cells of the square with 24 divisions."""
    x, y = 24 * points.T[:2]
    return 1 + np.floor(x) + np.floor(y) / 24 + (x % 1 > y % 1) / 48


@pytest.fixture
def case_file(tmp_path):
    mesh = shapes.build(Shape("square", 24))
    cells = np.random.default_rng(0).permutation(mesh.cells.vertices)
    k = perm(mesh.points[cells].mean(axis=1))
    data = {
        "perm": [k],
        "full": [np.outer(k, np.arange(9.0))],
        "holed": [np.where(k > 2, k, np.nan)],
    }
    meshio.Mesh(np.pad(mesh.points, ((0, 0), (0, 1))), [("triangle", cells)], cell_data=data).write(
        tmp_path / "a.vtu"
    )
    (tmp_path / "a.toml").write_text(
        'equation = "poisson"\nmesh = { file = "a.vtu" }\nsource = { cell_data = "perm" }\n'
        '[coefficients]\ndiffusion = { cell_data = "perm" }\n'
    )
    return tmp_path / "a.toml"


def test_cell_data_follow_refinement_in_labels_with_few_strata(case_file):
    domain = load_domain(load_case(case_file).mesh)
    for _ in range(2):
        domain = domain.with_plex(
            refine(marked_plex(domain, np.arange(domain.cell_count) % 7 == 0))
        )
    expected = perm(domain.geometry.vertices.mean(axis=1))
    scalar, tensor = (bind_tabulated(CellData(n), "k", domain) for n in ("perm", "full"))
    np.testing.assert_array_equal(cell_values(scalar).ravel(), expected)
    np.testing.assert_array_equal(cell_values(tensor)[:, 0], np.outer(expected, [0, 1, 3, 4]))
    assert max(domain.plex.getLabelSize(name) for name in domain.cell_data.digits) <= 32
    for name, message in (("holed", "no finite value near"), ("prem", "Did you mean 'perm'")):
        with pytest.raises(InputError, match=message):
            bind_tabulated(CellData(name), "k", domain)
    assert info(case_file).data["diffusion"] == "the cell data 'perm'"


@pytest.mark.mpi
def test_cell_data_follow_rebalancing_and_a_resumed_run(case_file, tmp_path):
    options = {"output": tmp_path / "out", "fields": "none"}
    whole = adapt(case_file, levels=4).history
    adapt(case_file, levels=2, **options)
    flags = "--levels", 4, "--resume", "--output", options["output"], "--fields", "none"
    assert command("run", case_file, *flags, ranks=2).returncode == 0
    resumed = history_in(options["output"])
    assert resumed["cells"].tolist() == whole["cells"].tolist()
    np.testing.assert_allclose(resumed["q_norm"], whole["q_norm"], rtol=1e-9)
    np.testing.assert_allclose(resumed["flux_total"], 13 - 1 / 96, rtol=1e-9)

    mesh = meshio.read(tmp_path / "a.vtu")
    mesh.cell_data["full"][0] *= -1  # the case does not use it, but it orders the table
    mesh.write(tmp_path / "a.vtu")
    with pytest.raises(InputError, match="differs: the mesh file's cell data"):
        adapt(case_file, levels=5, resume=True, **options)


def test_the_element_data_of_a_gmsh_file(tmp_path):
    view = '$ElementData\n1\n"k 1"\n1\n0.0\n3\n0\n1\n2\n3 7.5\n2 0.5\n$EndElementData\n'
    elements = [(1, 1, 1, 2), (2, 1, 1, 2, 3), (2, 1, 1, 3, 4)]
    (tmp_path / "a.msh").write_text(
        gmsh_text([(0, 0), (2, 0), (1, 1), (0, 1)], elements, extra=view)
    )
    domain = load_domain(tmp_path / "a.msh")
    values = cell_values(bind_tabulated(CellData("k 1"), "k", domain)).ravel()
    assert values @ domain.geometry.cells.measures == pytest.approx(0.5 + 7.5 / 2)


def test_a_checkpoint_that_left_the_material_0_unlabelled_resumes(tmp_path, monkeypatch):
    mesh = shapes.build(Shape("square", 2))
    data = {"MaterialIDs": [np.arange(8) // 4]}
    points = np.pad(mesh.points, ((0, 0), (0, 1)))
    meshio.Mesh(points, [("triangle", mesh.cells.vertices)], cell_data=data).write(
        tmp_path / "a.vtu"
    )
    case = Case(Poisson({0: 1, "*": 3}), tmp_path / "a.vtu", source=1)
    whole, set_label = adapt(case, levels=3).history, plexes.set_label

    def without_zero(plex, name, points, values):
        set_label(plex, name, points, np.where((values == 0) & (name == "Cell Sets"), -1, values))

    options = {"output": tmp_path / "out", "fields": "none"}
    with monkeypatch.context() as patch:
        patch.setattr(plexes, "set_label", without_zero)
        adapt(case, levels=2, **options)
    resumed = adapt(case, levels=3, resume=True, **options).history
    np.testing.assert_allclose(resumed["q_norm"], whole["q_norm"], rtol=1e-9)
