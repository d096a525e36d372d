"""Seeded damage to sound inputs. Each reader must end in a result or in an InputError.

For a longer run than that of test_fuzz.py, give the number of trials for each sample:

    PYTHONPATH=tests python -m readers.fuzz 2000
"""

import io
import random
import re
import signal
import sys
import tempfile
import traceback
import warnings
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

import meshio
import numpy as np
from readers import test_formats as formats
from readers.test_files import TWO_GROUPS_ON_A_CURVE

from adaptpp import InputError, MeshFile, Raster, load_case
from adaptpp.forms.expressions import parse
from adaptpp.readers import mesh_files
from helpers import gmsh_text

SECONDS_FOR_A_TRIAL = 60  # only a reader that hangs takes them
NUMBER = re.compile(rb"-?\d+(\.\d*)?([eE][-+]?\d+)?")
WORD = re.compile(rb"[A-Za-z_]\w*")
VALUE = re.compile(rb'"[^"\n]*"|\[[^\[\]\n]*\]|\{[^{}\n]*\}|-?\d[\d.]*')
ODD_NUMBERS = b"0 -1 1 2 3 7 0.5 -0 255 99999 4000000000 1e-320 1e300 1e999 nan 1,5".split()
ODD_NUMBERS += [b"9" * digits for digits in (0, 14, 30, 400)]
ODD_VALUES = b'true "" "x" "*" "exact" [] [[]] [1] [1,"x"] {} {a=1} 2020-01-01 "\\u0000"'.split()
ODD_BYTES = [bytes([byte]) for byte in b"\0\xff\x80\n\r\t \"'\\,;=*$#<>()[]{}.-+^/"]

CASE = b"""format = 1
equation = "reaction"
mesh = { shape = "square", n = [2, 3], size = [2, 1], origin = [0, 0] }
source = { raster = [[1, 2], [3, 4]], box = [[0, 0], [2, 1]], nodata = -1 }
exact = "x * y"
probes = [[0.5, 0.5]]
[parameters]
a = 2.5
b = "a^2"
[coefficients]
diffusion = [["b", 0], [0, 1]]
rate = { clay = { cell_data = "k" }, "*" = "1 + x" }
[boundary]
left = { value = "exact" }
2 = { robin = 5, ambient = "a" }
top = [{ total_flux = 1 }]
"*" = { flux = 0 }
[wells]
pump = { at = [1, 0.5], radius = 0.1, rate = "-a" }
[goals]
q = { flow = "left", direction = [1, 0] }
u = { mean_near = [1, 0.5], radius = 0.1, mean = "*" }
"""
CASE_WITH_FILES = b"""equation = "poisson"
mesh = { file = "a.geo", size = 0.5, order = 3, unit = "m", time_limit = 10 }
source = { raster = "k.csv", box = [[0, 0], [2, 1]] }
"""
FORMULAS = [
    b"exp(-x^2 - y**2) / (1 + k) + atan2(y, 2) * log10(3) - hypot(z, 1e-3)",
    b"1 if 0.2 < x <= y and not k > 1 else where(2 == 3 or k != 4, sqrt(2), pow(2, 0.5))",
    b"max(1 < 2, sign(-3)) ^ 2 / acos(0.5 * (k > 1)) + ln(erf(cosh(k)))",
]
ESRI_GRID = b"""ncols 3\nnrows 2\nxllcenter 11\nyllcorner 20\ncellsize 2.0\nNODATA_value -9999
1.5 2 -9999\n4 5.5 6\n"""


@dataclass(frozen=True)
class Sample:
    """`read` takes the path of a file with this name and content, beside the `neighbours`."""

    name: str
    content: bytes
    read: Callable[[Path], object]
    neighbours: dict[str, bytes] = field(default_factory=dict)


def read_formula(path):
    return parse(path.read_bytes().decode(errors="replace"), "f", {"k": 2})


def read_raster(path):
    return Raster(path, None if path.suffix == ".asc" else [(0, 0), (1, 1)])


def read_mesh(path):
    return mesh_files.read(MeshFile(path))


def case_samples(folder):
    neighbours = {"a.geo": b"", "k.csv": b"1,2\n"}
    return [Sample("a.toml", text, load_case, neighbours) for text in (CASE, CASE_WITH_FILES)]


def formula_samples(folder):
    return [Sample("formula", text, read_formula) for text in FORMULAS]


def raster_samples(folder):
    array = io.BytesIO()
    np.save(array, np.array([[1, 2, np.nan], [4, 5, 6]], dtype=np.float32))
    files = [
        ("k.asc", ESRI_GRID),
        ("k.csv", b"1.5,2,NA\r\n4,5.5,6\r\n7,8,9\r\n"),
        ("k.csv", b'sep=;\n;;;\n;"1,5";2;\n;4;5,5;\n'),
        ("k.npy", array.getvalue()),
    ]
    return [Sample(name, content, read_raster) for name, content in files]


def mesh_samples(folder):
    quadratic = [(0, 0), (2, 0), (0, 2), (1, -0.1), (1, 1), (0, 1)]
    view = '$ElementData\n1\n"k"\n1\n0.0\n3\n0\n1\n1\n1 7.5\n$EndElementData\n'
    texts = [(name, text) for name, (text, _) in formats.TEXTS.items()]
    texts += [
        ("a.msh", TWO_GROUPS_ON_A_CURVE),
        ("a.msh", gmsh_text(quadratic, [(9, 1, 1, 2, 3, 4, 5, 6)], [(2, 1, "rock")], view)),
        ("a.inp", formats.ABAQUS_ASSEMBLY),
    ]
    nodes = {"nodes.txt": formats.rows(formats.POINTS[:, :2], 1, ",").encode()}
    samples = [Sample(name, text.encode(), read_mesh, nodes) for name, text in texts]
    samples += [Sample(name, content, read_mesh) for name, content in _binary_meshes(folder)]
    tables = {
        "a.node": f"6 2 0 0\n{formats.rows(formats.POINTS[:, :2], 0)}".encode(),
        "a.ele": f"4 3 1\n{formats.rows(np.c_[formats.CELLS, [1, 1, 2, 2]], 0)}".encode(),
    }
    edges = {"a.edge": b"1 1\n0 0 3 5\n"}
    return samples + [Sample(name, tables[name], read_mesh, tables | edges) for name in tables]


def _binary_meshes(folder):
    numbers = [1, 1, 2, 2, 3, 4, 5, 5]
    strip = formats.strip(**{"gmsh:physical": numbers, "gmsh:geometrical": numbers})
    triangles = meshio.Mesh(formats.POINTS, [("triangle", formats.CELLS)])
    for name, mesh, options in [
        ("a.msh", strip, {"file_format": "gmsh22"}),
        ("a.msh", triangles, {"file_format": "gmsh"}),
        ("a.vtu", strip, {"compression": None}),
        ("a.vtu", strip, {"compression": "zlib"}),
        ("a.vtk", strip, {}),
    ]:
        mesh.write(folder / name, binary=True, **options)
        yield name, (folder / name).read_bytes()

    families = formats.strip(cell_tags=[-number for number in numbers], k=[2.5] * 8)
    families.cell_tags = {-1: ["clay"], -3: ["hot", "wet"]}
    families.write(folder / "a.med")
    yield "a.med", (folder / "a.med").read_bytes()

    blocks = {"eb_prop1": [7], "eb_names": ["steel"], "connect1": formats.CELLS + 1}
    sets = {"ss_prop1": [4], "elem_ss1": [3], "side_ss1": [2], "ns_prop1": [4], "node_ns1": [1, 4]}
    path = formats.exodus(folder / "a.exo", formats.POINTS[:, :2], "TRI3", **blocks, **sets)
    yield "a.exo", path.read_bytes()


KINDS = {
    "case files": case_samples,
    "formulas": formula_samples,
    "rasters": raster_samples,
    "meshes": mesh_samples,
}


def damaged(content, chance):
    """After one slip of a kind that people, programs or disks make."""

    def replaced(pattern, choices):
        matches = list(pattern.finditer(content))
        if not matches:
            return content
        start, end = chance.choice(matches).span()
        return content[:start] + chance.choice(choices) + content[end:]

    place = chance.randrange(len(content) + 1)
    lines = content.splitlines(keepends=True) or [b""]
    row = chance.randrange(len(lines))
    match chance.randrange(10):
        case 0 | 1:
            return replaced(NUMBER, ODD_NUMBERS)
        case 2:
            return replaced(WORD, WORD.findall(content))
        case 3:
            return replaced(VALUE, VALUE.findall(content) + ODD_VALUES)
        case 4:
            return content[:place] + chance.choice(ODD_BYTES) + content[place:]
        case 5:
            return content[:place] + chance.randbytes(1) + content[place + 1 :]
        case 6:
            return content[:place] + content[place + chance.choice([1, 2, 8, len(content)]) :]
        case 7:
            del lines[row]
        case 8:
            lines.insert(chance.randrange(len(lines)), lines[row])
        case 9:
            moved = lines.pop(row)
            lines.insert(chance.randrange(len(lines) + 1), moved)
    return b"".join(lines)


class Hang(BaseException):
    """No reader catches it."""


def _hang(signal_number, frame):
    raise Hang


def fuzz(kind, trials, folder):
    """How many trials ended in each way, and a description of each that ended badly."""
    counts = Counter()
    failures = []
    handler = signal.signal(signal.SIGALRM, _hang)
    with warnings.catch_warnings(action="ignore"):
        for number, sample in enumerate(KINDS[kind](folder)):
            own_folder = folder / str(number)
            own_folder.mkdir()
            for name, content in (sample.neighbours | {sample.name: sample.content}).items():
                (own_folder / name).write_bytes(content)
            path = own_folder / sample.name
            sample.read(path)
            for trial in range(trials):
                chance = random.Random(f"{kind} {number} {trial}")
                content = sample.content
                for _ in range(chance.choice([1, 1, 2, 3])):
                    content = damaged(content, chance)
                path.write_bytes(content)
                signal.alarm(SECONDS_FOR_A_TRIAL)
                try:
                    sample.read(path)
                    counts["read"] += 1
                except InputError:
                    counts["refused"] += 1
                except (Exception, Hang):
                    counts["failed"] += 1
                    failures.append(f"{sample.name}: {content[:2000]!r}\n{traceback.format_exc()}")
                finally:
                    signal.alarm(0)
    signal.signal(signal.SIGALRM, handler)
    return counts, failures


def main(trials):
    status = 0
    for kind in KINDS:
        with tempfile.TemporaryDirectory() as folder:
            counts, failures = fuzz(kind, trials, Path(folder))
        print(*failures, f"{kind}: {dict(counts)}", sep="\n", flush=True)
        if failures:
            status = 1
    return status


if __name__ == "__main__":
    sys.exit(main(int(sys.argv[1])))
