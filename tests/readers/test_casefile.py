import numpy as np
import pytest

from adaptpp import Case, Dirichlet, Flux, InputError, MeshFile, Robin, Shape, load_case
from adaptpp.problems import Reaction
from adaptpp.readers.casefile import MAX_BYTES
from helpers import ROOT

CLEAN = """# 20 \u00b0C
equation = "reaction"
mesh = { shape = "square", n = 2 }
source = "2^3"

[coefficients]
rate = { "b\u00e9ton" = 5 }

[boundary]
left = { value = 1 }
4 = { robin = 5, ambient = 20 }
"*" = { flux = 0 }
"""
BOUNDARY = {"left": Dirichlet(1), "4": Robin(5, 20), "*": Flux(0)}
CASE = Case(Reaction(rate={"b\u00e9ton": 5}), Shape("square", 2), source=8, boundary=BOUNDARY)


@pytest.fixture
def read(tmp_path):
    def case(text, encoding="utf-8"):
        (tmp_path / "case.toml").write_bytes(text.encode(encoding))
        return load_case(tmp_path / "case.toml")

    return case


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"]
)
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_any_editors_file_reads_the_same(read, encoding, newline):
    assert read(CLEAN.replace("\n", newline), encoding) == CASE


def test_paths_are_relative_to_the_file(read, tmp_path):
    (tmp_path / "data").mkdir()
    np.save(tmp_path / "data/k.npy", [[1, 2]])
    raster = "{ raster = 'data\\k.npy', box = [[0, 0], [1, 1]] }"
    case = read(CLEAN.replace('"2^3"', raster))
    assert case.source.values.tolist() == [[1, 2]]


def test_boundary_data_can_come_from_the_exact_solution(read):
    text = (
        CLEAN.replace("source", "exact")
        .replace("flux = 0", 'flux = "exact"')
        .replace("20 }", '"exact" }')
    )
    assert read(text).boundary == {"left": Dirichlet(1), "4": Robin(5), "*": Flux()}


def test_a_package_registers_a_plugin(read, tmp_path, monkeypatch):
    (tmp_path / "cubic-1.dist-info").mkdir()
    (tmp_path / "cubic-1.dist-info/METADATA").write_text("Name: cubic\nVersion: 1\n")
    (tmp_path / "cubic-1.dist-info/entry_points.txt").write_text(
        "[adaptpp.plugins]\ncubic = cubic:Cubic\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.syspath_prepend(ROOT / "examples/cubic_plugin")
    assert type(read(CLEAN.replace("reaction", "cubic")).equation).__name__ == "Cubic"


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("source", "sorce", "Did you mean 'source'.*Choices: equation"),
        ("reaction", "reacton", "Did you mean 'reaction'"),
        ('"reaction"', '"missing.py:Pde"', "no Python file"),
        ("rate =", "rat =", "Did you mean 'rate'"),
        ("rate =", "source =", "Move it above"),
        ("square", "sqare", "Did you mean 'square'"),
        ("n = 2", "n = 2.5", "positive integer"),
        ("n = 2", "n = 100000", "limit"),
        ('{ shape = "square", n = 2 }', '"none.msh"', "no file 'none.msh'"),
        ("value = 1", "value = 1, flux = 2", "exactly one"),
        ("{ value = 1 }", "1", "must be a table"),
        ("value = 1", "value = nan", "finite number"),
        ("value = 1", "value = true", "finite number"),
        ("value = 1", 'value = "exact"', "no exact solution"),
        ('"2^3"', "\u201c2\u201d", "line 4.*straight quotes"),
        ('"2^3"', "[" * 9 + "]" * 9, "nests"),
        ('"2^3"', "[" * 9000, "not valid TOML"),
        ('equation = "reaction"', "", "no 'equation'"),
        ("# 20", "format = 2 #", "Upgrade"),
        ("# 20", "#" * (MAX_BYTES + 1), "at most"),
        ("# 20", "a." * 6000 + "a = 1 #", "far too long"),
        ('{ shape = "square", n = 2 }', '"square"', "write mesh = { shape"),
        ("n = 2", "n = 1" + "0" * 400, "positive integer"),
        ("# 20", "probes = { P1 = 0.5 } #", "probes must be a list of points"),
        ("# 20", "probes = [0.5, 0.5] #", "list of points"),
        ("# 20", "probes = [[0.5, 0.5], [1]] #", "list of points"),
        ("# 20", "diffusion = 2 #", r"Move it under \[coefficients"),
        ("# 20", "goal_rtol = 0.1 #", "give --goal-rtol"),
    ],
    ids=lambda value: value[:20],
)
def test_mistakes_are_named(read, old, new, message):
    with pytest.raises(InputError, match=message):
        read(CLEAN.replace(old, new))


@pytest.mark.parametrize("table", ["parameters", "boundary", "wells", "goals"])
@pytest.mark.parametrize(
    "line", ["source = 1", 'source = "1 + x"', "probes = [[0, 0]]", "diffusion = 5", 'exact = "1"']
)
def test_a_key_that_slipped_below_a_heading_is_refused(read, table, line):
    text = f'equation = "poisson"\nmesh = {{ shape = "square" }}\n[{table}]\n{line}\n'
    with pytest.raises(InputError, match=rf"{line.split()[0]} stands below \[{table}\].*Move it"):
        read(text)


def test_a_missing_mesh_is_looked_for_in_the_tables(read):
    with pytest.raises(InputError, match=r"mesh stands below \[parameters\]"):
        read('equation = "poisson"\n[parameters]\nmesh = { shape = "square" }')


@pytest.mark.filterwarnings("error")
def test_a_parameter_or_a_tag_may_have_the_name_of_a_key(read):
    text = CLEAN.replace("left", "source").replace('source = "2^3"', "")
    case = read(text.replace("= 5 }", '= "diffusion" }') + "[parameters]\ndiffusion = 5")
    assert case.parameters == {"diffusion": 5} and case.boundary["source"] == Dirichlet(1)


def test_robin_without_an_ambient_value_is_warned_of(read):
    with pytest.warns(UserWarning, match="'4' has robin without an ambient value"):
        assert read(CLEAN.replace(", ambient = 20", "")).boundary["4"] == Robin(5)


def test_thousands_of_wells_goals_and_probes(read):
    names = [f"w{number}" for number in range(3000)]
    lines = [f"probes = {[[0.5, 0.25]] * len(names)}", CLEAN, "[parameters]"]
    lines += [f"{name} = 0.5" for name in names]
    lines += [f'[wells.{name}]\nat = [0.5, 0.5]\nradius = 0.1\nrate = "{name}"' for name in names]
    lines += [f"[goals.{name}]\nmean_near = [0.5, 0.5]\nradius = 0.1" for name in names]
    case = read("\n".join(lines))
    assert list(case.wells) == list(case.goals) == names and len(case.probes) == len(names)


def test_a_python_case_finds_its_mesh_file_beside_it(tmp_path):
    (tmp_path / "part.vtu").touch()
    (tmp_path / "case.py").write_text(
        "from adaptpp import Case, MeshFile, problems\n"
        "case = Case(problems.Poisson(), MeshFile('part.vtu', materials='id'))"
    )
    assert load_case(tmp_path / "case.py").mesh == MeshFile(tmp_path / "part.vtu", materials="id")
