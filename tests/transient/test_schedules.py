"""Schedules and the [time] table, from files as people save them, and what is refused."""

import pytest

from adaptpp import InputError, Ramps, adapt

SHEETS = {
    "plain": b"t,T\n0,1.5\n3600,-2.25\n",
    "German": "S\xfcd, 2024;;\r\n;;\r\nt;Ort;T\r\n0;a.b;1,5\r\n;;\r\n3600;c;-2,25\r\n".encode(
        "cp1252"
    ),
    "tabs": "Log\n\ntime\tT\n0\t1,5\n3600\t-2,25\n".encode("utf-16"),
    "quoted": b'\xef\xbb\xbftime,T\n0,"1,5"\n3600,"-2,25"\n',
    "spaces": b"# air\n time   T\n    0  1.5\n 3600 -2.25\n",
    "units": "t,T\ns,K\n0,1.5\n3600,\N{MINUS SIGN}2.25\n".encode(),
    "margin": b"sep=;\n;t;T\n;0;1.5\n;3600;-2.25\n",
}

CASE = """
equation = "poisson"
mesh = { shape = "square", n = 2 }
[parameters]
g = { steps = [[0, 1], [0.5, 2]] }
[coefficients]
diffusion = 1
[time]
capacity = 1
initial = 0
report = [1]
method = "shifts"
[boundary]
left = { value = "g" }
"*" = { flux = 0 }
"""


@pytest.mark.parametrize("name", SHEETS)
def test_a_record_as_spreadsheets_save_it(name, tmp_path):
    (tmp_path / "air.csv").write_bytes(SHEETS[name])
    record = Ramps.from_file(tmp_path / "air.csv", "T")
    assert record.points.tolist() == [[0, 1.5], [3600, -2.25]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("t;T\n0;1\n\n5;\n", "air.csv: line 4 has a gap"),
        ("t;T\n0;1\n5;2\n5;3\n", "line 4 has the time 5, after one at 5"),
        ("t;T\n0;1\n5;warm\n", "line 3 has 'warm'"),
        ("t,T\n0,1,5\n1,2,5\n", "decimal commas"),
        ("t;Temp\n0;1\n", "Temp"),
        ("t;T\n2024-01-01;1\n", "not as dates"),
        ("t;T\n1;1\n2;1\n", "begins at the time 1"),
    ],
)
def test_a_faulty_record_is_refused_with_its_line(text, message, tmp_path):
    (tmp_path / "air.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        Ramps.from_file(tmp_path / "air.csv", "T")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("[0.5, 2]", "[0, 2]", "schedule g: its point 2 has the time 0"),
        ("steps = [[0, 1], [0.5, 2]]", 'file = "air.csv"', "air.csv ends at 0.5"),
        ("steps = [[0, 1], [0.5, 2]]", "amplitude = 1", r"Give \[time\] a period"),
        ("initial = 0\nreport = [1]", "period = 1", "only cosines"),
        (
            '[time]\ncapacity = 1\ninitial = 0\nreport = [1]\nmethod = "shifts"',
            "",
            r"a \[time\] table",
        ),
        ("report = [1]", "report = [1, 0.5]", "reported time 2 is 0.5"),
        ("capacity = 1", 'capacity = "x - 0.1"', "capacity is not positive near"),
        ("diffusion = 1", 'diffusion = "g"', "diffusion follows the schedule g"),
        ('value = "g"', 'value = "g * g"', "not linear in its schedules"),
        ('value = "g"', 'value = "g * t"', "a formula uses t"),
        ('"*" = { flux = 0 }', '"*" = { value = 0 }', "can be proved, and here .*jump"),
        ('"poisson"', '"stokes"', "can be proved|Give a vector"),
    ],
)
def test_what_cannot_be_solved_is_refused(old, new, message, tmp_path):
    (tmp_path / "air.csv").write_text("0,1\n0.5,2\n")
    (tmp_path / "case.toml").write_text(CASE.replace(old, new))
    with pytest.raises(InputError, match=message):
        adapt(tmp_path / "case.toml", levels=1)
