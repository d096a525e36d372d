"""The picture of materials and tags shows each where it is."""

import numpy as np
import pytest
from matplotlib.colors import to_rgb
from PIL import Image

from adaptpp import Drawing, InputError, info
from adaptpp.cli.main import main
from adaptpp.output.charts.colours import SERIES

CASE = """equation = "poisson"
parameters = { d = 1 }
[mesh]
draw = [
  { material = "a", box = [[0, 0], ["1 + d", 2]] },
  { material = "b", box = [[0, 0], [1, 2]] },
  { tag = "pipe", centre = [2, 1], radius = 0.5 },
]
"""


def pixels_of(path, colour):
    """The rows and the columns that have it."""
    image = np.asarray(Image.open(path).convert("RGB")) / 255
    return np.nonzero(np.abs(image - colour).max(axis=2) < 0.01)


def tint(index):
    return (1 + np.array(to_rgb(SERIES[index]))) / 2


def test_a_plan_from_the_command(tmp_path):
    case = tmp_path / "case.toml"
    case.write_text(CASE)
    picture = tmp_path / "plan.png"
    assert main(["info", str(case), "--set", "d=2", "--picture", str(picture)]) == 0
    right, left = (pixels_of(picture, tint(index))[1] for index in (0, 1))
    assert len(right) / len(left) == pytest.approx((4 - np.pi / 4) / 2, rel=0.02)
    assert np.median(left) < np.median(right)
    rows, _ = pixels_of(picture, to_rgb(SERIES[0]))
    diameter = np.sqrt(len(left) / 2)
    assert np.quantile(rows, 0.99) - np.median(rows) == pytest.approx(diameter / 2, rel=0.15)


def test_sections_find_a_hidden_part(tmp_path):
    shapes = [
        {"material": "a", "box": [[0, 0, 0], [1, 1, 1]]},
        {"material": "b", "box": [[0.1, 0.7, 0.2], [0.2, 0.8, 0.3]]},
    ]
    info(Drawing(shapes, size=1), picture=tmp_path / "solid.png")
    rows, _ = pixels_of(tmp_path / "solid.png", tint(1))
    in_legends = 4 * 18 * 11
    assert len(rows) - in_legends == pytest.approx(3 * 48**2, rel=0.1)


def test_a_picture_that_cannot_be_written(tmp_path):
    with pytest.raises(InputError, match="the ending"):
        info("lshape", picture=tmp_path / "plan.pdf")
    with pytest.raises(InputError, match="cannot write"):
        info("lshape", picture=tmp_path / "missing/plan.png")
