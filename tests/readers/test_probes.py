"""Named probes, and probes from CSV files as people save them."""

from dataclasses import replace

import pytest

from adaptpp import Case, InputError, Shape, adapt, load_case
from adaptpp.problems import Poisson

NAMED = {"P 1": [0.5, 0.25], "P_2": [1.0, 0.0]}
PLANE = Case(Poisson(), Shape("square", n=2), exact="x + 2 * y", probes=NAMED)


@pytest.fixture
def read(tmp_path):
    def probes(text, encoding="utf-8"):
        (tmp_path / "points.csv").write_bytes(text.encode(encoding))
        head = 'equation = "poisson"\nmesh = { shape = "square" }\nprobes = "points.csv"\n'
        (tmp_path / "case.toml").write_text(head)
        return load_case(tmp_path / "case.toml").probes

    return probes


@pytest.mark.parametrize(
    "text",
    [
        "name,x,y\nP 1,0.5,0.25\nP_2,1,0\n",
        "name,x,y\n,m,m\nP 1,0.5,0.25\nP_2,1,0\n",
        "P 1,0.5,0.25\nP_2,1,0",
        "Site A, survey\r\n\r\nY [m];X [m];Well\r\n0,25;0,5;P 1\r\n0;1;P_2\r\n;;\r\n",
        'sep=;\n;"bore";Easting;Northing\n;"P 1";0.5;0.25\n;"P_2";1.0;0.0\n',
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_gives_named_points(read, text, encoding):
    assert read(text, encoding) == NAMED


@pytest.mark.parametrize("text", ["x,y\n0.5,0.25\n1,0", "0.5 0.25\n1 0", "0,5\t0,25\n1\t0"])
def test_points_without_names_are_numbered(read, text):
    assert read(text) == list(NAMED.values())


def test_a_column_that_is_not_used_is_named(read):
    with pytest.warns(UserWarning, match="column 'head', which is not used"):
        assert read("id,x,y,head\n7,0,1,3.5") == {"7": [0, 1]}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("name,x,y\nA,0,5,0,25", "decimal commas"),
        ("name,x,y\nA,0,\n", "line 2 has a gap for its y"),
        ("name,x,y\nA,0,1\nA,1,1", "several points are called 'A'"),
        ("lon,lat\n1,2", "Give it the heading"),
        ("x,y\n", "no points"),
    ],
)
def test_a_doubtful_file_is_refused(read, text, cause):
    with pytest.raises(InputError, match=f"points.csv: .*{cause}"):
        read(text)


def test_names_reach_the_history_the_last_lines_and_the_checkpoint(tmp_path, capsys):
    options = {"levels": 1, "output": tmp_path, "fields": "none"}
    row = adapt(PLANE, verbose=True, **options).history.iloc[-1]
    assert [row["nu_at_P 1"], row["nu_at_P_2"]] == pytest.approx([1, 1])
    assert "value at P_2 (1, 0) = 1\n" in capsys.readouterr().out
    assert "<td>P 1</td><td>(0.5, 0.25)</td><td>1</td>" in (tmp_path / "report.html").read_text()
    with pytest.raises(InputError, match="the probes' names"):
        adapt(replace(PLANE, probes=list(NAMED.values())), resume=True, **options)
    with pytest.raises(InputError, match=r"the probe 'far' at \(2, 0\) is outside"):
        adapt(replace(PLANE, probes={"far": [2, 0]}))
