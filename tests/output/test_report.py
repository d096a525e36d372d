"""The report, the lines and the pictures of real runs."""

import base64
import warnings
from html.parser import HTMLParser

import meshio
import numpy as np
import pandas as pd
import pytest
from PIL import Image

from adaptpp import Case, Dirichlet, InputError, Shape, adapt
from adaptpp.case.options import Options
from adaptpp.cli.main import main
from adaptpp.loop import run
from adaptpp.problems import Poisson
from helpers import ROOT, SQUARE, command, gmsh_text

LOAD = Case(Poisson(), SQUARE, source=1)
HOSTILE = "</td><script>alert(1)</script><img src=x>&amp;\u00e9"


class Page(HTMLParser):
    def __init__(self, folder):
        super().__init__()
        self.tags, self.texts = [], []
        self.feed((folder / "report.html").read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, text):
        self.texts.append(text)

    def after(self, text, steps=1):
        return self.texts[self.texts.index(text) + steps]


def pixels(path):
    return np.asarray(Image.open(path)).astype(int)


def test_the_report_has_the_case_and_its_results_with_names_as_text(tmp_path):
    points = [(0, 0), (1, 0), (1, 1), (0, 1)]
    elements = [(1, 1, 1, 4), (1, 2, 2, 3), (2, 3, 1, 2, 3), (2, 4, 1, 3, 4)]
    names = [(1, 1, HOSTILE), (1, 2, "cold"), (2, 3, "<b>"), (2, 4, "wood")]
    (tmp_path / "wall.msh").write_text(gmsh_text(points, elements, names), encoding="utf-8")
    (tmp_path / "wall.toml").write_text(
        f"""equation = "poisson"\nmesh = "wall.msh"\nprobes = [[0.25, 0.5]]
        coefficients.diffusion = 3\n[boundary]\n"*" = {{ flux = 0 }}
        "{HOSTILE}" = {{ value = "8 - x" }}\ncold = {{ value = 0 }}
        [goals]\n"<i>" = {{ flow = "cold" }}""",
        encoding="utf-8",
    )
    result = adapt(tmp_path / "wall.toml", levels=1, output=tmp_path, title=HOSTILE)
    page = Page(tmp_path)
    assert page.texts.count(HOSTILE) == 3 and result.message in page.texts
    assert (float(page.after("cold")), page.after("(0.25, 0.5)")) == (24, "6")
    assert page.after(f"boundary: {HOSTILE}") == "Dirichlet(value = 8 - x)"
    assert page.after("<i>") == str(result.goals["<i>"]) and page.after("<i>").startswith("24.0")
    assert page.after("diffusion") == "3" and page.after("Firedrake").startswith("2026.10")
    assert "energy norm" in page.after("Terms of the guarantee")
    assert not {"script", "b", "i", "link", "a"} & {tag for tag, _ in page.tags}
    sources = [
        attributes["src"].partition(",") for _, attributes in page.tags if "src" in attributes
    ]
    assert [base64.b64decode(data) for _, _, data in sources] == [
        (tmp_path / name).read_bytes() for name in ("solution.png", "convergence.png")
    ]


def test_the_report_names_the_sides_of_a_shape(tmp_path):
    adapt(LOAD, levels=1, output=tmp_path, fields="none")
    assert Page(tmp_path).after("bottom") == "0.25"


@pytest.mark.parametrize(("u", "flow"), [("293", 0), ("1e-20 * y", 1e-20), ("293 + y / 1e3", 1e-3)])
def test_only_round_off_is_reported_as_zero(tmp_path, u, flow):
    case = Case(Poisson(), SQUARE, boundary={"*": Dirichlet(u)})
    adapt(case, levels=1, output=tmp_path, fields="none")
    assert float(Page(tmp_path).after("bottom")) == pytest.approx(flow, rel=1e-6, abs=0)
    assert Page(tmp_path).after("left") == "0"


def test_the_report_keeps_ignored_warnings_over_a_resume_and_says_what_is_estimated(tmp_path):
    with warnings.catch_warnings(record=True, action="ignore") as shown:
        adapt("lshape", family="HDG", tol=1e-9, levels=1, output=tmp_path, title="first")
    assert not shown
    adapt("lshape", family="HDG", levels=2, output=tmp_path, resume=True)
    page = Page(tmp_path)
    assert "no guaranteed bound" in page.after("Warnings") and "first" in page.texts
    assert "is guaranteed, as it is not proved for HDG" in page.after("Terms of the guarantee")


def test_a_users_filter_still_turns_a_warning_into_an_error(tmp_path):
    with warnings.catch_warnings(action="error"), pytest.raises(UserWarning, match="no guaranteed"):
        adapt("lshape", family="HDG", tol=1e-9, levels=1, output=tmp_path)


def test_lines_have_the_exact_values_and_gaps_outside_the_mesh(tmp_path):
    case = Case(Poisson(), Shape("lshape", 2), exact=lambda x: x[0] ** 2 - 3 * x[0] * x[1])
    lines = [((-1, 0.3), (0.4, -1)), ((0, 0), (1, 1), 3)]
    adapt(case, levels=1, output=tmp_path, lines=lines, fields="none")
    table = pd.read_csv(tmp_path / "lines.csv")
    assert list(table) == ["line", "distance", "x", "y", "nu", "u", "q_x", "q_y"]
    assert table["line"].tolist() == 201 * [1] + 3 * [2]
    assert table["distance"].iloc[-1] == pytest.approx(2**0.5)
    assert table["nu"].isna().equals((table["x"] < 0) & (table["y"] < 0))
    x, y, nu, q_x, q_y = table.dropna()[["x", "y", "nu", "q_x", "q_y"]].to_numpy().T
    np.testing.assert_allclose([nu, q_x, q_y], [x**2 - 3 * x * y, 3 * y - 2 * x, 3 * x], atol=1e-9)
    assert "Lines" in Page(tmp_path).texts
    adapt(case, levels=2, uniform=True, output=tmp_path, overwrite=True)
    assert not (tmp_path / "lines.csv").exists()


def test_a_resumed_run_writes_its_lines_again(tmp_path):
    lines = [((0, 0.3), (1, 0.7)), ((0.1, 0), (1 / 3, 1), 7)]
    options = {"uniform": True, "fields": "none"}
    adapt(LOAD, levels=1, output=tmp_path / "resumed", lines=lines, **options)
    adapt(LOAD, levels=2, output=tmp_path / "resumed", resume=True, **options)
    adapt(LOAD, levels=2, output=tmp_path / "unbroken", lines=lines, **options)
    pd.testing.assert_frame_equal(
        pd.read_csv(tmp_path / "resumed/lines.csv"), pd.read_csv(tmp_path / "unbroken/lines.csv")
    )


def test_a_resumed_run_that_is_killed_leaves_no_report_of_the_earlier_ending(tmp_path, capsys):
    def kill(level):
        raise SystemExit

    adapt(LOAD, tol=0.1, output=tmp_path)
    assert "met" in Page(tmp_path).after("Poisson", 3)
    with pytest.raises(SystemExit):
        run(LOAD, Options(tol=1e-4, output=tmp_path, resume=True), kill)
    assert main(["plot", str(tmp_path)]) == 0
    assert "has not ended" in capsys.readouterr().err
    assert not (tmp_path / "report.html").exists()


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ("0,0:1,1", "must be a list"),
        (((0, 0), (1, 1)), "is no line"),
        ([((0, 0), (0, 0))], "is no line"),
        ([((0, 0), (1, np.nan))], "is no line"),
        ([((0, 0), (1, 1), 1)], "is no line"),
        ([((0, 0, 0), (1, 1, 1))], "needs 2 coordinates"),
        ([((2, 0), (2, 1))], "no point in the mesh"),
    ],
)
def test_bad_lines_are_refused_before_the_solve(tmp_path, monkeypatch, lines, message):
    monkeypatch.delattr("adaptpp.loop.solve")
    with pytest.raises(InputError, match=message):
        adapt(LOAD, output=tmp_path, lines=lines)


@pytest.mark.mpi
@pytest.mark.parametrize(
    ("case", "line"),
    [(ROOT / "examples/plate.toml", "0,0.1:2,0.9"), ("fichera", "-1,-1,-1:0,0,1:9")],
)
def test_two_ranks_and_the_files_give_the_picture_and_lines_of_one(tmp_path, case, line):
    one, two = tmp_path / "one", tmp_path / "two"
    arguments = ["run", str(case), "--levels", "1", f"--line={line}", "--output"]
    assert main([*arguments, str(one)]) == 0
    done = command(*arguments, two, ranks=2)
    assert done.returncode == 0, done.stderr
    tables = (pd.read_csv(folder / "lines.csv") for folder in (one, two))
    np.testing.assert_allclose(*tables, rtol=1e-6, atol=1e-7)
    expected, of_two = pixels(one / "solution.png"), pixels(two / "solution.png")
    for name in ("solution.png", "report.html"):
        (two / name).unlink()
    assert main(["plot", str(two)]) == 0 and "Lines" in Page(two).texts
    for found in (of_two, pixels(two / "solution.png")):
        assert (np.abs(found - expected) > 8).mean() < 0.002


def test_plot_draws_a_folder_of_the_first_release_and_refuses_a_broken_one(tmp_path, capsys):
    """That release wrote base64 through meshio, and no report."""
    adapt(LOAD, levels=1, output=tmp_path)
    expected, path = pixels(tmp_path / "solution.png"), tmp_path / "fields/level_0000_0.vtu"
    new, mesh = path.read_bytes(), meshio.read(path)
    del mesh.cell_data["marked_facets"]
    mesh.write(path, compression=None, header_type="UInt64")
    for name in ("solution.png", "report.html", "report.json"):
        (tmp_path / name).unlink()
    assert main(["plot", str(tmp_path)]) == 0
    assert (pixels(tmp_path / "solution.png") == expected).all()
    for broken in (new[:-100], new[:-900] + new[-100:], b""):
        path.write_bytes(broken)
        assert main(["plot", str(tmp_path)]) == 2 and "--resume" in capsys.readouterr().err
